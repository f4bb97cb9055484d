"""The Dask cluster of a run: the user's own, or one on this machine for as long as it takes.

A local cluster has its scheduler in this process, and its nannies in another (`nannies.py`).
Dask is imported late, so that the other process can start meanwhile.
"""

import json
import logging
import operator
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from typing import TYPE_CHECKING, Any

from peaqx.errors import PeaqxError
from peaqx.kernels.compilation import COMPILING, NUMBA_DEFAULTS
from peaqx.runner.clusters.imports import library_folders, user_imports

if TYPE_CHECKING:
    from distributed import Client

LOCAL_CONFIG = {
    "distributed.scheduler.http.routes": [],
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.worker.daemon": False,  # A user's stage may start processes of its own.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
"""A local cluster serves no pages and does not profile itself: its cores are for scoring."""
LOOPBACK_ONLY: dict[str, Any] = {
    "host": "127.0.0.1",
    "protocol": "tcp",
    "dashboard": False,
    "dashboard_address": "127.0.0.1:0",
}
WORKER_ENVIRONMENT = NUMBA_DEFAULTS | {
    "OPENBLAS_NUM_THREADS": "1",
    "OMP_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # Have glibc keep the memory of one block's arrays for the next. A nanny's default is to give
    # it back to the system at once, and fresh pages are slow.
    "MALLOC_MMAP_THRESHOLD_": str(24 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(48 << 20),
}
"""Defaults, which the client's own environment overrides."""
COMPILING_TOPIC = "peaqx-compiling"
"""A local worker logs a Dask event under this topic when a kernel is not in the cache."""
CONNECT_S = 10.0
MOST_EARLY_WORKERS = 8
_MOST_RESTARTS = 3
_NANNIES_SCRIPT = """
import sys
sys.path[:] = sys.argv[1:]
import signal
signal.signal(signal.SIGINT, signal.SIG_IGN)  # Workers inherit this. Ctrl-C is for the client.
from peaqx.runner.clusters.nannies import main
main()
"""


class Cluster(ExitStack):
    """A context manager. Nothing is started or connected to before `start` or `start_early`.

    Attributes:
        workers: How many local workers have been started.
        say: Tells the user why the run is waiting.
    """

    client: "Client"

    def __init__(
        self, client: "Client | str | None", workers: int | None, say: Callable[[str], None]
    ) -> None:
        super().__init__()
        if client is not None and workers is not None:
            raise PeaqxError("Give a number of workers or a scheduler, not both.")
        self.is_local, self.workers, self.say = client is None, 0, say
        self._given_client = client
        self._most_workers = None if workers is None else _checked_count(workers)
        self._nannies: dict[subprocess.Popen[bytes], int] = {}  # With the count of their workers.
        self._restarts = 0

    def start_early(self) -> None:
        """Start some local workers before the work is known, so that they are ready for it."""
        if self.is_local:
            self._grow_to(MOST_EARLY_WORKERS)

    def start(self, pairs: int) -> None:
        """Give `client` its value. A local cluster gets no more workers than there are pairs."""
        if self.is_local:
            self._grow_to(pairs)
        else:
            self.client = self._connect(self._given_client)

    def restart_dead_nannies(self) -> None:
        """To be called while waiting. Nannies replace workers, but nothing else replaces them."""
        for process in [process for process in self._nannies if process.poll() is not None]:
            self._restarts += 1
            if self._restarts > _MOST_RESTARTS:
                raise PeaqxError("The local workers keep dying at their start; see their errors.")
            self._add_workers(self._nannies.pop(process))

    def _grow_to(self, workers: int) -> None:
        from dask.system import CPU_COUNT

        workers = min(workers, self._most_workers or CPU_COUNT)
        if workers > self.workers:
            self._add_workers(workers - self.workers)
            self.workers = workers

    def _add_workers(self, count: int) -> None:
        """Start a process with this many nannies; the first time, start the scheduler meanwhile."""
        process = _launch_nannies()
        try:
            if not self.workers:
                self._start_scheduler()
        finally:
            self.callback(_stop, process)  # Entered after the scheduler, so it ends before that.
        self._nannies[process] = count
        arguments = {
            "address": self.client.scheduler.address,
            "count": count,
            "client_pid": os.getpid(),
            "user_imports": user_imports(),
        }
        assert process.stdin
        with suppress(OSError), process.stdin:  # If it has died, it is restarted later.
            process.stdin.write(json.dumps(arguments).encode() + b"\n")

    def _start_scheduler(self) -> None:
        import dask
        from distributed import Client, Scheduler, SpecCluster

        self._silence_dask()
        scheduler = {"cls": Scheduler, "options": LOOPBACK_ONLY | {"port": 0}}
        with dask.config.set(LOCAL_CONFIG):
            cluster = self.enter_context(SpecCluster(scheduler=scheduler))
        self.client = self.enter_context(Client(cluster.scheduler_address, set_as_default=False))
        say_once = cache(self.say)  # Each worker compiles, but the user need be told only once.
        self.client.subscribe_topic(COMPILING_TOPIC, lambda event: say_once(COMPILING))

    def _connect(self, given: Any) -> "Client":
        from distributed import Client

        if isinstance(given, Client):
            return given
        address = getattr(given, "scheduler_address", given)
        if not isinstance(address, str):
            raise PeaqxError(f"client is a Dask Client or a scheduler's address, not {given!r}.")
        self._silence_dask()
        try:
            return self.enter_context(Client(given, set_as_default=False, timeout=CONNECT_S))
        except (OSError, ValueError) as error:
            raise PeaqxError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Give the address that "
                "`dask scheduler` prints, such as tcp://head:8786."
            ) from None

    def _silence_dask(self) -> None:
        """Mute Dask's log until the run ends. The run reports lost workers and schedulers itself.

        Tornado would log the harmless error that Ctrl-C causes in a call that Dask has not begun.
        """
        for name in ("distributed", "distributed.client", "tornado.application"):
            logger = logging.getLogger(name)
            self.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)


def _checked_count(workers: Any) -> int:
    with suppress(TypeError):
        if operator.index(workers) > 0:
            return int(workers)
    raise PeaqxError(f"The number of workers is {workers!r}. Give 1 or more.")


def _launch_nannies() -> "subprocess.Popen[bytes]":
    # -P keeps the working directory off the path. The workers are killed when they are done, and
    # Python would warn that it then has to free their queues.
    flags = "-P", "-W", "ignore:resource_tracker"
    return subprocess.Popen(
        [sys.executable, *flags, "-c", _NANNIES_SCRIPT, *library_folders()],
        stdin=subprocess.PIPE,
        env=WORKER_ENVIRONMENT | dict(os.environ),
        # On Windows this is how to shield the workers from Ctrl-C.
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )


def _stop(process: "subprocess.Popen[bytes]") -> None:
    """However the nannies end, their workers end with them."""
    process.terminate()
    with suppress(subprocess.TimeoutExpired):
        process.wait(5)
    process.kill()
    process.wait()
