import io
import json
import re

import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure
from scipy.signal import butter, sosfilt

import peaqx
from peaqx.reporting.plots.pair import KEEP, pair_figure

TIME = np.arange(96_000) / 48_000
NOISE = np.random.default_rng(0).normal(0, 0.01, len(TIME))


def headline(reference, test):
    scores = peaqx.score_pair(reference, test, 48_000, keep=KEEP, align=False)
    figure = pair_figure(scores, scores, ["odg_basic"])
    figure.savefig(io.BytesIO(), dpi=30)
    return figure.get_suptitle()


def test_a_beep_in_one_channel_is_found_in_time_and_frequency():
    beep = 0.1 * np.sin(2 * np.pi * 3000 * TIME) * np.exp(-(((TIME - 1.2) / 0.05) ** 2))
    said = headline(np.c_[NOISE, NOISE], np.c_[NOISE, NOISE + beep])
    seconds, khz = re.search(r"worst at (\S+) s.* near (\S+) kHz", said).groups()
    assert (float(seconds), float(khz)) == pytest.approx((1.2, 3), abs=0.05)


def test_an_undamaged_pair_is_called_so():
    assert headline(NOISE, NOISE).endswith("the noise stays below the mask")


def test_a_pair_without_a_frame_gets_a_figure_that_says_why():
    assert "too short" in headline(NOISE[:500], NOISE[:500])


@pytest.fixture
def drawn(cli, tmp_path, monkeypatch):
    """A weak beep at 0.8 s on the left, and a strong one at 1.6 s on the right."""

    def beep(peak, at):
        return peak * np.sin(2 * np.pi * 3000 * TIME) * np.exp(-(((TIME - at) / 0.05) ** 2))

    def draw(*flags):
        done = cli("pair", *files, "--json", "--plot", tmp_path / "a.png", *flags)
        return json.loads(done.out), figures.pop()

    files, figures = (tmp_path / "r.wav", tmp_path / "t.wav"), []
    both = np.tile(sosfilt(butter(12, 0.7, output="sos"), NOISE), (2, 1)).T  # It has a bandwidth.
    soundfile.write(files[0], both, 48_000)
    soundfile.write(files[1], np.c_[beep(0.02, 0.8), beep(0.2, 1.6)] + both, 48_000)
    monkeypatch.setattr(Figure, "savefig", lambda figure, file: figures.append(figure))
    return draw


def said(figure):
    title = figure.get_suptitle().replace("−", "-")
    return title, float(re.search(r"worst at (\S+) s", title)[1])


def test_only_the_span_is_drawn(drawn):
    scores, figure = drawn("--span", "0.6:1.2")
    title, worst = said(figure)
    assert title.startswith(f"Basic ODG {scores['odg_basic']:.2f} from 0.6 to 1.2 s:")
    assert worst == pytest.approx(0.8, abs=0.05)
    assert figure.axes[1].get_xlim() == pytest.approx((0.6, 1.2), abs=0.02)
    assert drawn("--span", "5:")[1].get_suptitle().startswith("Nothing to draw from 5 s on")


def test_the_figure_is_of_the_model_channel_and_level_that_were_scored(drawn):
    scores, figure = drawn("--model", "advanced,par", "--channels", "0", "--level", "80")
    title, worst = said(figure)
    assert f"Advanced ODG {scores['odg_advanced']:.2f}, par_mean {scores['par_mean']:.3g}" in title
    assert worst == pytest.approx(0.8, abs=0.05)
    assert "Advanced; reading itu; level 80 dB SPL; channel 0;" in figure.get_supxlabel()


def test_segments_are_drawn_with_their_own_grades(drawn):
    scores, figure = drawn("--segment", "1")
    low, high = sorted(scores["odg_basic"])
    assert said(figure)[0].startswith(f"Basic ODG {low:.2f} to {high:.2f} in segments of 1 s")
    (steps,) = (patch.get_data() for ax in figure.axes for patch in ax.patches)
    assert (steps.values.tolist(), steps.edges.tolist()) == (scores["odg_basic"], [0, 1, 2])
