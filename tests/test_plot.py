import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import peaqx
from peaqx import PeaqxError, plot
from peaqx.reporting.plots.pattern import prepared
from tests.analysis.panels import on_grid
from tests.analysis.scored import HOSTILE, hostile, scored, with_nmr


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


def lines(ax, marker="o"):
    return [line.get_xydata().tolist() for line in ax.lines if line.get_marker() == marker]


def test_only_the_plots_are_offered():
    assert dir(peaqx.plot) == ["agreement", "bitrate", "movs", "pattern"]


def test_agreement_rings_the_pairs_outside_their_own_tolerance(ax):
    scores = on_grid(sdg=[-1.0, -1, -3], sdg_ci95=[0.1, 0.5, 0.2], odg_basic=[-1.3, -1.3, -3.9])
    assert plot.agreement(scores, ax=ax) is ax
    assert lines(ax) == [[[-1, -1.3], [-1, -1.3], [-3, -3.9]], [[-1, -1.3]]]
    bars, band = ax.collections
    assert bars.get_segments()[1].tolist() == [[-1.5, -1.3], [-0.5, -1.3]]
    inside = band.get_paths()[0].contains_point
    assert [inside(p) for p in [(-1, -0.85), (-1, -0.75), (-3, -2.65), (-2, -3.9)]] == [1, 0, 1, 1]


def test_other_scales_get_no_tolerance_scheme(ax):
    plot.agreement(scored(grade="mos"), ax=ax)
    assert len(ax.collections) == 1
    assert ax.get_xlabel() == "Listeners' MOS"


def test_bitrate_draws_each_codecs_means_and_a_level_for_an_anchor(ax):
    scores = scored((4, 2, 3)).assign_coords(bitrate=[0.0, 32, 64])
    held = (scores.codec == "codec0") == (scores.bitrate > 0)
    plot.bitrate(scores.where(held), "sdg", ax=ax)
    means = scores.sdg.mean("item").values
    assert np.array(lines(ax)) == pytest.approx(np.array([[[32, means[0, 1]], [64, means[0, 2]]]]))
    assert [y for _, y in lines(ax, "s")[0]] == pytest.approx([means[1, 0]] * 2)


@pytest.mark.parametrize("draw", [plot.agreement, plot.bitrate])
def test_labels_in_legends_stay_text(ax, draw):
    draw(hostile(), ax=ax).figure.savefig(io.BytesIO())
    shown = {text.get_text() for text in ax.get_legend().get_texts()}
    assert shown >= {label for label in HOSTILE if len(label) < 20}


def test_codecs_without_bitrates_lie_side_by_side_as_text(ax):
    scores = hostile().isel(bitrate=[0]).assign_coords(bitrate=[0.0])
    plot.bitrate(scores, ax=ax).figure.savefig(io.BytesIO())
    assert ax.get_xticklabels()[0].get_text() == "$x^$"


def test_movs_share_one_axes_or_take_one_each(ax):
    scores = scored()
    best, worst = plot.movs(scores, ax=ax)
    r = np.corrcoef(scores.poor.values.ravel(), scores.sdg.values.ravel())[0, 1]
    assert best.get_title("left").startswith("noise_level\nr = −0.99")
    assert worst.get_title("left") == f"poor\nr = {r:.2f}"
    given = Figure().subplots(2)
    assert plot.movs(scores, ["poor", "odg*"], ax=given) == list(given)
    with pytest.raises(PeaqxError, match="3 measures need 3 Axes"):
        plot.movs(scores, "*", ax=given)


def test_without_an_axes_pyplot_gets_the_figure():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    figure = plot.movs(scored())[0].figure
    assert figure is pyplot.gcf()
    pyplot.close(figure)


def test_pattern_reads_one_pair_and_leaves_out_padding(ax):
    scores, read = with_nmr(scored())
    nmr = scores.basic_nmr.where(scores.fft_frame < 0.21)
    plot.pattern(nmr.sel(item="item02", codec="codec1", bitrate=[32]), ax=ax)
    assert read == [(2, 1, 0)]
    assert ax.collections[0].get_array().shape == (4, 10)
    assert ax.get_xlim() == pytest.approx((0.01, 0.21))


def test_a_long_pattern_keeps_its_peaks_and_powers_are_in_decibels(ax):
    power = with_nmr(scored(), frames=9000)[0].basic_nmr[0, 0, 0].compute() * 0 + 10
    power[0, 4321, 2] = 1e6
    plot.pattern(power.assign_attrs(units="power"), ax=ax)
    drawn = ax.collections[0].get_array()
    assert (drawn.shape[1], drawn.min(), drawn.max()) == pytest.approx((1500, 10, 60))


def test_what_cannot_be_drawn_is_explained(ax):
    scores, _ = with_nmr(scored(grade=None))
    with pytest.raises(PeaqxError, match="no listeners' grades"):
        plot.agreement(scores, ax=ax)
    with pytest.raises(PeaqxError, match="no measure 'odg'"):
        plot.bitrate(scores, "odg", ax=ax)
    with pytest.raises(PeaqxError, match=r"Choose one with \.sel\(codec=\.\.\., bitrate=\.\.\.\)"):
        plot.pattern(scores.basic_nmr[0], ax=ax)
    with pytest.raises(PeaqxError, match="frame dimension"):
        plot.pattern(scores.odg_basic, ax=ax)


@pytest.mark.parametrize("bands", [0, slice(None)])
def test_a_long_name_is_wrapped_to_fit_beside_its_axes(ax, bands):
    name = "distortion by a model of one's own, in which 1 is just audible to most listeners"
    values = with_nmr(scored())[0].basic_nmr[0, 0, 0, 0, :, bands].assign_attrs(long_name=name)
    plot.pattern(values, ax=ax)
    label = ax.figure.axes[-1].yaxis.label
    assert label.get_text().replace("\n", " ").startswith(name)
    assert label.get_window_extent().height < ax.get_window_extent().height


def drawn(pattern):
    ax = plot.pattern(pattern, ax=Figure().subplots())
    return ax.collections[0].get_array().T, ax.figure.axes[-1].get_ylabel()


def test_every_power_is_in_decibels_however_faint_and_whatever_its_name():
    noise = np.random.default_rng(0).normal(0, 1e-4, 12_000)
    models, keep = ["basic", "advanced", "dix"], ["excitation", "adapted", "modulation"]
    scores = peaqx.score_pair(noise, 0.9 * noise, 48_000, models=models, keep=keep)
    for name, pattern in scores.data_vars.items():
        if pattern.ndim == 3:
            is_power = "modulation" not in name and "loudness" not in name
            for units in (pattern.units, "1"):  # As format version 1 has them.
                shown = prepared(pattern.rename("x").assign_attrs(units=units))
                assert (shown.units == "dB") == is_power, name
    values, label = drawn(scores.basic_excitation_test)
    np.testing.assert_allclose(values, 10 * np.log10(scores.basic_excitation_test[0]), atol=1e-4)
    assert label.endswith("(dB)")


def test_neither_a_name_nor_large_values_make_a_power():
    values = with_nmr(scored())[0].basic_nmr[0, 0, 0].compute() ** 4
    assert drawn(values.rename("my_noise").assign_attrs(units="1"))[0].max() == 160_000
    assert drawn(values.assign_attrs(units="dB"))[0].max() == 160_000
    with pytest.warns(UserWarning, match="negative values"):
        assert drawn(-values.assign_attrs(units="power"))[0].min() == -160_000
