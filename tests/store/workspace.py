"""Small corpora for the tests of stores, and ways to run and compare them."""

import logging
import os
import subprocess
import sys
import time
import warnings
import zlib
from contextlib import contextmanager
from itertools import count
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np
import soundfile
import xarray as xr

import peaqx
from peaqx.findings import Kind
from peaqx.store.storage import Storage, StoreError
from tests.signals import RATE, degraded, music

ROOT = Path(__file__).parents[2]
PENDING, OK, UNDEFINED, FAILED, ABSENT = range(5)
EDITS = {
    "for both signals, 0.2 s to 1 s": lambda c: c.sel(time=slice(0.2, 1)),
    "for both signals, channel 1 from 0.1 s to the end": lambda c: c.sel(
        channel=[1], time=slice(0.1, None)
    ),
    "for the test, samples that were edited": lambda c: c.assign(test=c.test * 0.99),
}
"""Edits of a corpus, by the words with which a finding describes them."""


class Workspace:
    """A folder with a manifest that a test fills, and the path of a store for its scores."""

    def __init__(self, folder, client=None):
        self.folder, self.client = folder, client
        self.store, self.manifest = folder / "scores.zarr", folder / "manifest.csv"
        self.rows = {}

    def add(self, item, codec="noise", bitrates=(20, 40), seconds=1.0, channels=1, **columns):
        """The bitrate is also how many dB the noise lies below the music."""
        reference = music(seconds, channels, seed=zlib.crc32(item.encode()))
        if not (self.folder / f"{item}.wav").exists():
            soundfile.write(self.folder / f"{item}.wav", reference, RATE)
        for bitrate in bitrates:
            name = f"{item}-{codec}-{bitrate}.wav"
            if not (self.folder / name).exists():
                test = degraded(reference, -bitrate, seed=len(codec))
                soundfile.write(self.folder / name, test, RATE)
            self.rows[item, codec, bitrate] = {"reference": f"{item}.wav", "test": name} | columns
        return self.write()

    def write(self):
        names = list(dict.fromkeys(name for row in self.rows.values() for name in row))
        rows = [[*cell, *(row.get(name, "") for name in names)] for cell, row in self.rows.items()]
        lines = [["item", "codec", "bitrate", *names], *rows]
        self.manifest.write_text("\n".join(",".join(map(str, line)) for line in lines))
        return self

    def corpus(self):
        return peaqx.open_corpus(self.manifest)

    def run(self, source=None, store=None, **keywords):
        """`peaqx.run`. Returns the counts of computed, reused and failed pairs that it logs."""
        source = self.corpus() if source is None else source
        with logged() as records, warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\d+ of \d+ pairs failed")
            peaqx.run(source, store or self.store, client=self.client, **keywords)
        (counts,) = (record.counts for record in records if hasattr(record, "counts"))
        return counts.computed, counts.reused, counts.failed

    def scores(self):
        return peaqx.open_store(self.store)

    def expected(self, **keywords):
        """What the lazy `score` makes of the corpus, with no store in the way."""
        return peaqx.score(self.corpus(), **keywords).compute(scheduler="synchronous")


@contextmanager
def logged():
    """The records that peaqx logs meanwhile, from the level INFO up."""
    logger, handler = logging.getLogger("peaqx"), BufferingHandler(sys.maxsize)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def open_with_xarray(store, **options):
    """As someone without peaqx opens it; any warning is an error."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ResourceWarning)
        return xr.open_zarr(store, chunks=None, **options).load()


def assert_same(stored, expected):
    stored = stored.compute(scheduler="synchronous")
    stored.attrs.pop("peaqx_format")
    expected = expected.compute(scheduler="synchronous")
    expected.attrs.pop("peaqx_format", None)
    xr.testing.assert_identical(stored, expected)


def assert_done_pairs_are_whole(seen, expected):
    """Whatever reads as done equals one of the `expected`, in each variable that is there."""
    for cell in np.argwhere(np.isin(seen.status, [OK, UNDEFINED])):
        pair = seen.isel(dict(zip(seen.status.dims, cell, strict=True)))
        assert any(_matches(pair, one) for one in expected), pair


def _matches(pair, scores):
    try:
        other = scores.sel({dim: pair[dim].item() for dim in ("item", "codec", "bitrate")})
    except KeyError:
        return False
    for name in (name for name in pair.data_vars if "settings" in pair[name].attrs):
        if name not in other:
            return False
        values = [one[name].values[~np.isnan(one[name].values)] for one in (pair, other)]
        if not np.array_equal(*values):
            return False
    return True


def is_edited(scores):
    return (scores.findings.values.ravel() & Kind.edited_audio.bit > 0).tolist()


def files_of(folder):
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def crash_at(patch, moment):
    """The write with this number gets half its files out, and none after it gets any."""
    numbers, write, remove = count(), Storage.write, Storage.remove
    state = {"dead": False}

    def writing(storage, files, **options):
        if files and not state["dead"] and next(numbers) == moment:
            state["dead"] = True
            write(storage, dict(list(files.items())[: len(files) // 2]))
        if state["dead"]:
            raise StoreError("crashed")
        write(storage, files, **options)

    def removing(storage, key):
        if state["dead"]:
            raise StoreError("crashed")
        remove(storage, key)

    patch.setattr(Storage, "write", writing)
    patch.setattr(Storage, "remove", removing)


def start_python(*arguments, before=(), **options):
    """Python in a process of its own, which can import these tests."""
    env = os.environ | {"PYTHONPATH": str(ROOT)} | options.pop("env", {})
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [*before, sys.executable, *map(str, arguments)]
    return subprocess.Popen(command, env=env, **pipes | options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found
