"""What a run stores, and what it refuses."""

import threading

import pytest
import soundfile
import xarray as xr

import peaqx
from peaqx import PeaqxError
from peaqx.stages.execution.from_audio import BLOCK
from peaqx.stages.variable import GROUPS
from peaqx.store import growth
from peaqx.store.storage import Storage
from tests.audio.material import delayed
from tests.signals import RATE, degraded
from tests.store.workspace import (
    ABSENT,
    FAILED,
    OK,
    UNDEFINED,
    assert_same,
    files_of,
    open_with_xarray,
)

TWO_BLOCKS_S = BLOCK // RATE + 1


def test_a_store_holds_what_score_computes_with_every_group(workspace, client, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 32)
    workspace.add("long", seconds=TWO_BLOCKS_S, channels=2, mos=3.5)
    workspace.add("short", "other", [30], genre="folk")
    early = delayed(degraded(soundfile.read(workspace.folder / "long.wav")[0]), -40000)
    soundfile.write(workspace.folder / "long-noise-20.wav", early, RATE)
    keywords = {"models": ["basic", "advanced"], "keep": GROUPS}
    scores = peaqx.run(workspace.corpus(), workspace.store, client=client, **keywords)
    expected = workspace.expected(**keywords)
    assert scores.lag.min() == -40000
    assert_same(scores, expected)
    xr.testing.assert_equal(open_with_xarray(workspace.store), expected)
    xr.testing.assert_equal(open_with_xarray(workspace.store, consolidated=False), expected)


def test_bad_pairs_fail_alone_and_are_tried_again(workspace):
    workspace.add("a", bitrates=[10, 20, 30]).add("brief", bitrates=[10], seconds=0.3)
    missing, garbled = (workspace.folder / f"a-noise-{bitrate}.wav" for bitrate in (10, 20))
    missing.unlink()
    garbled.write_text("not audio")
    assert workspace.run() == (2, 0, 2)
    scores = workspace.scores().squeeze()
    assert scores.status.values.tolist() == [[FAILED, FAILED, OK], [UNDEFINED, ABSENT, ABSENT]]
    assert "a-noise-10.wav does not exist" in scores.message.values[0, 0]
    workspace.add("a", bitrates=[10])
    assert workspace.run() == (1, 2, 1)
    assert_same(workspace.scores(), workspace.expected())


def test_a_pair_that_fails_midway_leaves_no_patterns(workspace, monkeypatch):
    monkeypatch.setattr(growth, "MOST_FRAMES", 32)
    workspace.add("a", bitrates=[20], seconds=TWO_BLOCKS_S)
    stage = peaqx.Stage(
        "one block only",
        reads=["basic_nmr"],
        writes=[peaqx.Variable("never")],
        state=lambda: [0],
        function=lambda left, nmr: left.pop(),
        finish=len,
    )
    written, write = [], Storage.write
    monkeypatch.setattr(Storage, "write", lambda p, f, **k: (written.extend(f), write(p, f, **k)))
    assert workspace.run(models=["basic", stage], keep="nmr") == (0, 0, 1)
    assert "basic_nmr/c/0/0/0/0/0/0" in written
    assert not (workspace.store / "basic_nmr/c/0/0/0").exists()


def test_scalars_share_files_and_a_finished_store_holds_no_leftovers(workspace):
    for item in "abcde":
        workspace.add(item)
    workspace.run()
    assert sorted(files_of(workspace.store / "odg_basic")) == ["c/0/0/0", "zarr.json"]
    assert sorted(path.name for path in (workspace.store / "_peaqx").iterdir()) == [
        "ledger",
        "zarr.json",
    ]
    before = files_of(workspace.store)
    assert workspace.run() == (0, 10, 0)
    assert files_of(workspace.store) == before


def test_bad_arguments_are_refused_before_a_store_is_made(workspace, client):
    corpus = workspace.add("a").corpus()
    for source, keywords, cause in [
        (corpus, {"workers": 0}, "1 or more"),
        (corpus, {"workers": 1, "client": client}, "not both"),
        (corpus, {"client": 3}, "Dask Client"),
        (corpus, {"keep": "everything"}, "no pattern group"),
        (corpus.isel(item=[]), {}, "no pair"),
        (corpus.isel(item=[0, 0]), {}, "'a' appears more than once"),
    ]:
        with pytest.raises(PeaqxError, match=cause):
            peaqx.run(source, workspace.store, **keywords)
    assert not files_of(workspace.store)
    with pytest.raises(PeaqxError, match="does not exist"):
        peaqx.open_store(workspace.folder / "none.zarr")


def test_a_stage_that_cannot_travel_is_named_as_the_cause(workspace):
    lock = threading.Lock()
    writes = [peaqx.Variable("locked")]
    stage = peaqx.Stage("s", reads=["odg_basic"], writes=writes, function=lambda x: lock.locked())
    with pytest.raises(PeaqxError, match="must be picklable"):
        workspace.add("a").run(models=[stage])
