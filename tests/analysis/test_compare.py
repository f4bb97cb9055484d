import numpy as np
import pytest
import xarray as xr
from scipy import stats

import peaqx
from tests.analysis.panels import panel
from tests.analysis.versions import BITRATES, GRID, SLOPE, scores, with_pair

PAIR = {"measure": "odg_basic", "item": "i1", "codec": "mine", "bitrate": 64}
MINE = {"measure": "odg_basic", "codec": "mine"}
ODG = scores().odg_basic.values[1, 1, 2]


def test_a_store_holds_against_itself_in_any_order():
    shuffled = scores().isel(item=[3, 1, 0, 2, 5, 4], codec=[1, 0]).transpose(*GRID[::-1])
    result = peaqx.compare(scores(), shuffled, max_drop=0)
    assert result.passed
    assert (result.verdict == "held").all()
    assert (result[["change", "mean_change", "bd_rate", "bd_rate_high"]].to_dataarray() == 0).all()


def test_a_gain_of_one_codec_is_the_saving_of_the_closed_form():
    result = peaqx.compare(scores(), scores(np.array([0, 0.3])[:, None])).squeeze("measure")
    assert result.mean_change.values == pytest.approx([0, 0.3])
    assert result.bd_rate.values == pytest.approx([0, 100 * np.expm1(-0.3 / SLOPE)])
    assert result.bd_items.values.tolist() == [6, 6]


def test_intervals_are_over_items_as_students_are():
    gains = np.random.default_rng(0).normal(0.1, 0.1, 30)
    result = peaqx.compare(scores(items=30), scores(gains[:, None, None], items=30)).sel(MINE)
    low, high = stats.ttest_1samp(gains, 0).confidence_interval()
    assert [result.mean_change_low, result.mean_change_high] == pytest.approx([low, high], abs=5e-3)
    savings = 100 * np.expm1(-np.array([high, low]) / SLOPE)
    assert [result.bd_rate_low, result.bd_rate_high] == pytest.approx(savings, abs=0.25)


def test_two_items_give_a_mean_and_no_interval():
    result = peaqx.compare(scores(items=2), scores(0.2, items=2)).sel(MINE)
    assert result.mean_change == pytest.approx(0.2)
    assert np.isnan([result.mean_change_low, result.bd_rate_high]).all()


def test_spending_more_bits_is_no_saving():
    def reaching(scores, share):
        return scores.assign_coords(
            actual_bitrate=xr.ones_like(scores.odg_basic) * BITRATES * share
        )

    new = reaching(scores(SLOPE * np.log(1.1)), 1.1)
    assert peaqx.compare(reaching(scores(), 1), new).bd_rate.sel(MINE) == pytest.approx(0, abs=1e-9)
    nominal = peaqx.compare(scores(), new).bd_rate.sel(MINE)
    assert nominal == pytest.approx(100 * (1 / 1.1 - 1))


def test_items_without_overlap_are_left_out_and_counted():
    gains = np.array([0.2, 0.2, 0.2, 0.2, 3, 3])[:, None, None]
    result = peaqx.compare(scores(), scores(gains)).sel(MINE)
    assert result.bd_rate == pytest.approx(100 * np.expm1(-0.1))
    assert result.bd_message == "the curves have no quality in common (2 of 6 items)"
    single = peaqx.compare(scores().sel(bitrate=64), scores(0.2).sel(bitrate=64)).sel(MINE)
    assert np.isnan(single.bd_rate)
    assert "fewer than two bitrates" in single.bd_message.item()


@pytest.mark.parametrize(
    ("new", "limit", "verdict"),
    [
        ((ODG - 0.1,), {}, "held"),
        ((ODG - 0.101,), {}, "dropped"),
        ((ODG - 0.3,), {"max_drop": 0.5}, "held"),
        ((ODG + 2,), {}, "held"),
        ((ODG, 2), {}, "held"),
        ((np.nan, 0), {}, "lost"),
        ((np.nan, 2), {"max_drop": np.inf}, "lost"),
        ((np.nan, 3), {}, "lost"),
        ((np.nan, 4), {}, "lost"),
    ],
)
def test_one_pair_decides(new, limit, verdict):
    result = peaqx.compare(scores(), with_pair(scores(), *new), **limit)
    assert result.verdict.sel(PAIR) == verdict
    assert result.passed is (verdict == "held")


def test_missing_pairs_are_lost_and_added_ones_are_not():
    fewer = scores().isel(item=slice(2, None), codec=[0])
    result = peaqx.compare(scores(), fewer)
    assert (result.verdict == "lost").sum() == 48 - 16
    assert result.message.sel(PAIR) == "missing from the new store"
    assert result.pairs.sel(MINE) == 0
    assert peaqx.compare(fewer, scores()).passed


def test_a_pair_that_never_had_a_grade_does_not_fail():
    failed = with_pair(scores(), np.nan, 3, "a.wav does not exist.")
    result = peaqx.compare(failed, failed)
    assert result.passed
    assert result.message.sel(PAIR) == "failed: a.wav does not exist."


def test_either_odg_can_fail_the_pair():
    old = scores().assign(odg_advanced=scores().odg_basic)
    new = scores().assign(odg_advanced=with_pair(scores(), -3.9).odg_basic)
    assert not peaqx.compare(old, new).passed
    assert "Only one store has odg_advanced" in peaqx.compare(old, scores()).notes[0]


def test_segments_are_held_one_by_one():
    def segmented(*parts):
        odg = xr.concat([part.odg_basic for part in parts], "segment")
        return scores().assign(odg_basic=odg.assign_coords(segment=[0.0, 5.0]))

    new = segmented(scores(0.2), with_pair(scores(0.2), -3.9))
    result = peaqx.compare(segmented(scores(), scores()), new)
    assert result.verdict.sel(PAIR).values.tolist() == ["held", "dropped"]
    assert result.bd_rate.sel(codec="aac").item() == pytest.approx(100 * np.expm1(-0.1))


def test_two_codecs_of_one_store_can_be_compared():
    both = scores(np.array([0, 0.2])[:, None])
    result = peaqx.compare(both.sel(codec="aac", drop=True), both.sel(codec="mine", drop=True))
    assert result.bd_rate.item() == pytest.approx(100 * np.expm1(-0.1))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (scores(), scores(level=80.0), "level is 92.0 in the old and 80.0 in the new"),
        (scores(), scores(span=[0, 5]), "span is not set in the old"),
        (
            scores().assign_attrs(reading='{"a": 1}'),
            scores().assign_attrs(reading='{"a": 2}'),
            "a is",
        ),
        (scores(), scores().rename(odg_basic="odg_advanced"), "no ODG in common"),
        (scores(), scores().assign_coords(codec=["x", "y"]), "no pair in common"),
        (scores(np.nan), scores(), "No pair of the old store has a grade"),
        (scores(), scores().isel(item=[0, 0]), "more than once"),
    ],
)
def test_scores_that_cannot_be_compared_are_refused(old, new, words):
    with pytest.raises(peaqx.PeaqxError, match=words):
        peaqx.compare(old, new)


@pytest.mark.parametrize("limit", [-0.1, np.nan, "0.1"])
def test_a_limit_that_could_pass_anything_is_refused(limit):
    with pytest.raises(peaqx.PeaqxError, match="largest drop"):
        peaqx.compare(scores(), scores(), max_drop=limit)


def test_an_empty_option_is_the_same_as_none():
    old = panel().assign_attrs(options='{"level": 92, "options": {}, "span": null}')
    assert peaqx.compare(old, panel().assign_attrs(options='{"level": 92.0}')).attrs["passed"]
