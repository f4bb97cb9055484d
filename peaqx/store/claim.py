"""One run at a time: staking a claim on a store, and telling a live rival from a dead one."""

import json
import os
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from random import SystemRandom
from typing import Any
from uuid import uuid4

import psutil

from peaqx.errors import PeaqxError
from peaqx.store.storage import RUNS, Place, StoreError

BEAT_S = 2.0
RETRY_S = 0.5
SILENCE_S = 15.0
"""A run on another machine is dead if its claim stays unchanged for this long."""
STALE_S = 600.0
"""Or if it was last renewed this long ago, which is more than clocks disagree by."""

_live_here: set[str] = set()


class InUseError(PeaqxError):
    """Another run is alive on the store."""


@contextmanager
def claimed(place: Place, say: Callable[[str], None]) -> Iterator[Place]:
    """The place, writable. Dead runs and their workers are shut out of it.

    Each run stakes its claim before it looks for others, so of two that start together at least
    one sees the other. That needs no lock and no conditional write. As both may then give way,
    each tries once more.
    """
    with ExitStack() as held:
        try:
            own = held.enter_context(_staked(place, say))
        except InUseError:
            time.sleep(SystemRandom().uniform(0, RETRY_S))
            own = held.enter_context(_staked(place, lambda text: None))
        yield own


def check_unused(place: Place, say: Callable[[str], None]) -> None:
    """Raises `InUseError` if a run is alive on the store. Writes nothing."""
    for run in place.names(RUNS):
        _check_dead(place, run, say)


@contextmanager
def _staked(place: Place, say: Callable[[str], None]) -> Iterator[Place]:
    place = replace(place, run=uuid4().hex)
    ended = threading.Event()
    heart = threading.Thread(target=_beat, args=(place, ended), daemon=True)
    _live_here.add(place.run)
    try:
        place.stake(_claim())
        heart.start()
        for rival in (run for run in place.names(RUNS) if run != place.run):
            _check_dead(place, rival, say)
            place.remove(f"{RUNS}/{rival}")
        yield place
    finally:
        _live_here.discard(place.run)
        ended.set()
        if heart.is_alive():
            heart.join()
        with suppress(StoreError):
            place.withdraw()


def _beat(place: Place, ended: threading.Event) -> None:
    while not ended.wait(BEAT_S):
        with suppress(StoreError):  # The run's next write meets the same fault, and reports it.
            place.write({f"{place.own}/claim": _claim()})


def _claim() -> bytes:
    process = {"pid": os.getpid(), "started": _started(os.getpid()), "renewed": time.time()}
    return json.dumps({"host": socket.gethostname(), "machine": _machine(), **process}).encode()


def _machine() -> str:
    """Equal where process ids mean the same: containers can share a host name, and not those."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)


def _started(pid: int) -> float | None:
    """Seconds after boot, which setting the clock does not change. None if it is not running."""
    try:
        process = psutil.Process(pid)
        if process.status() == psutil.STATUS_ZOMBIE:
            return None
        return float(process.create_time() - psutil.boot_time() * psutil.LINUX)
    except psutil.Error:
        return None


def _check_dead(place: Place, rival: str, say: Callable[[str], None]) -> None:
    key = f"{RUNS}/{rival}/claim"
    content = place.read(key)
    try:
        claim: dict[str, Any] = json.loads(content or b"")
        is_here = claim["machine"] == _machine()
    except (ValueError, KeyError, TypeError):
        return  # It never came to write its claim, and now cannot.
    if is_here:
        alive = _runs_here(rival, claim)
    elif alive := time.time() - claim["renewed"] < STALE_S:
        say(f"Waiting up to {SILENCE_S:g} s to see whether a run on {claim['host']} is alive.")
        alive = _changes(place, key, content)
    if alive:
        raise InUseError(
            f"{place.name} is in use by another run (process {claim['pid']} on {claim['host']}). "
            "Wait for it to end, or use another store."
        )


def _runs_here(run: str, claim: dict[str, Any]) -> bool:
    if claim["pid"] == os.getpid():
        return run in _live_here
    started = _started(claim["pid"])
    return started is not None and abs(started - claim["started"]) < 1.5


def _changes(place: Place, key: str, content: bytes | None) -> bool:
    deadline = time.monotonic() + SILENCE_S
    while time.monotonic() < deadline:
        time.sleep(BEAT_S / 4)
        if (now := place.read(key)) != content:
            return now is not None
    return False
