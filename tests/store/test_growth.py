"""Running again computes only what is new, and loses nothing."""

import os
import shutil

import numpy as np
import pytest
import soundfile
import xarray as xr

import peaqx
from peaqx import PeaqxError, Stage, Variable
from peaqx.runner import task
from peaqx.store import growth
from tests.signals import RATE, degraded
from tests.store.workspace import (
    ABSENT,
    FAILED,
    OK,
    UNDEFINED,
    Workspace,
    assert_same,
    files_of,
    open_with_xarray,
)


def peak(name="peak", version=1, function=np.max):
    reads, settings = ["basic_nmr"], {"version": version}
    return Stage(name, reads=reads, writes=[Variable(name)], function=function, settings=settings)


@pytest.fixture
def plans(monkeypatch):
    """The plan of each batch that is scored."""
    seen, score = [], task._score
    monkeypatch.setattr(task, "_score", lambda b, *rest: (seen.append(b.plan), score(b, *rest))[1])
    return seen


@pytest.mark.parametrize("keywords", [{"keep": "excitation"}, {"segment": 0.7}])
def test_every_dimension_grows(workspace, monkeypatch, keywords):
    monkeypatch.setattr(growth, "SCORE_CELLS", 16)
    monkeypatch.setattr(growth, "SEGMENTS", 2)
    workspace.add("m").run(**keywords)
    workspace.add("m", bitrates=[10, 30, 35]).add("m", "other", [20])
    workspace.add("a", bitrates=[40], seconds=2.5, channels=2)
    workspace.rows = dict(reversed(workspace.rows.items()))
    assert workspace.write().run(**keywords) == (5, 2, 0)
    expected = workspace.expected(**keywords)
    assert_same(workspace.scores(), expected)
    for consolidated in (None, False):
        seen = open_with_xarray(workspace.store, consolidated=consolidated)
        xr.testing.assert_equal(seen.sel(expected.status.indexes), expected)


def test_a_bitrate_from_another_catalog_is_shown_in_order(workspace):
    workspace.add("a").run()
    workspace.rows.clear()
    assert workspace.add("b", bitrates=[30]).run() == (1, 0, 0)
    status = workspace.scores().status.squeeze()
    assert status.bitrate.values.tolist() == [20, 30, 40]
    assert status.values.tolist() == [[OK, ABSENT, OK], [ABSENT, OK, ABSENT]]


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


def test_a_changed_file_is_scored_again_and_leaves_no_stale_chunk(workspace, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 16)
    keywords = {"keep": "nmr", "segment": 0.7}
    workspace.add("a", seconds=2.5).run(**keywords)
    shorter = degraded(soundfile.read(workspace.folder / "a.wav")[0], -10)[:RATE]
    soundfile.write(workspace.folder / "a-noise-20.wav", shorter, RATE)
    assert workspace.run(**keywords) == (1, 1, 0)
    assert_same(workspace.scores(), workspace.expected(**keywords))
    (workspace.folder / "a-noise-40.wav").write_text("overwritten")
    assert workspace.run(**keywords) == (0, 1, 1)
    assert_same(workspace.scores(), workspace.expected(**keywords))


@pytest.mark.parametrize(("name", "pairs"), [("a.wav", 2), ("a-noise-20.wav", 1)])
def test_one_changed_sample_is_noticed_whatever_the_files_time(workspace, name, pairs):
    workspace.add("a").run()
    file = workspace.folder / name
    status, content = file.stat(), bytearray(file.read_bytes())
    content[10_001] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert workspace.run() == (pairs, 2 - pairs, 0)


def test_a_copied_corpus_is_not_scored_again(workspace, tmp_path_factory):
    workspace.add("a").run()
    copy = Workspace(tmp_path_factory.mktemp("copy"), workspace.client)
    shutil.copytree(workspace.folder, copy.folder, copy_function=shutil.copy, dirs_exist_ok=True)
    assert copy.run() == (0, 2, 0)
    assert_same(copy.scores(), copy.expected())


def test_scores_outlive_their_audio_and_their_rows(workspace):
    workspace.add("a", mos=4).add("b", mos=2).run(keep="nmr")
    before = workspace.scores().compute().reset_coords(drop=True)
    (workspace.folder / "a-noise-20.wav").unlink()
    del workspace.rows["b", "noise", 20]
    assert workspace.write().run() == (0, 3, 0)
    del workspace.rows["b", "noise", 40]
    assert workspace.write().run() == (0, 2, 0)
    assert_same(workspace.scores().reset_coords(drop=True), before)


def test_a_failed_pair_that_is_dropped_becomes_absent(workspace):
    workspace.add("a").add("b")
    (workspace.folder / "b-noise-20.wav").unlink()
    workspace.run()
    del workspace.rows["b", "noise", 20]
    assert workspace.write().run() == (0, 3, 0)
    assert_same(workspace.scores(), workspace.expected())


def test_grades_and_columns_follow_the_catalog_without_scoring(workspace):
    workspace.add("a", take=1).add("b", take=2).run()
    for changes in [{"mos": 3, "mos_ci95": 0.5}, {"mos": 4.5}, {"mushra": 80, "take": "best"}]:
        workspace.add("a", take=1).add("a", bitrates=[20], **{"take": 1} | changes)
        assert workspace.run() == (0, 4, 0)
        assert_same(workspace.scores(), workspace.expected())
        xr.testing.assert_equal(
            open_with_xarray(workspace.store, consolidated=False), workspace.expected()
        )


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
