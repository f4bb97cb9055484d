"""A run that stops at any write leaves a true store, which the next run finishes."""

import errno
import shutil
from collections import Counter
from itertools import count
from pathlib import Path

import pytest
import soundfile

from peaqx import PeaqxError
from peaqx.runner import task
from peaqx.store.damage.check import Damage
from peaqx.store.ledger import Ledger
from peaqx.store.storage import Storage
from tests.signals import RATE, degraded
from tests.store.workspace import (
    assert_done_pairs_are_whole,
    assert_same,
    crash_at,
    open_with_xarray,
)

KEEP = {"keep": "nmr"}


@pytest.mark.parametrize("grown", [False, True])
def test_a_crash_at_any_write(workspace, monkeypatch, grown):
    truths, origin = [], workspace.folder / "origin"
    origin.mkdir()
    workspace.add("a", take=1)
    if grown:
        workspace.run(store=origin)
        truths.append(workspace.expected(**KEEP))
        changed = degraded(soundfile.read(workspace.folder / "a.wav")[0], -10)
        soundfile.write(workspace.folder / "a-noise-20.wav", changed, RATE)
        workspace.add("b", bitrates=[30], seconds=1.3, channels=2, take="last")
    corpus, expected = workspace.corpus(), workspace.expected(**KEEP)
    for moment in count():
        workspace.store = Path(shutil.copytree(origin, workspace.folder / f"{moment}.zarr"))
        with monkeypatch.context() as patch:
            crash_at(patch, moment)
            try:
                workspace.run(corpus, **KEEP)
                break
            except PeaqxError as error:
                assert "crashed" in str(error)  # noqa: PT017
        if (workspace.store / "zarr.json").exists() and "status" in (
            seen := open_with_xarray(workspace.store)
        ):
            assert_done_pairs_are_whole(seen, [expected, *truths])
            assert Damage(Storage.at(workspace.store)).files == {}
        workspace.run(corpus, **KEEP)
        assert_same(workspace.scores(), expected)
        assert open_with_xarray(workspace.store, consolidated=False).identical(
            open_with_xarray(workspace.store)
        )
    assert moment > 10


def test_what_workers_finished_is_not_computed_again(workspace, monkeypatch):
    workspace.add("a").add("b")
    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "apply_journal", lambda *_: None)
        workspace.run(**KEEP)
    assert not workspace.scores().status.any()
    assert workspace.run(**KEEP) == (0, 4, 0)
    assert_same(workspace.scores(), workspace.expected(**KEEP))


def test_a_task_that_dask_runs_again_scores_once(workspace, monkeypatch):
    scored, score, call = Counter(), task._score, task._run_once

    def counting(context, batch, entries):
        scored.update(entry.cell for entry in entries)
        return score(context, batch, entries)

    monkeypatch.setattr(task, "_score", counting)
    monkeypatch.setattr(task, "_run_once", lambda *given: call(*given) and call(*given))
    assert workspace.add("a").run() == (2, 0, 0)
    assert list(scored.values()) == [1, 1]


def test_a_full_disk_stops_the_run_and_blames_no_pair(workspace, monkeypatch):
    workspace.add("a").run(**KEEP)
    put = Storage._put_file

    def full(storage, target, *rest):
        if "basic_nmr/c/2" in target.as_posix():
            raise OSError(errno.ENOSPC, "No space left on device")
        put(storage, target, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Storage, "_put_file", full)
        with pytest.raises(PeaqxError, match=r"scores\.zarr: No space left on device\. Make room"):
            workspace.add("b").add("c").run()
    assert not workspace.scores().status.sel(item="c").any()
    assert workspace.run()[1] >= 2
    assert_same(workspace.scores(), workspace.expected(**KEEP))
