"""What a run reads, audio or stored patterns: its fingerprints, and its batches for workers."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.base import tokenize

from peaqx.audio.files import FileInput
from peaqx.audio.location import local_path
from peaqx.corpus.places import folder_of
from peaqx.stages.from_patterns import PatternBatch, Patterns
from peaqx.stages.planner import Plan
from peaqx.stages.status import Outcome
from peaqx.stages.variable import GRID
from peaqx.stages.work import Batch, Job, Work, batch_of
from peaqx.store.chunks import Index
from peaqx.store.fingerprints import content_of, glance, hashed, is_reachable
from peaqx.store.ledger import Record, read_records
from peaqx.store.pattern import PairPattern
from peaqx.store.place import Place, in_threads
from peaqx.store.schema import read_root, schema_of
from peaqx.store.stored import StoredPairs, pairs_of

EDITED = "edited-"
"""Begins the fingerprints of patterns that are not known to be those of any audio."""
_FOLDERS_TO_CHECK = 32


class AudioSource:
    """A corpus."""

    def __init__(self, work: Work) -> None:
        self.jobs = work.jobs

    def stamps(self) -> list[str]:
        inputs = {id(one): one for job in self.jobs for one in (job.reference, job.test)}
        remote = any(
            isinstance(one, FileInput) and not local_path(one.path) for one in inputs.values()
        )
        found = (in_threads if remote else map)(glance, inputs.values())
        glances = dict(zip(inputs, found, strict=True))
        return [hashed(glances[id(job.reference)], glances[id(job.test)]) for job in self.jobs]

    def contents(self, jobs: Sequence[Job]) -> list[str]:
        return in_threads(lambda job: content_of(job.reference, job.test), jobs)

    def known_content(self, job: Job) -> str:
        """Nothing: the worker, which reads the files anyway, finds it."""
        return ""

    def needed(self, jobs: Sequence[Job]) -> list[FileInput | Place]:
        """A readable file from each of some folders, spread over the corpus."""
        inputs = (one for job in jobs for one in (job.reference, job.test))
        files = [one for one in inputs if isinstance(one, FileInput) and one.length]
        step = len(files) // (_FOLDERS_TO_CHECK * 64) | 1
        by_folder = list({folder_of(str(file.path)): file for file in files[::step]}.values())
        chosen = by_folder[:: -(-len(by_folder) // _FOLDERS_TO_CHECK) or 1]
        return [file for file in chosen if is_reachable(file)]

    def batch(self, jobs: Sequence[Job], plan: Plan) -> Batch:
        return batch_of(jobs)


class PatternSource:
    """Scores with patterns. As a store holds them, they have the fingerprints of their audio."""

    def __init__(self, work: Work) -> None:
        self._source = work.source
        self._variables = {
            name: work.source.variables[name].transpose(*GRID, ...)
            for name in work.plan.stored or ()
        }
        self._pairs = {name: pairs_of(variable) for name, variable in self._variables.items()}
        self._origin = _origin(self._pairs)
        self._patterns: dict[Plan, Patterns] = {}
        self._records = {job.cell: self._record(job) for job in work.jobs}
        self.jobs = [self._by_ledger(job, work.plan) if self._origin else job for job in work.jobs]

    def stamps(self) -> list[str]:
        return [self._records[job.cell].stamp for job in self.jobs]

    def contents(self, jobs: Sequence[Job]) -> list[str]:
        return list(map(self.known_content, jobs))

    def known_content(self, job: Job) -> str:
        return self._records[job.cell].content

    def needed(self, jobs: Sequence[Job]) -> list[FileInput | Place]:
        return list({pairs.place: None for pairs in self._pairs.values() if pairs})

    def batch(self, jobs: Sequence[Job], plan: Plan) -> Batch:
        """It holds these pairs alone, not the graph or the values of all."""
        if plan not in self._patterns:
            self._patterns[plan] = Patterns.of(self._source, plan)
        patterns = self._patterns[plan]
        arrays = {
            name: {job.cell: self._one_pair(plan, name, array, job) for job in jobs}
            for name, array in patterns.arrays.items()
        }
        cells, earlier = [job.cell for job in jobs], [job.test for job in jobs]
        return PatternBatch(replace(patterns, arrays=arrays), cells, earlier)

    def _one_pair(self, plan: Plan, name: str, array: Any, job: Job) -> Any:
        """Without the padding that a longer item would have it wade through."""
        if not (pairs := self._pairs[name]):
            return dask.optimize(array[job.cell])[0]
        frames, stored = plan.frames(plan.variable(name)), pairs.array
        sizes = dict(zip(stored.dims, stored.shape, strict=True))
        sizes[frames.name] = min(sizes[frames.name], frames.most(job.samples))
        cut = replace(stored, shape=tuple(sizes.values()), attrs={})
        return PairPattern(pairs.place, cut, pairs.cell(job.cell))

    def _record(self, job: Job) -> Record:
        if self._origin:
            return self._origin.records.get(self._origin.pairs.cell(job.cell), Record("unscored"))
        data = (variable.data for variable in self._variables.values())
        parts = [(a.name, job.cell) if dask.is_dask_collection(a) else a[job.cell] for a in data]
        stamp = EDITED + tokenize(parts, job.test.status)
        return Record(stamp, stamp)

    def _by_ledger(self, job: Job, plan: Plan) -> Job:
        """`status` also speaks for variables that are not read here, and may be pending."""
        assert self._origin
        record, variables = self._records[job.cell], self._origin.variables
        earlier = Outcome(record.status, record.findings, job.test.lag)
        for name in plan.sources:
            if not record.done >> variables.index(name) & 1:
                earlier = Outcome.failure(record.failure or f"No {name} is stored for it.")
        return replace(job, samples=record.samples, test=earlier)


class _Origin(NamedTuple):
    pairs: StoredPairs
    records: dict[Index, Record]
    variables: list[str]


def _origin(patterns: Mapping[str, StoredPairs | None]) -> _Origin | None:
    """The store whose pairs all of the patterns are, unchanged."""
    if (first := next(iter(patterns.values()))) is None:
        return None
    for name, pairs in patterns.items():
        if pairs is None or (pairs.array.name, pairs.place) != (name, first.place):
            return None
        if not np.array_equal(pairs.cells, first.cells):
            return None
    schema = schema_of(read_root(first.place))
    return _Origin(first, read_records(first.place, schema), schema.variables) if schema else None


Source = AudioSource | PatternSource


def source_of(work: Work) -> Source:
    return AudioSource(work) if work.plan.stored is None else PatternSource(work)
