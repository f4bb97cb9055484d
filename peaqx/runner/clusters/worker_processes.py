"""The process that raises the workers of a local cluster.

It imports Dask and loads or compiles the kernels once, while its parent is still reading headers,
and then forks the workers, which start at once. It never imports its parent's `__main__`, so a
script needs no guard. It replaces workers that die, and all end when the parent's pipe closes.
"""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import wait
from typing import Any, TextIO

_STILLBORN = 77


def main() -> None:
    """Obey lines of JSON on stdin: `warm` with keywords of `run`, then `start`."""
    reports = os.fdopen(os.dup(1), "w", buffering=1)
    os.dup2(2, 1)  # What a user's stage prints must not be taken for a report.
    gc.disable()
    import distributed  # noqa: F401

    import peaqx.runner.task  # noqa: F401

    for line in sys.stdin:
        order = json.loads(line)
        if "start" in order:
            gc.freeze()
            gc.enable()
            _raise_workers(**order["start"])
        _warm(order["warm"], reports)
    os._exit(0)


def _warm(keywords: dict[str, Any], reports: TextIO) -> None:
    """Score a second of noise, so that the workers inherit every kernel."""
    import numpy as np

    from peaqx.audio.decoding.arrays import ArrayInput
    from peaqx.errors import PeaqxError
    from peaqx.kernels.compilation import compilation_notice
    from peaqx.stages.execution.from_audio import AudioBatch
    from peaqx.stages.planning.planner import make_plan
    from peaqx.stages.planning.request import make_request

    def report(text: str) -> None:
        with suppress(OSError):
            print(text, file=reports)

    noise = np.random.default_rng(0).integers(-3000, 3000, (48000, 2), np.int16)
    reference, test = ArrayInput(noise, 48000, "noise"), ArrayInput(noise | 255, 48000, "noise")
    # Bad keywords are for the parent to report.
    with suppress(PeaqxError), compilation_notice(report):
        AudioBatch(reference, [test]).score(make_plan(make_request({}, **keywords)), [None])


def _raise_workers(address: str, count: int, imports: dict[str, Any]) -> None:
    """Ends the process with its parent, on SIGTERM, or if a worker cannot start."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    workers: dict[Any, Any] = {}
    lifeline, held = context.Pipe(duplex=False)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    # A process that forks must have no threads, and Windows cannot wait for a pipe of this kind.
    parent = [] if sys.platform == "win32" else [0]
    if not parent:
        _end_after(partial(os.read, 0, 1))
    try:
        while True:
            while len(workers) < count:
                worker = context.Process(target=_work, args=(address, imports, lifeline, held))
                worker.start()
                workers[worker.sentinel] = worker
            for sentinel in wait([*parent, *workers]):
                if sentinel in parent:
                    return
                workers[sentinel].join()
                if workers.pop(sentinel).exitcode == _STILLBORN:
                    return
    finally:
        for worker in workers.values():
            worker.kill()
        for worker in workers.values():
            worker.join()
        os._exit(0)


def _end_after(reading: Callable[[], object]) -> None:
    """End this process when the other end of a pipe does, however that dies."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            reading()
        os._exit(0)

    threading.Thread(target=watch, daemon=True).start()


def _work(address: str, imports: dict[str, Any], lifeline: Any, held: Any) -> None:
    held.close()
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    _end_after(lifeline.recv_bytes)
    try:
        asyncio.run(_serve(address, imports))
    except Exception as error:
        print(f"A worker cannot start: {error.__cause__ or error}", file=sys.stderr)
        os._exit(_STILLBORN)
    os._exit(0)


async def _serve(address: str, imports: dict[str, Any]) -> None:
    import dask
    from distributed import Worker

    from peaqx.runner.clusters.cluster import QUIET
    from peaqx.runner.clusters.imports import allow

    dask.config.set(QUIET)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    local: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    worker = Worker(address, nthreads=1, memory_limit=0, dashboard=False, **local)
    allow(**imports)  # After Dask has looked for its optional libraries.
    async with worker:
        await worker.finished()
