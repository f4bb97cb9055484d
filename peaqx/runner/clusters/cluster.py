"""The Dask cluster of a run: the user's own, or one on this machine for as long as it takes."""

import json
import logging
import operator
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from peaqx.errors import PeaqxError
from peaqx.kernels.compilation import COMPILING, NUMBA_DEFAULTS
from peaqx.runner.clusters.imports import library_folders, user_imports

if TYPE_CHECKING:
    from distributed import Client

    from peaqx.stages.planning.planner import Plan

QUIET = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.scheduler.allowed-failures": 1,
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
    "distributed.admin.system-monitor.gil.enabled": False,
}
"""A local cluster serves no pages and does not profile itself: its cores are for scoring."""

CONNECT_S = 10.0
_ONE_THREAD = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_RESTARTS = 3
_START = """# peaqx workers
import sys
sys.path[:] = sys.argv[1:]
import signal
signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the client, which ends them.
from peaqx.runner.clusters.worker_processes import main
main()
"""


class Cluster(ExitStack):
    """A context manager. Nothing is started or connected to unless there is work, or `prewarm`."""

    client: "Client"

    def __init__(
        self, client: "Client | str | None", workers: int | None, say: Callable[[str], None] = print
    ) -> None:
        super().__init__()
        if client is not None and workers is not None:
            raise PeaqxError("Give a number of workers or a scheduler, not both.")
        self.is_local, self._given = client is None, client
        self.workers = 0 if workers is None else _checked(workers)
        self._nursery: subprocess.Popen[bytes] | None = None
        self._orders: list[dict[str, Any]] = []
        self._restarts = 0
        self._compiling = threading.Event()
        self.say = say

    def prewarm(self, keywords: Mapping[str, Any]) -> None:
        """Have the workers get ready for these keywords of `run` meanwhile."""
        order = {"warm": {key: keywords.get(key) for key in ("models", "keep", "options")}}
        if self.is_local and order not in self._orders:
            self._order(order)

    def start(self, plan: "Plan", pairs: int) -> None:
        """Give `client` its value."""
        if not self.is_local:
            self.client = self._connect(self._given)
            return
        models = plan.library.models
        keep = [v.name for v in plan.patterns if plan.library.origins[v.name] in plan.models]
        self.prewarm(
            {"models": list(models) or None, "keep": keep, "options": plan.request.options}
        )
        self.workers = min(self.workers or _cores(), pairs)
        self.client = self._start_scheduler()

    def restart_dead_nannies(self) -> None:
        """To be called while waiting: reports compilation, and replaces a nursery that died."""
        if self._compiling.is_set():
            self._compiling.clear()
            self.say(COMPILING)
        if self._nursery and self._nursery.poll() is not None:
            self._restarts += 1
            if self._restarts > _RESTARTS:
                raise PeaqxError("The local workers keep dying at their start; see their errors.")
            self._launch()

    def _order(self, order: dict[str, Any]) -> None:
        self._orders.append(order)
        if self._nursery is None:
            self._launch()
        else:
            _send(self._nursery, [order])

    def _launch(self) -> None:
        self._nursery = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, *library_folders()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env=_ONE_THREAD | NUMBA_DEFAULTS | dict(os.environ),
        )
        self.callback(_end, self._nursery)
        threading.Thread(target=self._listen, args=(self._nursery.stdout,), daemon=True).start()
        _send(self._nursery, self._orders)

    def _listen(self, reports: Any) -> None:
        with reports:
            if reports.readline():
                self._compiling.set()
            reports.read()

    def _start_scheduler(self) -> "Client":
        import dask
        from distributed import Client, Scheduler, SpecCluster

        self.enter_context(_silenced())
        options = {"host": "127.0.0.1", "port": 0, "protocol": "tcp", "dashboard": False}
        spec = {"cls": Scheduler, "options": options | {"dashboard_address": "127.0.0.1:0"}}
        with dask.config.set(QUIET):
            cluster = self.enter_context(SpecCluster(scheduler=spec))
        start = {"address": cluster.scheduler_address, "count": self.workers}
        self._order({"start": start | {"imports": user_imports()}})
        client = self.enter_context(Client(cluster.scheduler_address, set_as_default=False))
        self.callback(lambda: _end(self._nursery))
        return client

    def _connect(self, given: Any) -> "Client":
        from distributed import Client

        if isinstance(given, Client):
            return given
        address = getattr(given, "scheduler_address", given)
        if not isinstance(address, str):
            raise PeaqxError(f"client is a Dask Client or a scheduler's address, not {given!r}.")
        self.enter_context(_silenced())
        try:
            return self.enter_context(Client(given, set_as_default=False, timeout=CONNECT_S))
        except (OSError, ValueError) as error:
            raise PeaqxError(
                f"Cannot reach a Dask scheduler at {address}: {error}. Give the address that "
                "`dask scheduler` prints, such as tcp://head:8786."
            ) from None


def _cores() -> int:
    """Those that this process may use, within its container's limits."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def _checked(workers: Any) -> int:
    with suppress(TypeError):
        if operator.index(workers) > 0:
            return int(workers)
    raise PeaqxError(f"The number of workers is {workers!r}. Give 1 or more.")


def _send(nursery: Any, orders: list[dict[str, Any]]) -> None:
    with suppress(OSError):  # It has died, which is found later.
        nursery.stdin.write("".join(json.dumps(order) + "\n" for order in orders).encode())


def _end(nursery: Any) -> None:
    """Workers hold nothing that is not in the store, and end when their nursery does."""
    nursery.terminate()
    with suppress(subprocess.TimeoutExpired):
        nursery.wait(5)
    nursery.kill()
    nursery.wait()
    nursery.stdin.close()


@contextmanager
def _silenced() -> Iterator[None]:
    """Lost workers and schedulers are reported in words; the rest of Dask's log is routine.

    Tornado would log the harmless error that Ctrl-C causes in a call that Dask has not yet begun.
    """
    names = "distributed", "distributed.client", "tornado.application"
    with ExitStack() as restoring:
        for logger in map(logging.getLogger, names):
            restoring.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL)
        yield
