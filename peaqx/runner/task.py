"""What a worker does: score a batch, write its patterns, and record the outcomes in the journal."""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from peaqx.audio.decoding.inputs import FileInput
from peaqx.files.credentials import without_secrets
from peaqx.files.reading import FileReader
from peaqx.stages.execution.from_audio import AudioBatch
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome, Status
from peaqx.store.arrays import ZarrArray
from peaqx.store.fingerprints import with_content_hashes
from peaqx.store.patterns import PatternWriteError, PatternWriter
from peaqx.store.records import JournalEntry, encode_journal
from peaqx.store.storage import JOURNAL, Storage, StoreError


@dataclass(frozen=True, eq=False)
class RequiredFiles:
    """What each worker must be able to open: the store, and some of the run's inputs."""

    storage: Storage
    inputs: Sequence[FileInput | Storage]

    def problem(self) -> str:
        """What this process cannot open, as text to follow the worker's name; empty if nothing."""
        try:
            if not self.storage.has_claim():
                return f"cannot see the store {self.storage.name}."
            for file in self.inputs:
                if isinstance(file, FileInput):
                    FileReader(file.path, file.storage_options).close()
                elif file.read("zarr.json") is None:
                    return f"cannot see the store {file.name}."
        except Exception as error:
            return f"cannot see the files: {self.without_secrets(str(error) or repr(error))}"
        return ""

    def without_secrets(self, text: str) -> str:
        """The text of an unforeseen error, with the credentials of these files masked."""
        for file in (self.storage, *self.inputs):
            options = file.storage_options if isinstance(file, FileInput) else file.options
            text = without_secrets(text, options)
        return text


@dataclass(frozen=True, eq=False)
class TaskContext:
    """What the tasks of one plan share. It is sent as a pickle, which a worker loads once."""

    files: RequiredFiles
    plan: Plan
    patterns: Mapping[str, ZarrArray]


@dataclass(frozen=True, repr=False)
class Task:
    """A pickled `TaskContext` and batch, and for each pair a journal entry to complete."""

    name: str
    context: bytes
    batch: bytes
    entries: list[JournalEntry]

    @property
    def key(self) -> str:
        """Where in the store the completed entries are written."""
        return f"{JOURNAL}/{self.name}"


class _UnusableWorkerError(Exception):
    """Says what this worker lacks."""


def run_tasks(tasks: Sequence[Task]) -> list[bytes] | str | StoreError:
    """Each task's encoded entries; or what this worker lacks; or why no worker can go on."""
    try:
        return [_run_once(task) for task in tasks]
    except _UnusableWorkerError as error:
        return str(error)
    except (StoreError, PatternWriteError) as error:
        return StoreError(str(error))
    except Exception as error:  # Dask logs it, and it becomes the pair's message.
        text = f"{error!r} {error}"
        files = _load_context(tasks[0].context).files
        if files.without_secrets(text) == text:
            raise
        cause = f"{type(error).__name__}: {files.without_secrets(str(error))}"
    raise RuntimeError(cause)  # Outside the handler, so that the original is not chained to it.


def _run_once(task: Task) -> bytes:
    """When a worker is lost, Dask sends its tasks again, even those that were finished."""
    context = _load_context(task.context)
    storage = context.files.storage
    if not (encoded := storage.read(task.key)):
        encoded = encode_journal(_score(context, pickle.loads(task.batch), task.entries))
        storage.write({task.key: encoded})
    return encoded


@lru_cache(maxsize=8)
def _load_context(pickled: bytes) -> TaskContext:
    """A worker that joins a run late is checked here."""
    try:
        context: TaskContext = pickle.loads(pickled)
    except Exception as error:
        raise _UnusableWorkerError(f"cannot load the stages: {error}") from None
    if problem := context.files.problem():
        raise _UnusableWorkerError(problem)
    return context


def _score(context: TaskContext, batch: Any, entries: list[JournalEntry]) -> list[JournalEntry]:
    if isinstance(batch, AudioBatch):
        entries = with_content_hashes(entries, batch.reference, batch.tests)
    storage = context.files.storage
    writers = [PatternWriter(storage, context.patterns, entry.cell) for entry in entries]
    outcomes: list[Outcome] = batch.score(context.plan, writers)
    completed, written = [], []
    for entry, writer, outcome in zip(entries, writers, outcomes, strict=True):
        completed.append(replace(entry, outcome=outcome))
        if outcome.status != Status.failed:
            written += writer.close()
    storage.flush(written)  # The patterns must be on disk before the journal says so.
    return completed
