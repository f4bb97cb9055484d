"""A grade that is lost or means nothing earns nothing, in the report and at the gate."""

import numpy as np
import pytest
import xarray as xr

import peaqx
from peaqx.analysis.pair_table import overview_table
from peaqx.analysis.ranking import is_penalised, rank
from peaqx.findings import Kind
from peaqx.reporting.pages.report import write_report
from peaqx.stages.status import Status
from tests.analysis.panels import GRID
from tests.analysis.scored import mark, scored
from tests.audio.material import RATE, music, noisy

FAULTS = {
    "silent": np.s_[:],
    "second half": np.s_[RATE:],
    "first half": np.s_[:RATE],
    "dropout": np.s_[RATE : RATE + 15_000],
    "one channel": np.s_[:, 1],
    "half a channel": np.s_[RATE:, 0],
}


@pytest.fixture(scope="module")
def scores():
    """Three items through a noisy codec that works, and through each of the faults."""
    references = np.stack([music(2, seed) for seed in range(3)])
    tests = np.stack([references] * (1 + len(FAULTS)), axis=1)
    tests[:, 0] = noisy(references, 30)
    for number, silent in enumerate(FAULTS.values(), 1):
        for test in tests[:, number]:
            test[silent] = 0
    corpus = xr.Dataset(
        {
            "reference": (("item", "time", "channel"), references),
            "test": (("item", "codec", "time", "channel"), tests),
        },
        {"item": list("abc"), "codec": ["works", *FAULTS]},
    )
    return peaqx.score(corpus, models=["advanced", "2f"]).compute()


@pytest.mark.parametrize("measure", ["odg_advanced", "di_advanced", "mushra_2f", "SegmentalNMRB"])
def test_no_broken_codec_comes_first(scores, measure):
    found = rank(overview_table(scores), measure)
    assert found.order[0][0] == "works"
    assert found.table["penalised"][found.order].tolist() == [0] + [3] * len(FAULTS)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_broken_codec_fails_the_gate_and_mending_it_passes(scores, fault):
    works, broken = (scores.sel(codec=name, drop=True) for name in ("works", fault))
    result = peaqx.compare(works, broken, max_drop=4)
    assert not result.passed
    assert {*result.verdict.values.ravel()} == {"lost" if fault == "silent" else "untrusted"}
    assert result.mean_change.isnull().all()
    if fault != "silent":
        assert peaqx.compare(broken, works, max_drop=0).passed


def test_a_silent_test_fails_the_gate_even_if_it_was_silent_before(scores):
    both = scores.sel(codec=["works", "silent"])
    assert not peaqx.compare(both, both).passed


def means(scores, measure="odg_basic"):
    return rank(overview_table(scores), measure).table["mean"]


@pytest.mark.parametrize("status", [Status.failed, Status.undefined])
def test_losing_the_worst_grade_does_not_raise_the_mean(status):
    scores = scored().assign(odg_basic=lambda s: s.odg_basic.clip(min=-3.9))
    before = means(scores)
    mark(scores, (int(scores.odg_basic[:, 0, 0].argmin("item")), 0, 0), status)
    assert means(scores).iloc[0] < before.iloc[0]
    assert means(scores).iloc[1:].tolist() == pytest.approx(before.iloc[1:].tolist())


def test_an_item_that_no_condition_has_a_grade_for_is_left_out():
    scores = scored()
    expected = means(scores.isel(item=slice(1, None)))
    mark(scores, 0, Status.undefined)
    assert means(scores).tolist() == pytest.approx(expected.tolist())


def test_only_the_grade_of_the_network_that_is_out_of_range_is_penalised():
    scores = scored().assign(odg_advanced=lambda s: s.odg_basic.clip(min=-4))
    before = means(scores)
    scores["findings"] = GRID, np.zeros(scores.status.shape, int)
    scores["findings"][:, 0, 0] = Kind.out_of_range.bit | Kind.out_of_range_advanced.bit
    assert means(scores).equals(before)
    assert means(scores, "odg_advanced").iloc[0] == -4


def test_a_pair_that_lost_half_its_segments_is_penalised():
    scores = scored()
    scores["odg_basic"] = scores.odg_basic.expand_dims(segment=[0, 1, 2, 3], axis=-1).copy()
    scores["odg_basic"][0, 0, 0, 2:] = scores["odg_basic"][0, 0, 1, 3] = np.nan
    scores["status"][0, 0] = Status.undefined
    assert is_penalised(overview_table(scores), "odg_basic").tolist() == [True] + [False] * 47


def test_at_the_bottom_a_codec_that_is_out_of_range_still_beats_a_silent_one(tmp_path):
    """As format version 1 has them: silence with a grade, the status `ok` and a message."""
    scores = scored((3, 2, 1), None)
    scores["odg_basic"][:, 0], scores["message"][:, 0] = -1.9, "The test is silent."
    scores["odg_basic"][:, 1], scores["message"][:, 1] = -3.7, "basic: the grade cannot be trusted"
    ranks = rank(overview_table(scores), "odg_basic").table["rank"]
    assert ranks.to_dict() == {("codec1", 32): 1, ("codec0", 32): 2}
    assert "none comes first" in write_report(scores, tmp_path / "a.html").read_text("utf-8")
