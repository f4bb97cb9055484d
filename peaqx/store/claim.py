"""One run at a time: claiming a store, and telling whether the run of another claim is alive.

A claim is a small file that names the run's process and machine. The run renews it every few
seconds, which is how a run on another machine can tell that it is alive.
"""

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
from peaqx.store.storage import RUNS, Storage, StoreError

HEARTBEAT_S = 2.0
RETRY_S = 0.5
SILENCE_S = 15.0
"""A run on another machine is dead if its claim stays unchanged for this long."""
STALE_S = 600.0
"""Or if it was last renewed this long ago, which is more than clocks disagree by."""

_runs_of_this_process: set[str] = set()


class InUseError(PeaqxError):
    """Another run is alive on the store."""


@contextmanager
def claimed(storage: Storage, say: Callable[[str], None]) -> Iterator[Storage]:
    """Gives a `Storage` that can write. Dead runs and their workers are shut out of the store.

    Each run writes its claim before it looks for others, so of two that start together at least
    one sees the other. That needs no lock and no conditional write. As both may then give way,
    each tries once more. `say` is told if there is a wait.
    """
    with ExitStack() as stack:
        try:
            writable = stack.enter_context(_claimed_once(storage, say))
        except InUseError:
            time.sleep(SystemRandom().uniform(0, RETRY_S))
            writable = stack.enter_context(_claimed_once(storage, lambda text: None))
        yield writable


def check_unused(storage: Storage, say: Callable[[str], None]) -> None:
    """Raises `InUseError` if a run is alive on the store. Writes nothing."""
    for run in storage.names(RUNS):
        _check_dead(replace(storage, run=run), say)


@contextmanager
def _claimed_once(storage: Storage, say: Callable[[str], None]) -> Iterator[Storage]:
    storage = replace(storage, run=uuid4().hex)
    ended = threading.Event()
    heartbeat = threading.Thread(target=_renew, args=(storage, ended), daemon=True)
    _runs_of_this_process.add(storage.run)
    try:
        storage.create_claim(_claim_content())
        heartbeat.start()
        for other in (replace(storage, run=run) for run in storage.names(RUNS)):
            if other.run != storage.run:
                _check_dead(other, say)
                storage.remove(other.run_folder)
        yield storage
    finally:
        _runs_of_this_process.discard(storage.run)
        ended.set()
        if heartbeat.is_alive():
            heartbeat.join()
        with suppress(StoreError):
            storage.remove_claim()


def _renew(storage: Storage, ended: threading.Event) -> None:
    while not ended.wait(HEARTBEAT_S):
        with suppress(StoreError):  # The run's next write meets the same fault, and reports it.
            storage.write({storage.claim_key: _claim_content()})


def _claim_content() -> bytes:
    process = {"pid": os.getpid(), "started": _start_time(os.getpid()), "renewed": time.time()}
    return json.dumps({"host": socket.gethostname(), "machine": _machine_id(), **process}).encode()


def _machine_id() -> str:
    """Equal where process ids mean the same: containers can share a host name, and not those."""
    parts = [socket.gethostname()]
    with suppress(OSError):
        parts.append(Path("/proc/sys/kernel/random/boot_id").read_text().strip())
        parts.append(str(Path("/proc/self/ns/pid").readlink()))
    return " ".join(parts)


def _start_time(pid: int) -> float | None:
    """Seconds after boot, which setting the clock does not change. None if it is not running."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        if process.status() != psutil.STATUS_ZOMBIE:
            return float(process.create_time() - (psutil.boot_time() if psutil.LINUX else 0))
    return None


def _check_dead(other: Storage, say: Callable[[str], None]) -> None:
    """Raises `InUseError` if the run that `other` belongs to is alive."""
    content = other.read(other.claim_key)
    try:
        claim: dict[str, Any] = json.loads(content or b"")
        is_here = claim["machine"] == _machine_id()
    except (ValueError, KeyError, TypeError):
        return  # It never came to write its claim, and now cannot.
    if is_here:
        is_alive = _is_running_here(other.run, claim)
    elif time.time() - claim["renewed"] < STALE_S:
        say(f"Waiting up to {SILENCE_S:g} s to see whether a run on {claim['host']} is alive.")
        is_alive = _is_renewed(other, content)
    else:
        return
    if is_alive:
        raise InUseError(
            f"{other.name} is in use by another run (process {claim['pid']} on {claim['host']}). "
            "Wait for it to end, or use another store."
        )


def _is_running_here(run: str, claim: dict[str, Any]) -> bool:
    """The start time tells the run's process from a later one that was given the same id."""
    if claim["pid"] == os.getpid():
        return run in _runs_of_this_process
    started = _start_time(claim["pid"])
    return started is not None and abs(started - claim["started"]) < 1.5


def _is_renewed(other: Storage, content: bytes | None) -> bool:
    deadline = time.monotonic() + SILENCE_S
    while time.monotonic() < deadline:
        time.sleep(HEARTBEAT_S / 4)
        if (now := other.read(other.claim_key)) != content:
            return now is not None
    return False
