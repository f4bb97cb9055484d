"""What a run reads, audio or stored patterns: its fingerprints, and its batches for workers."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

import dask
import numpy as np
from dask.base import tokenize

from peaqx.audio.decoding.files import FileInput
from peaqx.audio.signal import Input
from peaqx.files.location import local_path
from peaqx.files.paths import folder_of
from peaqx.findings import Finding
from peaqx.runner.edits import OF_PATTERNS, edit_of
from peaqx.runner.fingerprints import (
    Content,
    Unreadable,
    contents_of,
    earlier_glance,
    glance,
    hashed,
    is_reachable,
    known,
)
from peaqx.stages.datasets.work import Batch, Job, Work, batch_of, batches
from peaqx.stages.execution.from_patterns import PatternBatch, Patterns
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome
from peaqx.stages.variable import GRID
from peaqx.store.chunks import Index
from peaqx.store.lazy_pattern import StoredPairs, pairs_of
from peaqx.store.ledger import EDITED, UNVERIFIED, Record, read_records
from peaqx.store.schema import read_root, schema_of
from peaqx.store.storage import Place, in_threads
from peaqx.units import Array

_FOLDERS_TO_CHECK = 32


class AudioSource:
    """A corpus."""

    def __init__(self, work: Work) -> None:
        self.work, self.jobs, self._paths = work, work.jobs, _paths(work)
        self._listed = {path for paths in self._paths for path in paths.ravel().tolist()}

    def stamps(self) -> list[str]:
        glances = _for_inputs(glance, self.jobs)
        return [hashed(glances[id(job.reference)], glances[id(job.test)]) for job in self.jobs]

    def earlier_stamps(self, jobs: Sequence[Job]) -> dict[Job, str]:
        """Those that peaqx 0.1 gave pairs with URLs, unless it took two URLs for one."""
        jobs = [job for job in jobs if _is_remote(job.reference) or _is_remote(job.test)]
        glances = _for_inputs(earlier_glance, jobs)
        files = (one for job in jobs for one in (job.reference, job.test) if _is_remote(one))
        urls = Counter(text for text, _ in {(glances[id(one)], one.path) for one in files})
        pairs = {job: (glances[id(job.reference)], glances[id(job.test)]) for job in jobs}
        return {
            job: hashed(*pair)
            for job, pair in pairs.items()
            if all(text and urls[text] < 2 for text in pair)
        }

    def edit(self, job: Job) -> Finding | None:
        """A file counts as misplaced only if the corpus lists it, but for another pair or role."""
        inputs, paths = (job.reference, job.test), ["", ""]
        if len(self._paths) == 2 and all(one.name in self._listed for one in inputs):
            paths = [str(one[job.cell]) for one in self._paths]
        return edit_of(*inputs, paths)

    def contents(self, jobs: Sequence[Job]) -> dict[Job, Content]:
        groups = list(batches(jobs))
        found = in_threads(
            lambda some: contents_of(some[0].reference, [j.test for j in some]), groups
        )
        return dict(zip(chain(*groups), chain(*found), strict=True))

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


def _paths(work: Work) -> list[Array]:
    """Over the grid, the names of the references and of the tests, as far as they are there."""
    sizes = {dim: work.source.sizes[dim] for dim in GRID}
    named = (work.source.variables.get(f"{name}_path") for name in ("reference", "test"))
    return [
        one.set_dims(sizes).values for one in named if one is not None and {*one.dims} <= {*GRID}
    ]


def whole_fingerprints(work: Work, jobs: Sequence[Job]) -> dict[Job, set[str]]:
    """The stamps and contents that these pairs would have, were their files whole and in place."""
    if not jobs:
        return {}
    paths, inputs = _paths(work), (one for job in work.jobs for one in (job.reference, job.test))
    files = {one.name: one for one in inputs if isinstance(one, FileInput)}

    @cache
    def whole(path: str, name: str) -> FileInput:
        return FileInput(
            path, storage_options=files[name].storage_options if name in files else None
        )

    def file_of(job: Job, role: int) -> FileInput | None:
        given = (job.reference, job.test)[role]
        name = str(paths[role][job.cell]) if len(paths) == 2 else ""
        if isinstance(given, FileInput) and name in ("", given.name):
            return whole(str(given.path), given.name)  # A name lacks the query of its URL.
        return whole(str(files[name].path) if name in files else name, name) if name else None

    pairs = {job: replace(job, reference=file_of(job, 0), test=file_of(job, 1)) for job in jobs}
    pairs = {job: one for job, one in pairs.items() if one.reference and one.test}
    source = AudioSource(replace(work, jobs=list(pairs.values())))
    contents, earlier = source.contents(source.jobs), source.earlier_stamps(source.jobs)
    return {
        job: {stamp, known(contents[one]), earlier.get(one, "")} - {""}
        for (job, one), stamp in zip(pairs.items(), source.stamps(), strict=True)
    }


def _is_remote(audio: Input) -> bool:
    return isinstance(audio, FileInput) and not local_path(audio.path)


def _for_inputs(function: Callable[[Input], Any], jobs: Sequence[Job]) -> dict[int, Any]:
    """By the input's `id`."""
    inputs = {id(one): one for job in jobs for one in (job.reference, job.test)}
    apply = in_threads if any(map(_is_remote, inputs.values())) else map
    return dict(zip(inputs, apply(function, inputs.values()), strict=True))


class PatternSource:
    """Scores with patterns. As a store holds them, they have the fingerprints of their audio."""

    def __init__(self, work: Work) -> None:
        self.work = work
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

    def earlier_stamps(self, jobs: Sequence[Job]) -> dict[Job, str]:
        return {}

    def edit(self, job: Job) -> Finding | None:
        return self._records[job.cell].edit if self._origin else OF_PATTERNS

    def contents(self, jobs: Sequence[Job]) -> dict[Job, Content]:
        def content(record: Record) -> Content:
            reason = record.failure.removeprefix(UNVERIFIED)
            return record.content if reason == record.failure else Unreadable(reason)

        return {job: content(self._records[job.cell]) for job in jobs}

    def known_content(self, job: Job) -> str:
        return self._records[job.cell].content

    def needed(self, jobs: Sequence[Job]) -> list[FileInput | Place]:
        return list({pairs.place: None for pairs in self._pairs.values() if pairs})

    def batch(self, jobs: Sequence[Job], plan: Plan) -> Batch:
        """It holds these pairs alone, not the graph or the values of all."""
        if plan not in self._patterns:
            self._patterns[plan] = Patterns.of(self.work.source, plan)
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
        return replace(pairs.pattern(job.cell), array=cut)

    def _record(self, job: Job) -> Record:
        if self._origin:
            record = self._origin.records.get(self._origin.pairs.cell(job.cell), Record("unscored"))
            if record.failure.startswith(UNVERIFIED):
                return Record("unverified", findings=record.findings, failure=record.failure)
            return record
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
