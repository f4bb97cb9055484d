"""Feeding tasks to a Dask cluster a few at a time, and collecting what comes back."""

import inspect
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Generator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from io import BytesIO
from queue import Empty, SimpleQueue
from typing import Any

from distributed import Client, Future, KilledWorker

from peaqx import __version__
from peaqx.errors import PeaqxError
from peaqx.runner import worker_check as envoy
from peaqx.runner.task import Needs, Task, perform
from peaqx.stages.datasets.work import Job
from peaqx.stages.status import Outcome
from peaqx.store import receipts
from peaqx.store.receipts import Receipt
from peaqx.store.storage import Place
from peaqx.units import RATE

IN_FLIGHT = 3
"""Bundles per thread that the cluster has at any time."""
MOST_PAIRS, MOST_SAMPLES = 100, 1200 * RATE
"""A bundle is full with either."""
PATIENCE_S = 0.25
LONELY_S = 5.0
MOST_NAMED = 10
PYTHON = "{}.{}".format(*sys.version_info)
_ENVOY = inspect.getsource(envoy)
_ALIKE = (
    "Each worker needs the client's versions of Python and peaqx, and the same paths to the audio "
    "and the store."
)
_KILLED = "Scoring the pair killed its worker each time: it may need more memory than a worker has."


Arrivals = dict[str, list[Receipt]]
"""Receipts, by their key in the journal."""


@dataclass(frozen=True, eq=False)
class Errand:
    """Jobs for one task, and how to make it. `alone` means that they are suspected of a death."""

    jobs: list[Job]
    task: Callable[[list[Job]], Task]
    alone: bool = False


def check_workers(client: Client, needs: Needs) -> None:
    """Raises `PeaqxError` that names each worker which cannot do its share."""
    if not count_threads(client):
        return
    answers = client.run(_call(needs), on_error="return")
    workers = client.scheduler_info(n_workers=-1)["workers"]
    lacks = []
    for address, answer in answers.items():
        if isinstance(answer, Exception):  # The check answers in words, so Dask raised this.
            answer = f"does not answer: {type(answer).__name__}: {answer}" * (address in workers)
        if answer:
            lacks.append(_sentence(address, workers.get(address, {}).get("name", address), answer))
    if lacks:
        more = [f"And {len(lacks) - MOST_NAMED} more."] * (len(lacks) > MOST_NAMED)
        raise PeaqxError("\n".join([*lacks[:MOST_NAMED], *more, _ALIKE]))


def _sentence(address: str, name: Any, lack: str) -> str:
    return f"The worker {address}{f' ({name})' * (name != address)} {lack}"


def _call(function: Callable[[], Any], entry: str = "answer") -> Callable[[], Any]:
    """`function` by way of the envoy, as an object that any Python can unpickle.

    The pickle holds `storage_options`. Dask logs the arguments of a call that fails, and a
    `BytesIO` does not show its content.
    """
    given: dict[str, Any] = {"source": _ENVOY, "python": PYTHON, "version": __version__}
    given["parcel"] = BytesIO(pickle.dumps(function))
    return partial(eval, f"exec(source, globals()) or {entry}(python, version, parcel)", given)


class Dispatcher:
    """Keeps the scheduler's queue short, so that neither it nor the client grows with the job."""

    def __init__(
        self, client: Client, place: Place, errands: list[Errand], say: Callable[[str], None]
    ) -> None:
        self._client, self._place, self._say = client, place, say
        self._waiting, self._suspects = deque(errands), deque[Errand]()
        self._running: dict[Future, dict[Errand, Task]] = {}
        self._finished: SimpleQueue[Future] = SimpleQueue()
        self._threads, self._counted, self._last_seen = 0, 0.0, time.monotonic()

    def results(self) -> Generator[Arrivals, None, None]:
        """What has come back, which is nothing every quarter of a second while nothing does."""
        try:
            while self._waiting or self._suspects or self._running:
                self._submit()
                try:
                    future = self._finished.get(timeout=PATIENCE_S)
                except Empty:
                    yield {}
                else:
                    yield self._collect(future)
        finally:
            for future in self._running:
                future.release()

    def _submit(self) -> None:
        """Dask blames a death on all that a worker held, so a suspect runs on its own."""
        room = IN_FLIGHT * max(self._count_threads(), 2)
        while self._waiting and len(self._running) < room:
            self._start(self._bundle(len(self._waiting) // (2 * room)))
        if self._suspects and not self._running:
            self._start([self._suspects.popleft()])

    def _bundle(self, most: int) -> list[Errand]:
        """Dask's cost per call dwarfs a short pair's. `most` falls, so that all end together."""
        bundle, pairs, samples = list[Errand](), 0, 0
        while not bundle or (len(bundle) < most and pairs < MOST_PAIRS and samples < MOST_SAMPLES):
            bundle.append(errand := self._waiting.popleft())
            pairs += len(errand.jobs)
            samples += sum(job.samples for job in errand.jobs)
        return bundle

    def _start(self, errands: list[Errand]) -> None:
        tasks = {errand: errand.task(errand.jobs) for errand in errands}
        key = f"score-{tasks[errands[0]].name}"
        call = _call(partial(perform, list(tasks.values())), "answer_with_name")
        future = self._client.submit(call, key=key, fifo_timeout="0ms")
        self._running[future] = tasks
        future.add_done_callback(self._finished.put)

    def _count_threads(self) -> int:
        if (now := time.monotonic()) > self._counted + (1 if self._threads else PATIENCE_S):
            self._counted, self._threads = now, count_threads(self._client)
            if self._threads:
                self._last_seen = now
            elif now > self._last_seen + LONELY_S:
                self._last_seen = float("inf")
                self._say("Waiting for workers to join the cluster.")
        return self._threads

    def _collect(self, future: Future) -> Arrivals:
        tasks = self._running[future]
        if future.cancelled():
            raise _lost()
        keys = [task.key for task in tasks.values()]
        try:
            contents, error = self._contents(future, keys), None
        except TimeoutError:  # Its worker was lost since, and Dask runs it again.
            future.add_done_callback(self._finished.put)
            return {}
        except Exception as raised:
            contents, error = self._place.read_all(keys), raised
        del self._running[future]
        future.release()
        if isinstance(contents, tuple):
            raise PeaqxError(f"{_sentence(*contents)}\n{_ALIKE}")
        if isinstance(contents, PeaqxError):
            raise contents
        return {
            task.key: receipts.decode(content) if content else self._blame(errand, task, error)
            for (errand, task), content in zip(tasks.items(), contents, strict=True)
        }

    def _contents(self, future: Future, keys: list[str]) -> Any:
        """From a folder they come sooner than through the scheduler, and outlive their worker."""
        if self._place.is_local and all(found := self._place.read_all(keys)):
            return found
        return future.result(timeout=LONELY_S)

    def _blame(self, errand: Errand, task: Task, error: Exception | None) -> list[Receipt]:
        if not errand.alone:
            self._suspects.extend(Errand([job], errand.task, True) for job in errand.jobs)
            return []
        cause = f"Scoring raised {type(error).__name__}: {error}"
        outcome = Outcome.failure(_KILLED if isinstance(error, KilledWorker) else cause)
        return [replace(task.receipts[0], outcome=outcome)]


def count_threads(client: Client) -> int:
    """Of all the workers that there are now."""
    with suppress(OSError):
        if client.status == "running":
            return sum(client.nthreads().values())
    raise _lost()


def _lost() -> PeaqxError:
    return PeaqxError(
        "The connection to the Dask scheduler was lost. Finished pairs are kept: run it again."
    )
