"""Turns pairs into tasks, feeds them to a Dask cluster a few at a time, and collects the results.

Pairs that share a reference form a batch, which is one `Task`. Several tasks travel as a bundle,
which is one call for Dask.
"""

import inspect
import math
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from io import BytesIO
from itertools import count
from queue import Empty, SimpleQueue
from typing import Any

import cloudpickle
from distributed import Future, KilledWorker

from peaqx import __version__
from peaqx.audio.decoding.inputs import FileInput
from peaqx.errors import PeaqxError
from peaqx.runner import worker_check
from peaqx.runner.clusters.cluster import Cluster
from peaqx.runner.task import RequiredFiles, Task, TaskContext, run_tasks
from peaqx.stages.datasets.workload import BATCH_PAIRS, Batch, PairToScore, batches
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome
from peaqx.store.arrays import ZarrArray
from peaqx.store.ledger import Journal
from peaqx.store.records import JournalEntry, decode_journal
from peaqx.store.storage import Storage
from peaqx.units import RATE

BUNDLES_PER_THREAD = 3
"""As many as the cluster has at any time."""
MOST_PAIRS, MOST_SAMPLES = 100, 1200 * RATE
"""A bundle is full with either."""
POLL_S = 0.25
WORKER_WAIT_S = 5.0
"""How long to wait for a result's worker, and for any worker before saying so."""
PYTHON = "{}.{}".format(*sys.version_info)
_MOST_NAMED_WORKERS = 10
_WORKER_CHECK = inspect.getsource(worker_check)
_KILLED = "Scoring the pair killed its worker each time: it may need more memory than a worker has."
_LOST = "The connection to the Dask scheduler was lost. Finished pairs are kept: run it again."

DescribeBatch = Callable[[list[PairToScore]], tuple[Batch, list[JournalEntry]]]
"""Gives the batch of these pairs, and a journal entry to complete for each."""


@dataclass(frozen=True, eq=False)
class _QueuedBatch:
    """Becomes a `Task` only when it is sent, so that the client's memory stays small."""

    pairs: list[PairToScore]
    context: bytes
    describe: DescribeBatch
    is_retry: bool = False


class Dispatcher:
    """Keeps the scheduler's queue short, so that neither it nor the client grows with the corpus.

    Call `start`, then `add` for each plan, and then read `results` to the end.
    """

    def __init__(
        self, cluster: Cluster, storage: Storage, inputs: Sequence[FileInput | Storage]
    ) -> None:
        self._cluster, self._storage = cluster, storage
        self._files = RequiredFiles(storage, inputs)
        self._waiting, self._retries = deque[_QueuedBatch](), deque[_QueuedBatch]()
        self._running: dict[Future, dict[_QueuedBatch, Task]] = {}
        self._finished: SimpleQueue[Future] = SimpleQueue()
        self._task_numbers = count()
        self._threads, self._counted_at, self._workers_seen_at = 0, 0.0, 0.0

    def start(self, plan: Plan, pairs: int) -> None:
        """Start or connect to the cluster. Raises `PeaqxError` if it cannot run this plan."""
        _pickled(plan)
        self._cluster.start(pairs)
        if not self._cluster.is_local:
            self._check_workers()
        threads = self._cluster.workers or self._count_threads() or 1
        self._batch_pairs = min(BATCH_PAIRS, math.ceil(pairs / threads))

    def add(
        self,
        plan: Plan,
        patterns: Mapping[str, ZarrArray],
        pairs: list[PairToScore],
        describe: DescribeBatch,
    ) -> None:
        """Queue pairs to be scored by `plan`, whose kept patterns go into these arrays."""
        context = _pickled(TaskContext(self._files, plan, patterns))
        # Long batches come first, so that no worker is left alone with one at the end.
        groups = sorted(batches(pairs, self._batch_pairs), key=lambda b: -len(b) * b[0].samples)
        self._waiting.extend(_QueuedBatch(group, context, describe) for group in groups)

    def results(self) -> Generator[Journal, None, None]:
        """Yields the entries of each bundle that ends, and none after each `POLL_S` of waiting."""
        self._workers_seen_at = time.monotonic()
        try:
            while self._waiting or self._retries or self._running:
                self._watch_workers()
                self._fill_cluster()
                try:
                    future = self._finished.get(timeout=POLL_S)
                except Empty:
                    yield {}
                else:
                    yield self._collect(future)
        finally:
            for future in self._running:
                future.release()

    def _check_workers(self) -> None:
        """Check that each worker has this version of peaqx and can open the files."""
        if not self._count_threads():
            return
        answers = self._cluster.client.run(_checked_call(self._files.problem), on_error="return")
        present, problems = self._cluster.client.nthreads(), {}
        for address, answer in answers.items():
            if isinstance(answer, Exception):  # The check answers in words, so Dask raised this.
                if address in present:
                    problems[address] = f"does not answer: {type(answer).__name__}: {answer}"
            elif answer:
                problems[address] = answer
        if problems:
            raise self._unusable_workers(problems)

    def _unusable_workers(self, problems: Mapping[str, str]) -> PeaqxError:
        """`problems` are by the workers' addresses."""
        workers, lines = self._cluster.client.scheduler_info(n_workers=-1)["workers"], []
        for address, problem in list(problems.items())[:_MOST_NAMED_WORKERS]:
            name = workers.get(address, {}).get("name", address)
            label = address if name == address else f"{address} ({name})"
            lines.append(f"The worker {label} {problem}")
        if len(problems) > len(lines):
            lines.append(f"And {len(problems) - len(lines)} more.")
        return PeaqxError(
            "\n".join(lines) + "\nEach worker needs the client's versions of Python and peaqx, "
            "and the same paths to the audio and the store."
        )

    def _count_threads(self) -> int:
        """The threads of all the workers that are there now."""
        with suppress(OSError):
            if self._cluster.client.status == "running":
                return sum(self._cluster.client.nthreads().values())
        raise PeaqxError(_LOST)

    def _watch_workers(self) -> None:
        """Count the threads now and then, and say once if someone else's cluster has none."""
        self._cluster.restart_dead_nannies()
        now = time.monotonic()
        if now > self._counted_at + (1 if self._threads else POLL_S):
            self._counted_at, self._threads = now, self._count_threads()
            if self._threads or self._cluster.is_local:
                self._workers_seen_at = now
            elif now > self._workers_seen_at + WORKER_WAIT_S:
                self._workers_seen_at = math.inf
                self._cluster.say("Waiting for workers to join the cluster.")

    def _fill_cluster(self) -> None:
        room = BUNDLES_PER_THREAD * max(self._threads, 2)
        while self._waiting and len(self._running) < room:
            # Bundles shrink with the queue, so that all workers end together.
            self._submit(self._take_bundle(len(self._waiting) // (2 * room)))
        # Dask blames a worker's death on all that it held, so a retry runs on its own.
        if self._retries and not self._running:
            self._submit([self._retries.popleft()])

    def _take_bundle(self, most_batches: int) -> list[_QueuedBatch]:
        """Batches travel together because Dask's cost per call dwarfs a short pair's."""
        bundle, pairs, samples = [], 0, 0
        for _ in range(max(most_batches, 1)):
            bundle.append(queued := self._waiting.popleft())
            pairs += len(queued.pairs)
            samples += sum(pair.samples for pair in queued.pairs)
            if pairs >= MOST_PAIRS or samples >= MOST_SAMPLES:
                break
        return bundle

    def _submit(self, bundle: list[_QueuedBatch]) -> None:
        tasks = []
        for queued in bundle:
            batch, entries = queued.describe(queued.pairs)
            name = f"{self._storage.run}-{next(self._task_numbers)}"
            tasks.append(Task(name, queued.context, _pickled(batch), entries))
        call = _checked_call(partial(run_tasks, tasks))
        future = self._cluster.client.submit(call, key=f"score-{tasks[0].name}", fifo_timeout="0ms")
        self._running[future] = dict(zip(bundle, tasks, strict=True))
        future.add_done_callback(self._finished.put)

    def _collect(self, future: Future) -> Journal:
        if future.cancelled():
            raise PeaqxError(_LOST)
        tasks = self._running[future]
        keys = [task.key for task in tasks.values()]
        try:
            result, error = self._result(future, keys), None
        except TimeoutError:  # Its worker was lost since, and Dask runs it again.
            future.add_done_callback(self._finished.put)
            return {}
        except Exception as raised:
            result, error = self._storage.read_all(keys), raised
        if isinstance(result, str):
            addresses = self._cluster.client.who_has([future]).get(future.key) or ["that just left"]
            raise self._unusable_workers({addresses[0]: result})
        if isinstance(result, PeaqxError):
            raise result
        del self._running[future]
        future.release()
        return {
            task.key: decode_journal(encoded) if encoded else self._retry(queued, task, error)
            for (queued, task), encoded in zip(tasks.items(), result, strict=True)
        }

    def _result(self, future: Future, keys: list[str]) -> Any:
        """Entries come sooner from a folder than from the scheduler, and outlive their worker."""
        if self._storage.is_local and all(encoded := self._storage.read_all(keys)):
            return encoded
        return future.result(timeout=WORKER_WAIT_S)

    def _retry(
        self, queued: _QueuedBatch, task: Task, error: Exception | None
    ) -> list[JournalEntry]:
        """Queue each pair of an unfinished batch on its own, or fail a pair that was alone."""
        if not queued.is_retry:
            self._retries.extend(replace(queued, pairs=[p], is_retry=True) for p in queued.pairs)
            return []
        cause = f"Scoring raised {type(error).__name__}: {error}"
        outcome = Outcome.failure(_KILLED if isinstance(error, KilledWorker) else cause)
        return [replace(task.entries[0], outcome=outcome)]


def _checked_call(function: Callable[[], Any]) -> Callable[[], Any]:
    """`function` by way of `worker_check`, as an object that any version of Python can unpickle.

    The pickle holds `storage_options`. Dask logs the arguments of a call that fails, and a
    `BytesIO` does not show its content.
    """
    arguments = PYTHON, __version__, BytesIO(pickle.dumps(function))
    code = "exec(source, globals()) or check_and_call(*arguments)"
    return partial(eval, code, {"source": _WORKER_CHECK, "arguments": arguments})


def _pickled(thing: object) -> bytes:
    try:
        return bytes(cloudpickle.dumps(thing))
    except Exception as error:
        raise PeaqxError(
            f"The work cannot be sent to the workers: {error}. A stage's functions, and all that "
            "they refer to, must be picklable."
        ) from None
