"""Running a sweep: each missing file is coded on a thread, and then the manifest is written.

Threads are enough, since FFmpeg releases the GIL and a user's encoder is a process of its own.
"""

import math
import os
import tempfile
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor, as_completed
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from statistics import fmean
from threading import Event

from peaqx.corpus.listing import PairLabels
from peaqx.encoding.coder import CoderInput
from peaqx.encoding.conditions import Condition
from peaqx.encoding.folder_index import MANIFEST, FolderIndex, IndexEntry, locked
from peaqx.encoding.references import (
    ReferencePaths,
    checked_header,
    file_name,
    find_references,
    label_items,
    sweep_path,
)
from peaqx.errors import PeaqxError
from peaqx.files.fingerprints import digest_of
from peaqx.files.paths import Location
from peaqx.wording import listed

_TOLERANCE = 0.2  # Of the nominal bitrate.


@dataclass
class SweepResult:
    """What a sweep did.

    Attributes:
        manifest: The path of the manifest.
        entries: Its rows, those of earlier sweeps included.
        coded: How many files were coded.
        kept: How many were already there.
        failed: Why each of the others could not be coded.
        warnings: Sentences for the user.
    """

    manifest: Path
    entries: list[IndexEntry] = field(default_factory=list)
    coded: int = 0
    kept: int = 0
    failed: dict[PairLabels, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def failures(self) -> list[str]:
        """A sentence for each cause, with the conditions and the items that it concerns."""
        by_cause: dict[str, list[PairLabels]] = {}
        for labels, cause in sorted(self.failed.items()):
            by_cause.setdefault(cause, []).append(labels)
        return [f"{_describe(pairs)}: {cause}" for cause, pairs in by_cause.items()]

    def reached_bitrates(self) -> dict[tuple[str, float], float]:
        """The kbit/s reached, as means over the items, by codec and nominal bitrate."""
        reached: dict[tuple[str, float], list[float]] = {}
        for entry in self.entries:
            if not math.isnan(entry.actual_bitrate):
                reached.setdefault((entry.codec, entry.bitrate), []).append(entry.actual_bitrate)
        return {condition: fmean(bitrates) for condition, bitrates in reached.items()}


def run_sweep(
    references: ReferencePaths,
    conditions: list[Condition],
    folder: Location,
    workers: int | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> SweepResult:
    """Code what `folder` lacks, and write its manifest, even if the work is interrupted.

    `progress` is told how many files have been dealt with, and how many there are.
    """
    if workers is None:
        from dask.system import CPU_COUNT  # Unlike os.cpu_count, it heeds a container's limits.

        workers = CPU_COUNT
    if not (isinstance(workers, int) and workers > 0):
        raise PeaqxError(f"The number of workers is {workers!r}. Give 1 or more.")
    paths = find_references(references)
    with locked(sweep_path(folder)) as index:
        sweep = _Sweep(index, label_items(paths, index))
        pool = ThreadPoolExecutor(workers)
        try:
            sweep.code_all(conditions, pool, progress)
        finally:
            sweep.stop.set()
            pool.shutdown(cancel_futures=True)
            sweep.finish()
    return sweep.result


class _Sweep:
    """One sweep of `items`, the references by their labels, into the folder of `index`."""

    def __init__(self, index: FolderIndex, items: dict[str, Path]) -> None:
        self.result, self.stop = SweepResult(index.folder / MANIFEST), Event()
        self._index, self._folder, self._items = index, index.folder, items
        earlier = (self._folder / entry.reference for entry in index.entries.values())
        self._references = {path.resolve() for path in {*earlier, *items.values()}}
        self._header, self._digest = cache(checked_header), cache(digest_of)
        self._up_to_date: set[str] = set()  # The files that this sweep has coded or verified.

    def code_all(
        self, conditions: list[Condition], pool: Executor, progress: Callable[[int, int], None]
    ) -> None:
        jobs = {PairLabels(i, c.codec, c.bitrate): c for i in self._items for c in conditions}
        self._update_index(jobs)
        futures = {
            pool.submit(self._code_if_needed, labels, one): labels for labels, one in jobs.items()
        }
        progress(0, len(jobs))
        for done, future in enumerate(as_completed(futures), start=1):
            try:
                is_new = future.result()
                self.result.coded += is_new
                self.result.kept += not is_new
            except (PeaqxError, OSError) as error:
                self.result.failed[futures[future]] = str(error)
            progress(done, len(jobs))

    def finish(self) -> None:
        """List this sweep's files, and the earlier ones that are still what they were."""
        entries, gone = [], []
        for entry in self._index.entries.values():
            if not entry.listed:
                continue
            if entry.test in self._up_to_date or self._is_unchanged(entry):
                entries.append(entry)
            elif entry.labels not in self.result.failed:
                gone.append(entry.labels)
        entries.sort(key=lambda entry: entry.labels)
        self._index.write_manifest(entries)
        self.result.entries = entries
        if gone:
            self.result.warnings.append(
                f"{_describe(gone)}: left out of the manifest, since the file or its reference has "
                "changed or gone. Sweep these again to bring them back."
            )
        if far := [e.labels for e in entries if e.test in self._up_to_date and _misses_bitrate(e)]:
            self.result.warnings.append(
                f"{_describe(far)}: the bitrate reached is more than {_TOLERANCE:.0%} from the "
                "nominal one. See the column actual_bitrate."
            )
        self.result.warnings[:] = dict.fromkeys(self.result.warnings)

    def _update_index(self, jobs: dict[PairLabels, Condition]) -> None:
        """Note where references have moved to, and unlist the files of coders that have changed."""
        for entry in list(self._index.entries.values()):
            if entry.item in self._items and entry.reference != self._reference_path(entry.item):
                entry = replace(entry, reference=self._reference_path(entry.item))
            condition = jobs.get(entry.labels)
            if condition and entry.recipe_digest != condition.recipe_digest:
                entry = replace(entry, listed=False)
            self._index.add(entry)

    def _reference_path(self, item: str) -> str:
        """The path of an item's reference: relative, if it would move with the folder."""
        path, folder = self._items[item], self._folder
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()

    def _is_unchanged(self, entry: IndexEntry) -> bool:
        return (
            self._digest(self._folder / entry.reference) == entry.reference_digest
            and digest_of(self._folder / entry.test) == entry.test_digest
        )

    def _code_if_needed(self, labels: PairLabels, condition: Condition) -> bool:
        """Make sure that a pair has its file, and say whether that had to be coded."""
        path = self._items[labels.item]
        reference = CoderInput(path, self._header(path), self.stop)
        self.result.warnings += map(str, reference.header.problems)
        test = f"{condition.folder}/{file_name(labels.item)}{condition.coder.suffix}"
        digests = self._digest(path), condition.recipe_digest
        entry = IndexEntry(*labels, math.nan, self._reference_path(labels.item), test, *digests, "")
        earlier = self._index.entries.get(test)
        if earlier and (earlier.reference_digest, earlier.recipe_digest) == digests:
            entry = replace(
                entry, actual_bitrate=earlier.actual_bitrate, test_digest=earlier.test_digest
            )
        is_new = not (entry.test_digest and self._is_unchanged(entry))
        if is_new:
            self._code(reference, condition, entry)
        else:
            self._index.add(entry)
        self._up_to_date.add(test)
        return is_new

    def _code(self, reference: CoderInput, condition: Condition, entry: IndexEntry) -> None:
        target = self._folder / entry.test
        if target.resolve() in self._references:
            raise PeaqxError(f"{target} is a reference, and is left alone. Choose another folder.")
        if os.path.lexists(target) and entry.test not in self._index.entries:
            raise PeaqxError(f"{target} was not written by a sweep, and is left alone. Move it.")
        with tempfile.TemporaryDirectory(dir=self._index.scratch) as scratch:
            draft = Path(scratch, f"test{target.suffix}")
            reached = condition.coder.code(reference, condition.bitrate, draft)
            target.parent.mkdir(parents=True, exist_ok=True)
            self._index.add(replace(entry, actual_bitrate=reached, test_digest=digest_of(draft)))
            draft.replace(target)


def _misses_bitrate(entry: IndexEntry) -> bool:
    return bool(entry.bitrate) and abs(entry.actual_bitrate / entry.bitrate - 1) > _TOLERANCE


def _describe(pairs: list[PairLabels]) -> str:
    """Such as "mp3:50 and mp3:60 on harp and speech"."""
    conditions = [f"{one.codec}:{one.bitrate:g}" if one.bitrate else one.codec for one in pairs]
    items = [one.item for one in pairs]
    return f"{listed(dict.fromkeys(conditions), 4)} on {listed(dict.fromkeys(items), 3)}"
