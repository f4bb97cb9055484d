import numpy as np
import pytest

from peaqx.analysis.statistics.bjontegaard import log_rate_ratio

RATES = np.array([32.0, 48, 64, 96, 128])


def test_a_curve_moved_to_lower_bitrates_saves_just_that_share():
    quality = np.array([-3.6, -2.9, -1.7, -0.6, -0.3])
    ratio, reason = log_rate_ratio((RATES, quality), (0.8 * RATES, quality))
    assert (ratio, reason) == (pytest.approx(np.log(0.8)), "")


def test_lines_of_different_slope_give_their_gap_at_the_middle_of_the_overlap():
    # ln R = 5 + q / 2 and ln R = 4.8 + 0.3 q overlap on q from -3 to -1.
    old, new = np.linspace(-4, -1, 4), np.linspace(-3, -0.2, 3)
    curves = (np.exp(5 + old / 2), old), (np.exp(4.8 + 0.3 * new), new)
    assert log_rate_ratio(*curves)[0] == pytest.approx(-0.2 - 0.2 * -2)
    assert log_rate_ratio(*curves[::-1])[0] == pytest.approx(-0.2)


def test_curved_data_comes_close_to_the_integral():
    # With ln R = 5 + q + c q², the gap between c = 0.1 and 0.05 has the mean -0.05 · 3 on -3 to 0.
    quality = np.linspace(-3, 0, 6)
    old, new = ((np.exp(5 + quality + c * quality**2), quality) for c in (0.1, 0.05))
    assert log_rate_ratio(old, new)[0] == pytest.approx(-0.15, rel=0.002)


def test_points_that_a_cheaper_one_beats_are_left_out_in_any_order():
    quality = np.array([-3, -2, -2.5, -1, -1])
    kept, order = [0, 1, 3], [4, 2, 0, 3, 1]
    ratio, _ = log_rate_ratio((RATES[order], quality[order]), (RATES[kept] / 2, quality[kept]))
    assert ratio == pytest.approx(np.log(0.5))


@pytest.mark.parametrize(
    ("quality", "words"),
    [([-2], "fewer than two"), ([-2, -2.5], "does not rise"), ([-2, -1], "no quality in common")],
)
def test_no_overlap_gives_nan_and_the_reason(quality, words):
    new = RATES[: len(quality)], np.array(quality, float)
    ratio, reason = log_rate_ratio((RATES[:2], np.array([-3.0, -2])), new)
    assert np.isnan(ratio)
    assert words in reason
