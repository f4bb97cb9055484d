import numpy as np
import pytest
import xarray as xr
from scipy import stats

from peaqx import PeaqxError, correlate
from peaqx.analysis.correlate import Correlation
from peaqx.analysis.pair_table import overview_table
from peaqx.analysis.rows import rows_of
from tests.analysis.panels import GRID, flat, on_grid, panel

SCIPY = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}


def judged(scores, measure="odg_basic", resamples=0, **options):
    table = correlate(scores, resamples=resamples, **options).sel(measure=measure)
    return {name: variable.values.tolist() for name, variable in table.items()}


@pytest.mark.parametrize("name", SCIPY)
def test_coefficients_are_scipys_and_signed(name):
    scores = panel()
    table = correlate(scores)
    for measure in ("odg_basic", "poor", "noise_level"):
        row = table.sel(measure=measure)
        assert row[name] == pytest.approx(SCIPY[name](*flat(scores, measure, "sdg")).statistic)
        assert row[f"{name}_low"] < row[name] < row[f"{name}_high"]


def test_errors_follow_p_1401():
    scores = panel()
    x, y, ci95 = flat(scores, "noise_level", "sdg", "sdg_ci95")
    line, cubic = (np.polyval(np.polyfit(x, y, degree), x) for degree in (1, 3))
    found = judged(scores, "noise_level")
    assert found["rmse_linear"] == pytest.approx(np.sqrt(np.sum((y - line) ** 2) / 46))
    assert found["rmse"] == pytest.approx(np.sqrt(np.sum((y - cubic) ** 2) / 44))
    excess = np.maximum(0, np.abs(y - cubic) - ci95)
    assert found["rmse_star"] == pytest.approx(np.sqrt(np.sum(excess**2) / 44))
    assert found["pearson_cubic"] == pytest.approx(stats.pearsonr(cubic, y).statistic)


def test_interval_is_scipys_bootstrap_over_whole_items():
    scores = panel((40, 3, 1))
    x, y = scores.odg_basic.values[..., 0], scores.sdg.values[..., 0]
    expected = stats.bootstrap(
        [np.arange(40)],
        lambda drawn: np.corrcoef(x[drawn].ravel(), y[drawn].ravel())[0, 1],
        confidence_level=1 - 2 * stats.norm.cdf(stats.t.ppf(0.025, 39) * np.sqrt(40 / 39)),
        method="percentile",
        n_resamples=3000,
        random_state=0,
    ).confidence_interval
    found = judged(scores, resamples=3000)
    assert (found["pearson_low"], found["pearson_high"]) == pytest.approx(expected, abs=0.005)


def test_copies_of_an_items_pairs_do_not_narrow_the_interval():
    once = panel((12, 1, 1))
    found = [judged(s, resamples=200) for s in (once, once.isel(codec=[0] * 20))]
    assert found[1]["pearson_low"] == pytest.approx(found[0]["pearson_low"])


def test_the_order_of_the_grid_does_not_matter_but_the_seed_does():
    scores = panel()
    table = correlate(scores, resamples=50)
    turned = scores.isel(item=slice(None, None, -1)).transpose(*GRID[::-1]).chunk(item=3)
    xr.testing.assert_allclose(correlate(turned, resamples=50).pearson_low, table.pearson_low)
    assert (correlate(scores, resamples=50, seed=1).pearson_low != table.pearson_low).all()


def test_paired_test_tells_better_from_worse_and_from_the_same():
    scores = panel((12, 3, 2))
    table = correlate(scores.assign(twin=3 - 2 * scores.odg_basic)).to_pandas()
    strength = table["pearson"].abs()
    assert table.advantage["poor"] == pytest.approx(strength["poor"] - strength["odg_basic"])
    assert table.advantage_high["poor"] < 0 < table.advantage_low["noise_level"]
    assert table.advantage_p[["poor", "noise_level"]].max() < 0.02
    assert table.advantage_p["twin"] == pytest.approx(1)


def test_paired_test_uses_only_the_pairs_that_both_measures_have():
    scores = panel()
    scores["poor"][:3] = np.nan
    r = [abs(stats.pearsonr(*flat(scores.isel(item=slice(3, None)), m, "sdg"))[0]) for m in scores]
    found = judged(scores, against="poor", measures=["odg_basic"])
    assert found["advantage"] == pytest.approx(r[2] - r[3])


@pytest.mark.parametrize(("by", "n"), [(["codec", "bitrate"], 6), (["item"], 8)])
def test_means_are_over_the_pairs_that_have_both_values(by, n):
    scores = panel()
    scores["odg_basic"][0, 0, 0] = scores["sdg"][1, 1, 1] = np.nan
    means = rows_of(scores).dropna().groupby(by)[["odg_basic", "sdg"]].mean()
    found = judged(scores, by=by, resamples=200)
    assert found["n"] == n
    for name, test in SCIPY.items():
        assert found[name] == pytest.approx(test(means.odg_basic, means.sdg).statistic)
    assert found["pearson_low"] < found["pearson"] < found["pearson_high"]


def test_the_interval_of_a_mean_of_grades_shrinks_with_the_root_of_their_number():
    sdg = np.tile([-1.0, -2, -3], (4, 1))
    scores = on_grid(sdg=sdg, odg_basic=sdg + 0.2, sdg_ci95=0 * sdg + 0.4)
    assert judged(scores, by="codec")["aes"] == pytest.approx(1)


def test_groups_of_any_coordinate_are_pooled_by_fishers_z():
    scores = panel().assign_coords(genre=("item", ["pop"] * 3 + ["jazz"] * 5))
    parts = [scores.isel(item=slice(3, None)), scores.isel(item=slice(3))]
    table = correlate(scores, within="genre").sel(measure="poor")
    assert table.group.values.tolist() == ["jazz", "pop"]
    assert table.group_n.values.tolist() == [30, 18]
    for name, test in SCIPY.items():
        each = [test(*flat(part, "poor", "sdg")).statistic for part in parts]
        assert table[f"group_{name}"].values == pytest.approx(each)
        assert table[name] == pytest.approx(np.tanh(np.mean(np.arctanh(each))))


def test_one_group_in_perfect_order_does_not_swamp_the_others():
    scores = on_grid(mos=[[1, 2, 3, 4]] * 3, mine=[[1, 2, 3, 5], [2, 4, 1, 3], [2, 4, 1, 3]])
    found = judged(scores, "mine", within="item", resamples=200)
    assert found["spearman"] == pytest.approx(np.tanh(np.arctanh(0.9) / 3))
    assert (found["spearman_low"], found["spearman_high"]) == (0, 1)


def test_stores_are_pooled_as_groups_unless_merged():
    first, second = panel(seed=1), panel((5, 2, 2), seed=2)
    each = [stats.pearsonr(*flat(s, "odg_basic", "sdg")).statistic for s in (first, second)]
    assert judged([first, second])["pearson"] == pytest.approx(np.tanh(np.arctanh(each).mean()))
    both = np.hstack([flat(s, "odg_basic", "sdg") for s in (first, second)])
    assert judged([first, second], merge=True)["pearson"] == pytest.approx(np.corrcoef(both)[0, 1])


def test_stores_on_different_scales_have_correlations_but_no_common_error():
    stores = [panel(grade="mos"), panel(grade="mushra").drop_vars("poor")]
    found = judged(stores, "poor")
    assert (found["n"], found["left_out"]) == (48, 48)
    assert np.isnan(found["rmse"])
    assert "different scales" in found["message"]
    with pytest.raises(PeaqxError, match="different scales"):
        correlate(stores, merge=True)


def test_itu_criteria_name_the_outliers_of_odgs_only():
    sdg = np.array([-1.0, -1, -2, -3, -3])
    odg = sdg + np.array([-0.6, 0.1, -1.5, 1.2, 0])
    scores = on_grid(sdg=sdg, sdg_ci95=[0.25] * 5, odg_basic=odg, ADBB=odg)
    found = judged(scores)
    assert found["too_sensitive_names"] == ["item02 / codec0 / 32", "item00 / codec0 / 32"]
    assert found["too_deaf_names"] == ["item03 / codec0 / 32"]
    assert (found["too_sensitive"], found["too_deaf"], found["severe_outliers"]) == (2, 1, 2)
    assert found["outside_tolerance"] == 2
    assert found["tolerance_mse"] == pytest.approx((0.35**2 + 0.7**2) / 5)
    assert found["aes"] == pytest.approx(4 * np.sqrt((0.36 + 0.01 + 2.25 + 1.44) / 5))
    assert np.isnan(judged(scores, "ADBB")["aes"])
    assert "aes" not in judged(panel(grade="mos"))


def test_pairs_left_out_are_counted_by_reason():
    nan = np.nan
    odg, sdg = [1, 2, 4, nan, nan, nan, 1, nan, np.inf], [1, 2, 3, 1, 1, 1, nan, nan, 1]
    found = judged(on_grid(odg_basic=odg, sdg=sdg, status=[1, 1, 1, 3, 3, 2, 1, 4, 1]))
    assert (found["n"], found["left_out"]) == (3, 5)
    for reason in ("2 failed", "1 undefined", "1 without a grade", "1 without a value"):
        assert reason in found["message"]


@pytest.mark.parametrize(
    ("odg", "sdg", "reason"),
    [
        ([1, 2, np.nan], [1, 2, 3], "too few points"),
        ([0.1, 0.1, 0.1], [1, 2, 3], "the measure is constant"),
        ([1, 2, 3], [0.1, 0.1, 0.1], "the grades are constant"),
        ([np.nan] * 3, [1, 2, 3], "no pair has both"),
    ],
)
@pytest.mark.parametrize("options", [{}, {"by": "item"}, {"within": "codec"}])
@pytest.mark.filterwarnings("error")
def test_what_is_undefined_is_nan_with_the_reason(odg, sdg, reason, options):
    found = judged(on_grid(odg_basic=odg, sdg=sdg, other=[3, 1, 2]), resamples=9, **options)
    assert np.isnan([found[name] for name in (*SCIPY, "pearson_low", "rmse")]).all()
    assert reason in found["message"]


def test_late_grades_are_joined_by_label_and_replace_the_stored_ones():
    scores = panel(grade="mushra")
    scores["mushra"] = 25 * (scores["mushra"] + 4)
    table = rows_of(scores)[[*GRID, "mushra", "mushra_ci95"]].sample(frac=1, random_state=0)
    table.loc[99] = ["stranger", "codec0", 32.0, 50.0, 1.0]
    stale = scores.rename(mushra="sdg").drop_vars("mushra_ci95") ** 2
    joined = correlate(
        scores.drop_vars(["mushra", "mushra_ci95"]).assign(sdg=stale.sdg), grades=table
    )
    xr.testing.assert_equal(joined, correlate(scores))
    assert joined.attrs["unmatched_grades"] == 1


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda table: table.drop(columns="sdg"), "holds no grades"),
        (lambda table: table.drop(columns="codec"), "needs a column 'codec'"),
        (lambda table: table.iloc[[0, 0]], "'item00 / codec0 / 32' more than once"),
        (lambda table: table.assign(codec="other").iloc[[0]], "No grade in the table"),
        (lambda table: table.assign(item=table["item"] + "x"), "item00x"),
    ],
)
def test_grades_that_cannot_be_joined_are_refused(change, complaint):
    with pytest.raises(PeaqxError, match=complaint):
        correlate(panel(), grades=change(rows_of(panel())))


@pytest.mark.parametrize(
    ("scores", "options", "complaint"),
    [
        (panel().drop_vars("sdg"), {}, "--grades"),
        (panel().assign(sdg=panel().sdg * np.nan), {}, "--grades"),
        (panel()[["sdg"]], {}, "no measure"),
        (panel().expand_dims(segment=2), {}, "per segment"),
        (panel(), {"by": "genre"}, "no coordinate 'genre'"),
        (panel(), {"against": "nmr"}, "no measure 'nmr'"),
        (panel(), {"resamples": -1}, "resamples"),
        (panel().isel(item=[]), {}, "no pair"),
        ([], {}, "No scores"),
    ],
)
def test_bad_input_is_refused(scores, options, complaint):
    with pytest.raises(PeaqxError, match=complaint):
        correlate(scores, **options)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        (lambda table: table.assign(sdg=table["sdg"] + 5), "'sdg' .* a number from -4 to 1"),
        (lambda table: table.assign(sdg=["-1,5", *table["sdg"][1:]]), "'-1,5' under 'sdg'"),
        (lambda table: table.assign(sdg_ci95=-0.2), "-0.2 under 'sdg_ci95'"),
        (lambda table: table.assign(bitrate="32k"), "'32k' under 'bitrate'"),
        (lambda table: table["sdg"], "not a Series"),
    ],
)
def test_grades_in_a_dataframe_are_checked_as_those_in_a_file(change, complaint):
    with pytest.raises(PeaqxError, match=complaint):
        correlate(panel(), grades=change(rows_of(panel())))


def test_grades_may_be_labelled_by_their_index_and_have_empty_cells():
    table = panel().to_dataframe().astype(object)
    table.iloc[:2, 0] = [" ", None]
    scores = panel()
    scores["sdg"][0, 0] = np.nan
    xr.testing.assert_equal(correlate(panel(), grades=table), correlate(scores))


def test_notes_name_the_measures_that_share_a_remark():
    scores = panel().assign(flat=lambda s: 0 * s.sdg)
    scores["sdg"][0, 0, 0] = np.nan
    assert Correlation(overview_table(scores), "odg_basic", resamples=0).notes() == [
        "All measures: 1 pair left out: 1 without a grade.",
        "flat: the measure is constant.",
    ]


def test_a_measure_with_a_dimension_of_its_own_is_explained_and_the_way_out_works():
    scores = panel()
    scores["swept"] = xr.concat([scores["poor"], scores["odg_basic"]], "bands")
    with pytest.raises(PeaqxError, match="several values for a pair, along 'bands'"):
        correlate(scores, measures="swept")
    scores["sdg"] = scores["sdg"].broadcast_like(scores["swept"])
    found = correlate(scores, measures="swept", within="bands")["group_pearson"][0]
    expected = [stats.pearsonr(*flat(panel(), name, "sdg"))[0] for name in ("poor", "odg_basic")]
    assert found.values == pytest.approx(expected)


def test_the_message_explains_missing_groups_and_intervals():
    scores = panel((2, 3, 2)).drop_vars("sdg_ci95")
    scores.odg_basic[:, 0] = -1
    assert judged(scores, within="codec")["message"].split("; ")[:2] == [
        "1 of 3 groups left out (the measure is constant)",
        "intervals need 3 items, not 2",
    ]
    assert "need the interval (_ci95) of every grade" in judged(scores)["message"]
