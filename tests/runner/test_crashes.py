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
from peaqx.store.storage import Place, StoreError
from tests.signals import RATE, degraded
from tests.store.studio import (
    assert_done_pairs_are_whole,
    assert_same,
    plain,
)

KEEP = {"keep": "nmr"}


def crash_at(patch, moment):
    """The write with this number gets half its files out, and none after it gets any."""
    numbers, write, remove = count(), Place.write, Place.remove
    state = {"dead": False}

    def writing(place, files, **options):
        if files and not state["dead"] and next(numbers) == moment:
            state["dead"] = True
            write(place, dict(list(files.items())[: len(files) // 2]))
        if state["dead"]:
            raise StoreError("crashed")
        write(place, files, **options)

    def removing(place, key):
        if state["dead"]:
            raise StoreError("crashed")
        remove(place, key)

    patch.setattr(Place, "write", writing)
    patch.setattr(Place, "remove", removing)


@pytest.mark.parametrize("grown", [False, True])
def test_a_crash_at_any_write(studio, monkeypatch, grown):
    truths, origin = [], studio.folder / "origin"
    origin.mkdir()
    studio.add("a", take=1)
    if grown:
        studio.run(store=origin)
        truths.append(studio.expected(**KEEP))
        changed = degraded(soundfile.read(studio.folder / "a.wav")[0], -10)
        soundfile.write(studio.folder / "a-noise-20.wav", changed, RATE)
        studio.add("b", bitrates=[30], seconds=1.3, channels=2, take="last")
    corpus, expected = studio.corpus(), studio.expected(**KEEP)
    for moment in count():
        studio.store = Path(shutil.copytree(origin, studio.folder / f"{moment}.zarr"))
        with monkeypatch.context() as patch:
            crash_at(patch, moment)
            try:
                studio.run(corpus, **KEEP)
                break
            except PeaqxError as error:
                assert "crashed" in str(error)  # noqa: PT017
        if (studio.store / "zarr.json").exists() and "status" in (seen := plain(studio.store)):
            assert_done_pairs_are_whole(seen, [expected, *truths])
            assert Damage(Place.at(studio.store)).files == {}
        studio.run(corpus, **KEEP)
        assert_same(studio.scores(), expected)
        assert plain(studio.store, consolidated=False).identical(plain(studio.store))
    assert moment > 10


def test_what_workers_finished_is_not_computed_again(studio, monkeypatch):
    studio.add("a").add("b")
    with monkeypatch.context() as patch:
        patch.setattr(Ledger, "apply_journal", lambda *_: None)
        studio.run(**KEEP)
    assert not studio.scores().status.any()
    assert studio.run(**KEEP) == (0, 4, 0)
    assert_same(studio.scores(), studio.expected(**KEEP))


def test_a_task_that_dask_runs_again_scores_once(studio, monkeypatch):
    scored, score, call = Counter(), task._score, task._run_once

    def counting(context, batch, entries):
        scored.update(entry.cell for entry in entries)
        return score(context, batch, entries)

    monkeypatch.setattr(task, "_score", counting)
    monkeypatch.setattr(task, "_run_once", lambda *given: call(*given) and call(*given))
    assert studio.add("a").run() == (2, 0, 0)
    assert list(scored.values()) == [1, 1]


def test_a_full_disk_stops_the_run_and_blames_no_pair(studio, monkeypatch):
    studio.add("a").run(**KEEP)
    put = Place._put_file

    def full(place, target, *rest):
        if "basic_nmr/c/2" in target.as_posix():
            raise OSError(errno.ENOSPC, "No space left on device")
        put(place, target, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(Place, "_put_file", full)
        with pytest.raises(PeaqxError, match=r"scores\.zarr: No space left on device\. Make room"):
            studio.add("b").add("c").run()
    assert not studio.scores().status.sel(item="c").any()
    assert studio.run()[1] >= 2
    assert_same(studio.scores(), studio.expected(**KEEP))
