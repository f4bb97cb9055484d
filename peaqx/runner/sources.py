"""What a run reads: audio, or the patterns of a Dataset of scores.

Both kinds of source offer the same:

- `records`: for each pair, a `Record` with the fingerprint of its inputs, and how they were edited.
- `paths`: (item, codec, bitrate, 2), the reference and the test that the Dataset lists.
- `content_hashes`: to tell whether pairs with a new fingerprint have new inputs.
- `files_to_check`: what each worker must be able to open.
- `batch`: the inputs of some pairs, to be sent to a worker.
"""

from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import dask
import numpy as np
from dask.base import tokenize

from peaqx.audio.decoding.inputs import FileInput
from peaqx.audio.signal import Input
from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.files.paths import folder_of
from peaqx.files.reading import FileReader
from peaqx.findings import Finding, Kind
from peaqx.stages.datasets.workload import Batch, PairToScore, Workload, batch_of, batches
from peaqx.stages.execution.from_patterns import PatternArrays, PatternBatch
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome
from peaqx.store.fingerprints import ContentHash, Unreadable, content_hashes, fingerprints
from peaqx.store.lazy_pattern import StoredPairs, stored_pairs_of
from peaqx.store.ledger import Ledger
from peaqx.store.records import Record
from peaqx.store.schema import read_root, schema_of
from peaqx.store.storage import Storage, in_threads
from peaqx.units import RATE, Array

_FOLDERS_TO_CHECK = 32
_EDITED_PATTERNS = Finding(
    Kind.edited_audio, "The scores are of patterns that were cut, edited or loaded into memory."
)


class AudioSource:
    """A corpus, or any selection or edit of one."""

    def __init__(self, work: Workload) -> None:
        self.work, self.paths = work, _listed_paths(work)
        self.records: dict[PairToScore, Record] = {}
        listed = set(self.paths.flat)
        inputs = [(pair.reference, pair.test) for pair in work.pairs]
        for pair, fingerprint in zip(work.pairs, fingerprints(inputs), strict=True):
            # A file counts as misplaced only if the corpus lists it, but for another pair or role.
            is_listed = pair.reference.name in listed and pair.test.name in listed
            paths = map(str, self.paths[pair.cell]) if is_listed else ("", "")
            edits = map(_describe_edit, (pair.reference, pair.test), paths)
            self.records[pair] = Record(fingerprint, findings=_edit_findings(*edits))

    def content_hashes(self, pairs: Sequence[PairToScore]) -> dict[PairToScore, ContentHash]:
        groups = list(batches(pairs))
        hashes = in_threads(lambda g: content_hashes(g[0].reference, [p.test for p in g]), groups)
        return dict(zip(chain(*groups), chain(*hashes), strict=True))

    def files_to_check(self, pairs: Sequence[PairToScore]) -> list[FileInput]:
        """A readable file from each of some folders, spread over the corpus."""
        inputs = (one for pair in pairs for one in (pair.reference, pair.test))
        files = [one for one in inputs if isinstance(one, FileInput) and one.length]
        step = len(files) // (_FOLDERS_TO_CHECK * 64) | 1  # Odd, to meet references and tests.
        by_folder = list({folder_of(str(file.path)): file for file in files[::step]}.values())
        readable = []
        for file in by_folder[:: -(-len(by_folder) // _FOLDERS_TO_CHECK) or 1]:
            with suppress(PeaqxError), closing(FileReader(file.path, file.storage_options)):
                readable.append(file)
        return readable

    def batch(self, pairs: Sequence[PairToScore], plan: Plan) -> Batch:
        return batch_of(pairs)


class PatternSource:
    """Scores with patterns.

    Patterns that are just as a store holds them have that store's records, and so the
    fingerprints of their audio. Any others count as edited.
    """

    def __init__(self, work: Workload) -> None:
        self.work, self.paths = work, _listed_paths(work)
        names = work.plan.stored or ()
        variables = {name: work.source.variables[name].transpose(*GRID, ...) for name in names}
        self._stored = {name: stored_pairs_of(variable) for name, variable in variables.items()}
        self._patterns: dict[Plan, PatternArrays] = {}
        origin = _common_origin(self._stored)
        schema = schema_of(read_root(origin.storage)) if origin else None
        if origin and schema:
            ledger = Ledger.read(origin.storage, schema)
            self.records = dict(_from_ledger(p, origin, ledger, work.plan) for p in work.pairs)
        else:
            arrays = [variable.data for variable in variables.values()]
            self.records = {pair: _edited_record(pair, arrays) for pair in work.pairs}

    def content_hashes(self, pairs: Sequence[PairToScore]) -> dict[PairToScore, ContentHash]:
        return {pair: _content_hash_in(self.records[pair]) for pair in pairs}

    def files_to_check(self, pairs: Sequence[PairToScore]) -> list[Storage]:
        return list(dict.fromkeys(one.storage for one in self._stored.values() if one))

    def batch(self, pairs: Sequence[PairToScore], plan: Plan) -> Batch:
        """It holds these pairs alone, not the graph or the values of all."""
        if plan not in self._patterns:
            self._patterns[plan] = PatternArrays.of(self.work.source, plan)
        patterns = self._patterns[plan]
        arrays = {
            name: {pair.cell: self._pattern_of(pair, plan, name, array) for pair in pairs}
            for name, array in patterns.arrays.items()
        }
        cells, earlier = [pair.cell for pair in pairs], [pair.test for pair in pairs]
        return PatternBatch(replace(patterns, arrays=arrays), cells, earlier)

    def _pattern_of(self, pair: PairToScore, plan: Plan, name: str, array: Any) -> Any:
        """A stored pattern is cut to the pair's length, so that no worker reads its padding."""
        if not (stored := self._stored[name]):
            return dask.optimize(array[pair.cell])[0]
        frames = plan.frames(plan.variable(name))
        sizes = dict(zip(stored.array.dims, stored.array.shape, strict=True))
        sizes[frames.name] = min(sizes[frames.name], frames.most(pair.samples))
        cut = replace(stored.array, shape=tuple(sizes.values()), attrs={})
        return replace(stored.pattern(pair.cell), array=cut)


def _listed_paths(work: Workload) -> Array:
    """All are empty unless the Dataset has both `reference_path` and `test_path`."""
    sizes = {dim: work.source.sizes[dim] for dim in GRID}
    paths = np.full((*sizes.values(), 2), "", object)
    listed = [work.source.variables.get(name) for name in ("reference_path", "test_path")]
    usable = [one for one in listed if one is not None and {*one.dims} <= {*GRID}]
    if len(usable) == 2:
        paths[..., 0], paths[..., 1] = (one.set_dims(sizes).values for one in usable)
    return paths


def _edit_findings(of_reference: str, of_test: str) -> tuple[Finding, ...]:
    """One finding for the edits of both inputs, or none if neither has any."""
    if not of_reference and not of_test:
        return ()
    edits = {"the reference": of_reference, "the test": of_test}
    if of_reference == of_test:
        edits = {"both signals": of_test}
    text = "; ".join(f"for {role}, {edit}" for role, edit in edits.items() if edit)
    return (Finding(Kind.edited_audio, f"The scores are not of the whole files: {text}."),)


def _describe_edit(audio: Input, listed_path: str) -> str:
    """How an input differs from the whole file that is listed for it; empty if it does not."""
    if not isinstance(audio, FileInput):
        return "samples that were edited, loaded or given as an array"
    if listed_path and listed_path != audio.name:
        return f"{audio.name} in place of {listed_path}"
    parts = []
    if audio.channels is not None:
        noun = "channels" if len(audio.channels) > 1 else "channel"
        parts.append(f"{noun} {', '.join(map(str, audio.channels))}")
    if audio.start or audio.stop is not None:
        end = "the end" if audio.stop is None else _seconds(audio.stop)
        parts.append(f"{_seconds(audio.start)} to {end}")
    return " from ".join(parts)


def _seconds(samples: int) -> str:
    return f"{round(samples / RATE, 3):.10g} s"


def _common_origin(patterns: Mapping[str, StoredPairs | None]) -> StoredPairs | None:
    """One of the patterns, if all are the same pairs of one store, under their own names."""
    if (first := next(iter(patterns.values()))) is None:
        return None
    for name, one in patterns.items():
        if one is None or (one.array.name, one.storage) != (name, first.storage):
            return None
        if not np.array_equal(one.cells, first.cells):
            return None
    return first


def _from_ledger(
    pair: PairToScore, origin: StoredPairs, ledger: Ledger, plan: Plan
) -> tuple[PairToScore, Record]:
    """A pair with the length and outcome in its record, and that record.

    The Dataset's `status` would not do: it also speaks for variables that are not read here.
    """
    record = ledger.records.get(origin.cell(pair.cell), Record("unscored"))
    if record.is_unverified:  # Its fingerprint may be that of other audio.
        findings, failure = record.findings, record.failure
        record = Record("unverified", findings=findings, failure=failure, is_unverified=True)
    earlier = Outcome(record.status, record.findings, pair.test.lag)
    for name in plan.sources:
        if not record.done & ledger.bits_of(name):
            earlier = Outcome.failure(record.failure or f"No {name} is stored for it.")
    return replace(pair, samples=record.samples, test=earlier), record


def _content_hash_in(record: Record) -> ContentHash:
    """A pair that is unverified in its own store is so in this run too."""
    return Unreadable(record.failure) if record.is_unverified else record.content_hash


def _edited_record(pair: PairToScore, arrays: Sequence[Any]) -> Record:
    """Lazy patterns are identified by the name of their graph, and loaded ones by their values."""
    parts = [(a.name, pair.cell) if dask.is_dask_collection(a) else a[pair.cell] for a in arrays]
    return Record.of_edited_patterns(tokenize(parts, pair.test.status), _EDITED_PATTERNS)
