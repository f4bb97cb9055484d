"""A run adds only the variables that a store lacks, and never mixes options in it."""

import numpy as np
import pytest
import xarray as xr

import peaqx
from peaqx import PeaqxError, Stage, Variable
from peaqx.runner import task
from tests.store.workspace import FAILED, UNDEFINED, assert_same, files_of


def peak(name="peak", version=1, function=np.max):
    reads, settings = ["basic_nmr"], {"version": version}
    return Stage(name, reads=reads, writes=[Variable(name)], function=function, settings=settings)


@pytest.fixture
def plans(monkeypatch):
    """The plan of each batch that is scored."""
    seen, score = [], task._score
    monkeypatch.setattr(task, "_score", lambda b, *rest: (seen.append(b.plan), score(b, *rest))[1])
    return seen


def test_a_new_model_or_group_is_all_that_is_computed(workspace, plans):
    workspace.add("a").add("brief", bitrates=[20], seconds=0.3).run()
    basic = files_of(workspace.store / "di_basic")
    plans.clear()
    assert workspace.run(models="advanced") == (3, 0, 0)
    assert {plan.request.models for plan in plans} == {("advanced",)}
    plans.clear()
    assert workspace.run(keep="basic_nmr") == (3, 0, 0)
    assert {(plan.request.models, plan.request.keep) for plan in plans} == {
        (("basic",), ("basic_nmr",))
    }
    assert files_of(workspace.store / "di_basic") == basic
    assert workspace.add("b", bitrates=[20]).run() == (1, 3, 0)
    assert_same(workspace.scores(), workspace.expected(models="basic,advanced", keep="basic_nmr"))


def test_a_models_options_are_kept_for_it_and_may_not_change(workspace):
    options = {"dix": {"bands": 20}}
    workspace.add("a", bitrates=[20]).run(models="dix", options=options)
    with pytest.raises(PeaqxError, match=r"dix\.bands = 20"):
        workspace.run(models="dix")
    assert workspace.add("b", bitrates=[20]).run() == (2, 0, 0)
    assert_same(workspace.scores(), workspace.expected(models="dix,basic", options=options))


def test_own_stages_are_added_one_by_one(workspace, plans):
    workspace.add("a").run(models=["basic", peak()])
    plans.clear()
    assert workspace.run(models=[peak(), peak("second")]) == (2, 0, 0)
    assert {stage.name for plan in plans for stage in plan.score_stages} == {"second"}
    workspace.add("b", bitrates=[20]).run()
    new = workspace.scores().sel(item="b", codec="noise", bitrate=20)
    assert np.isnan(new.peak)
    assert new.message.item() == "stage: not computed: peak and 1 more."


def test_a_stage_with_new_settings_replaces_its_own_values_only(workspace, plans):
    workspace.add("a").add("b").run(models=["basic", peak(function=lambda nmr: np.nan)])
    assert (workspace.scores().status == UNDEFINED).all()
    plans.clear()
    assert workspace.run(workspace.corpus().sel(item=["a"]), models=[peak(version=2)]) == (2, 0, 0)
    assert {variable.name for plan in plans for variable in plan.scores} == {"peak"}
    assert "not computed: peak" in workspace.scores().message.values[1, 0, 0]
    assert workspace.run(workspace.corpus().sel(item=["b"]), models=[peak(version=3)]) == (2, 0, 0)
    assert workspace.scores().peak.sel(item="a").isnull().all()
    assert workspace.run(models=[peak(version=3)]) == (2, 2, 0)
    assert_same(workspace.scores(), workspace.expected(models=["basic", peak(version=3)]))


def test_a_stage_that_fails_costs_the_pair_nothing_that_it_had(workspace):
    workspace.add("a").run(keep="nmr")
    before = workspace.scores().compute()
    assert workspace.run(models=[peak(function=lambda nmr: 1 / 0)]) == (0, 0, 2)
    after = workspace.scores()
    assert (after.status == FAILED).all()
    xr.testing.assert_equal(after[["di_basic", "basic_nmr"]], before[["di_basic", "basic_nmr"]])
    assert workspace.run(models=[peak()]) == (2, 0, 0)
    assert_same(workspace.scores(), workspace.expected(models=["basic", peak()], keep="nmr"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mapping_is_added_like_any_variable(workspace):
    for number, item in enumerate("abcd"):
        workspace.add(item, mos=1 + number)
    workspace.run()
    mapping = peaqx.fit(workspace.scores(), inputs=["TotalNMRB"], mapping="linear")
    assert workspace.run(mapping=mapping) == (8, 0, 0)
    assert_same(workspace.scores(), workspace.expected(mapping=mapping))
    with pytest.raises(PeaqxError, match="scored with mapping = "):
        workspace.run(mapping=peaqx.fit(workspace.scores(), inputs=["EHSB"], mapping="linear"))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"level": 80}, "level = 92.0, but this run has 80.0"),
        ({"reading": "kabal"}, "reading = 'itu', but this run has 'kabal'"),
        ({"align": False}, "align = True"),
        ({"segment": 1}, "segment = None"),
        ({"span": (0, 1)}, "span = None"),
        ({"channels": [0]}, "channels = None"),
    ],
)
def test_conflicting_options_are_refused_and_change_nothing(workspace, keywords, cause):
    workspace.add("a", bitrates=[20]).run()
    before = files_of(workspace.store)
    with pytest.raises(PeaqxError, match=cause):
        workspace.add("b").run(**keywords)
    assert files_of(workspace.store) == before
