"""The process that holds the nannies of a local cluster, much as `dask worker --nworkers` does.

A nanny is Dask's supervisor of one worker process: it starts the worker, and replaces it if it
dies. Nannies cannot live in the client's process, as those of a `LocalCluster` do. There they
would change its environment, and have each worker import the client's script and search the
working directory for modules.
"""

import asyncio
import gc
import json
import logging
import multiprocessing
import os
import signal
import sys
from contextlib import ExitStack, suppress
from functools import partial
from importlib import import_module
from typing import Any, NoReturn

import dask
import psutil
from distributed import Nanny, Status, Worker, WorkerPlugin

from peaqx.kernels.compilation import compilation_notice
from peaqx.runner.clusters.cluster import COMPILING_TOPIC, LOCAL_CONFIG, LOOPBACK_ONLY
from peaqx.runner.clusters.imports import allow_user_imports

_POLL_S = 0.2


class _WorkerSetup(WorkerPlugin):
    """Runs in each new worker before it joins the scheduler."""

    def __init__(self, user_imports: dict[str, Any]) -> None:
        self._user_imports = user_imports

    def setup(self, worker: Worker) -> None:
        gc.set_threshold(100_000)  # Importing makes many objects, and hardly any garbage.
        # Load the libraries while the client is still reading headers. numba loads most of itself
        # at the first call of any kernel.
        import_module("peaqx.runner.task")
        import_module("numba").njit(lambda: None)()
        self._lifetime = ExitStack()  # Never closed: the notice stays for all tasks.
        self._lifetime.enter_context(compilation_notice(partial(worker.log_event, COMPILING_TOPIC)))
        # Last, when the libraries have looked for their optional modules.
        allow_user_imports(**self._user_imports)


def main() -> None:
    """Read the arguments of `_serve` as a line of JSON, and serve until the client ends."""
    os.dup2(2, 1)  # Standard output is for the client's results, whatever a user's stage prints.
    signal.signal(signal.SIGTERM, lambda *_: _exit())
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if line := sys.stdin.readline():
        with dask.config.set(LOCAL_CONFIG):
            asyncio.run(_serve(**json.loads(line)))


async def _serve(address: str, count: int, client_pid: int, user_imports: dict[str, Any]) -> None:
    """Ends this process when the client has ended, or when a nanny has given up on its worker."""
    options: dict[str, Any] = LOOPBACK_ONLY | {"plugins": [_WorkerSetup(user_imports)]}
    nannies = [
        Nanny(address, nthreads=1, memory_limit=0, silence_logs=logging.CRITICAL, **options)
        for _ in range(count)
    ]
    starting = asyncio.gather(*nannies)
    with suppress(psutil.NoSuchProcess):
        client = psutil.Process(client_pid)
        # A killed client remains as a zombie until its own parent has noticed.
        while client.is_running() and client.status() != psutil.STATUS_ZOMBIE:
            if starting.done() and (error := starting.exception()):
                print(f"A worker cannot start: {error.__cause__ or error}", file=sys.stderr)
                break
            if starting.done() and any(nanny.status == Status.closed for nanny in nannies):
                break
            await asyncio.sleep(_POLL_S)
    _exit()


def _exit() -> NoReturn:
    """Workers hold nothing that is not in the store, so there is no task to wait for."""
    workers = multiprocessing.active_children()
    for worker in workers:
        worker.kill()
    for worker in workers:
        worker.join()
    os._exit(0)
