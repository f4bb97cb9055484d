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
from tests.store.studio import ABSENT, FAILED, OK, UNDEFINED, Studio, assert_same, files_of, plain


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
def test_every_dimension_grows(studio, monkeypatch, keywords):
    monkeypatch.setattr(growth, "SCORE_CELLS", 16)
    monkeypatch.setattr(growth, "SEGMENTS", 2)
    studio.add("m").run(**keywords)
    studio.add("m", bitrates=[10, 30, 35]).add("m", "other", [20])
    studio.add("a", bitrates=[40], seconds=2.5, channels=2)
    studio.rows = dict(reversed(studio.rows.items()))
    assert studio.write().run(**keywords) == (5, 2, 0)
    expected = studio.expected(**keywords)
    assert_same(studio.scores(), expected)
    for consolidated in (None, False):
        seen = plain(studio.store, consolidated=consolidated)
        xr.testing.assert_equal(seen.sel(expected.status.indexes), expected)


def test_a_bitrate_from_another_catalog_is_shown_in_order(studio):
    studio.add("a").run()
    studio.rows.clear()
    assert studio.add("b", bitrates=[30]).run() == (1, 0, 0)
    status = studio.scores().status.squeeze()
    assert status.bitrate.values.tolist() == [20, 30, 40]
    assert status.values.tolist() == [[OK, ABSENT, OK], [ABSENT, OK, ABSENT]]


def test_a_new_model_or_group_is_all_that_is_computed(studio, plans):
    studio.add("a").add("brief", bitrates=[20], seconds=0.3).run()
    basic = files_of(studio.store / "di_basic")
    plans.clear()
    assert studio.run(models="advanced") == (3, 0, 0)
    assert {plan.request.models for plan in plans} == {("advanced",)}
    plans.clear()
    assert studio.run(keep="basic_nmr") == (3, 0, 0)
    assert {(plan.request.models, plan.request.keep) for plan in plans} == {
        (("basic",), ("basic_nmr",))
    }
    assert files_of(studio.store / "di_basic") == basic
    assert studio.add("b", bitrates=[20]).run() == (1, 3, 0)
    assert_same(studio.scores(), studio.expected(models="basic,advanced", keep="basic_nmr"))


def test_a_models_options_are_kept_for_it_and_may_not_change(studio):
    options = {"dix": {"bands": 20}}
    studio.add("a", bitrates=[20]).run(models="dix", options=options)
    with pytest.raises(PeaqxError, match=r"dix\.bands = 20"):
        studio.run(models="dix")
    assert studio.add("b", bitrates=[20]).run() == (2, 0, 0)
    assert_same(studio.scores(), studio.expected(models="dix,basic", options=options))


def test_own_stages_are_added_one_by_one(studio, plans):
    studio.add("a").run(models=["basic", peak()])
    plans.clear()
    assert studio.run(models=[peak(), peak("second")]) == (2, 0, 0)
    assert {stage.name for plan in plans for stage in plan.summaries} == {"second"}
    studio.add("b", bitrates=[20]).run()
    new = studio.scores().sel(item="b", codec="noise", bitrate=20)
    assert np.isnan(new.peak)
    assert new.message.item() == "stage: not computed: peak and 1 more."


def test_a_stage_with_new_settings_replaces_its_own_values_only(studio, plans):
    studio.add("a").add("b").run(models=["basic", peak(function=lambda nmr: np.nan)])
    assert (studio.scores().status == UNDEFINED).all()
    plans.clear()
    assert studio.run(studio.corpus().sel(item=["a"]), models=[peak(version=2)]) == (2, 0, 0)
    assert {variable.name for plan in plans for variable in plan.scores} == {"peak"}
    assert "not computed: peak" in studio.scores().message.values[1, 0, 0]
    assert studio.run(studio.corpus().sel(item=["b"]), models=[peak(version=3)]) == (2, 0, 0)
    assert studio.scores().peak.sel(item="a").isnull().all()
    assert studio.run(models=[peak(version=3)]) == (2, 2, 0)
    assert_same(studio.scores(), studio.expected(models=["basic", peak(version=3)]))


def test_a_stage_that_fails_costs_the_pair_nothing_that_it_had(studio):
    studio.add("a").run(keep="nmr")
    before = studio.scores().compute()
    assert studio.run(models=[peak(function=lambda nmr: 1 / 0)]) == (0, 0, 2)
    after = studio.scores()
    assert (after.status == FAILED).all()
    xr.testing.assert_equal(after[["di_basic", "basic_nmr"]], before[["di_basic", "basic_nmr"]])
    assert studio.run(models=[peak()]) == (2, 0, 0)
    assert_same(studio.scores(), studio.expected(models=["basic", peak()], keep="nmr"))


def test_a_changed_file_is_scored_again_and_leaves_no_stale_chunk(studio, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 16)
    keywords = {"keep": "nmr", "segment": 0.7}
    studio.add("a", seconds=2.5).run(**keywords)
    shorter = degraded(soundfile.read(studio.folder / "a.wav")[0], -10)[:RATE]
    soundfile.write(studio.folder / "a-noise-20.wav", shorter, RATE)
    assert studio.run(**keywords) == (1, 1, 0)
    assert_same(studio.scores(), studio.expected(**keywords))
    (studio.folder / "a-noise-40.wav").write_text("overwritten")
    assert studio.run(**keywords) == (0, 1, 1)
    assert_same(studio.scores(), studio.expected(**keywords))


@pytest.mark.parametrize(("name", "pairs"), [("a.wav", 2), ("a-noise-20.wav", 1)])
def test_one_changed_sample_is_noticed_whatever_the_files_time(studio, name, pairs):
    studio.add("a").run()
    file = studio.folder / name
    status, content = file.stat(), bytearray(file.read_bytes())
    content[10_001] ^= 1
    file.write_bytes(content)
    os.utime(file, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert studio.run() == (pairs, 2 - pairs, 0)


def test_a_copied_corpus_is_not_scored_again(studio, tmp_path_factory):
    studio.add("a").run()
    copy = Studio(tmp_path_factory.mktemp("copy"), studio.client)
    shutil.copytree(studio.folder, copy.folder, copy_function=shutil.copy, dirs_exist_ok=True)
    assert copy.run() == (0, 2, 0)
    assert_same(copy.scores(), copy.expected())


def test_scores_outlive_their_audio_and_their_rows(studio):
    studio.add("a", mos=4).add("b", mos=2).run(keep="nmr")
    before = studio.scores().compute().reset_coords(drop=True)
    (studio.folder / "a-noise-20.wav").unlink()
    del studio.rows["b", "noise", 20]
    assert studio.write().run() == (0, 3, 0)
    del studio.rows["b", "noise", 40]
    assert studio.write().run() == (0, 2, 0)
    assert_same(studio.scores().reset_coords(drop=True), before)


def test_a_failed_pair_that_is_dropped_becomes_absent(studio):
    studio.add("a").add("b")
    (studio.folder / "b-noise-20.wav").unlink()
    studio.run()
    del studio.rows["b", "noise", 20]
    assert studio.write().run() == (0, 3, 0)
    assert_same(studio.scores(), studio.expected())


def test_grades_and_columns_follow_the_catalog_without_scoring(studio):
    studio.add("a", take=1).add("b", take=2).run()
    for changes in [{"mos": 3, "mos_ci95": 0.5}, {"mos": 4.5}, {"mushra": 80, "take": "best"}]:
        studio.add("a", take=1).add("a", bitrates=[20], **{"take": 1} | changes)
        assert studio.run() == (0, 4, 0)
        assert_same(studio.scores(), studio.expected())
        xr.testing.assert_equal(plain(studio.store, consolidated=False), studio.expected())


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_mapping_is_added_like_any_variable(studio):
    for number, item in enumerate("abcd"):
        studio.add(item, mos=1 + number)
    studio.run()
    mapping = peaqx.fit(studio.scores(), inputs=["TotalNMRB"], mapping="linear")
    assert studio.run(mapping=mapping) == (8, 0, 0)
    assert_same(studio.scores(), studio.expected(mapping=mapping))
    with pytest.raises(PeaqxError, match="scored with mapping = "):
        studio.run(mapping=peaqx.fit(studio.scores(), inputs=["EHSB"], mapping="linear"))
