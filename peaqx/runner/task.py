"""What a worker does: score a batch, write its patterns, and leave a receipt."""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from peaqx.audio.decoding.files import FileInput
from peaqx.files.location import Bytes, without_secrets
from peaqx.runner.fingerprints import contents_of, known
from peaqx.stages.execution.from_audio import AudioBatch
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome, Status
from peaqx.store import receipts
from peaqx.store.chunks import ZarrArray
from peaqx.store.pattern_writer import ChunkSink, UnwrittenError
from peaqx.store.receipts import Receipt
from peaqx.store.storage import JOURNAL, Place, StoreError


@dataclass(frozen=True, eq=False)
class Needs:
    """What a worker must see: the store, and some of the files or stores that are read."""

    place: Place
    files: Sequence[FileInput | Place]

    def __call__(self) -> str:
        """What the worker lacks, as the words to follow its name; empty if nothing."""
        try:
            if self.place.read(f"{self.place.own}/claim") is None:
                return f"cannot see the store {self.place.name}."
            for file in self.files:
                if not isinstance(file, Place):
                    Bytes(file.path, file.storage_options).close()
                elif file.read("zarr.json") is None:
                    return f"cannot see the store {file.name}."
        except Exception as error:
            return f"cannot see the files: {self.without_secrets(str(error) or repr(error))}"
        return ""

    def without_secrets(self, text: str) -> str:
        """For an error that nothing foresaw, and so nothing has put in its own words."""
        for one in (self.place, *self.files):
            text = without_secrets(
                text, one.options if isinstance(one, Place) else one.storage_options
            )
        return text


@dataclass(frozen=True, eq=False)
class Brief:
    """What the tasks of one plan share. Sent as a pickle, which a worker loads once."""

    needs: Needs
    plan: Plan
    patterns: Mapping[str, ZarrArray]


@dataclass(frozen=True, repr=False)
class Task:
    """A pickled `Brief` and `Batch`, and a receipt to fill in for each pair."""

    name: str
    brief: bytes
    batch: bytes
    receipts: list[Receipt]

    @property
    def key(self) -> str:
        return f"{JOURNAL}/{self.name}"


class _UnfitError(Exception):
    """What this worker lacks."""


def perform(tasks: Sequence[Task]) -> list[bytes] | str | StoreError:
    """Each task's receipts, encoded; or what the worker lacks; or why no worker can go on."""
    try:
        return [_receipts(task, _loaded(task.brief)) for task in tasks]
    except _UnfitError as error:
        return str(error)
    except (StoreError, UnwrittenError) as error:
        return StoreError(str(error))
    except Exception as error:  # Dask logs it, and it becomes the pair's message.
        told = f"{error!r} {error}"
        needs = _loaded(tasks[0].brief).needs
        if needs.without_secrets(told) == told:
            raise
        cause = f"{type(error).__name__}: {needs.without_secrets(str(error))}"
    raise RuntimeError(cause)


def _receipts(task: Task, brief: Brief) -> bytes:
    """Dask runs a bundle again if its worker is lost, with the tasks that were finished."""
    place = brief.needs.place
    if not (content := place.read(task.key)):
        content = receipts.encode(_score(brief, pickle.loads(task.batch), task.receipts))
        place.write({task.key: content})
    return content


@lru_cache(maxsize=8)
def _loaded(pickled: bytes) -> Brief:
    """A worker that joins a run late is checked here."""
    try:
        brief: Brief = pickle.loads(pickled)
    except Exception as error:
        raise _UnfitError(f"cannot load the stages: {error}") from None
    if lack := brief.needs():
        raise _UnfitError(lack)
    return brief


def _score(brief: Brief, batch: Any, blanks: list[Receipt]) -> list[Receipt]:
    if isinstance(batch, AudioBatch):
        # Before scoring: a file that changes meanwhile must not pass for scored.
        unknown = [test for b, test in zip(blanks, batch.tests, strict=True) if not b.content]
        found = map(known, contents_of(batch.reference, unknown))
        blanks = [replace(blank, content=blank.content or next(found)) for blank in blanks]
    sinks = [ChunkSink(brief.needs.place, brief.patterns, blank.cell) for blank in blanks]
    outcomes: list[Outcome] = batch.score(brief.plan, sinks)
    whole = (
        s for s, outcome in zip(sinks, outcomes, strict=True) if outcome.status != Status.failed
    )
    brief.needs.place.flush([key for sink in whole for key in sink.close()])  # Before the receipt.
    return [replace(b, outcome=outcome) for b, outcome in zip(blanks, outcomes, strict=True)]
