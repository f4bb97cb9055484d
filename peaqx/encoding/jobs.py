"""A sweep at work: each missing file is made on a thread, then the manifest lists all that hold.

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
from threading import Event

from peaqx.corpus.listing import Cell
from peaqx.corpus.tables.reader import listed
from peaqx.encoding.coder import Source
from peaqx.encoding.conditions import Condition
from peaqx.encoding.folder_index import MANIFEST, Entry, Ledger, digest_of, locked
from peaqx.encoding.references import (
    References,
    checked_header,
    file_name,
    find_references,
    label_items,
    local_path,
)
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location

Progress = Callable[[int, int], None]
"""Is told how many files have been dealt with, and how many there are."""

_FAR_OFF = 0.2


@dataclass
class Swept:
    """What a sweep did. `entries` are the manifest's rows, those of earlier sweeps included."""

    manifest: Path
    entries: list[Entry] = field(default_factory=list)
    coded: int = 0
    kept: int = 0
    failed: dict[Cell, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def failures(self) -> list[str]:
        """A sentence for each cause, with the conditions and the items that it struck."""
        by_cause: dict[str, list[Cell]] = {}
        for cell, cause in sorted(self.failed.items()):
            by_cause.setdefault(cause, []).append(cell)
        return [f"{_named(cells)}: {cause}" for cause, cells in by_cause.items()]


def run_sweep(
    references: References,
    conditions: list[Condition],
    folder: Location,
    workers: int | None = None,
    progress: Progress = lambda done, total: None,
) -> Swept:
    """Code what `folder` lacks, and write its manifest, even if the work is interrupted."""
    if workers is not None and not (isinstance(workers, int) and workers > 0):
        raise PeaqxError(f"The number of workers is {workers!r}. Give 1 or more.")
    paths = find_references(references)
    with locked(local_path(folder)) as ledger:
        work = _Work(ledger, label_items(paths, ledger))
        pool = ThreadPoolExecutor(workers or _cores())
        try:
            work.do(conditions, pool, progress)
        finally:
            work.stop.set()
            pool.shutdown(cancel_futures=True)
            work.finish()
    return work.swept


class _Work:
    def __init__(self, ledger: Ledger, items: dict[str, Path]) -> None:
        self.swept, self.stop = Swept(ledger.folder / MANIFEST), Event()
        self._ledger, self._folder, self._items = ledger, ledger.folder, items
        earlier = (self._folder / entry.reference for entry in ledger.entries.values())
        self._references = {path.resolve() for path in {*earlier, *items.values()}}
        self._header, self._digest = cache(checked_header), cache(digest_of)
        self._sound: set[str] = set()

    def do(self, conditions: list[Condition], pool: Executor, progress: Progress) -> None:
        jobs = {Cell(i, c.codec, c.bitrate): c for i in self._items for c in conditions}
        self._revise(jobs)
        futures = {pool.submit(self._make, cell, one): cell for cell, one in jobs.items()}
        progress(0, len(jobs))
        for done, future in enumerate(as_completed(futures), start=1):
            try:
                is_new = future.result()
                self.swept.coded += is_new
                self.swept.kept += not is_new
            except (PeaqxError, OSError) as error:
                self.swept.failed[futures[future]] = str(error)
            progress(done, len(jobs))

    def finish(self) -> None:
        """List this sweep's files, and the earlier ones that are still what they were."""
        candidates = [entry for entry in self._ledger.entries.values() if entry.listed]
        stale = [e for e in candidates if e.test not in self._sound and not self._holds(e)]
        entries = sorted(set(candidates) - set(stale), key=lambda entry: entry.cell)
        self._ledger.write_manifest(entries)
        self.swept.entries = entries
        if gone := [entry.cell for entry in stale if entry.cell not in self.swept.failed]:
            self.swept.warnings.append(
                f"{_named(gone)}: left out of the manifest, since the file or its reference has "
                "changed or gone. Sweep these again to bring them back."
            )
        if far := [e.cell for e in entries if e.test in self._sound and _is_far_off(e)]:
            self.swept.warnings.append(
                f"{_named(far)}: the bitrate reached is more than {_FAR_OFF:.0%} from the nominal "
                "one. See the column actual_bitrate."
            )
        self.swept.warnings[:] = dict.fromkeys(self.swept.warnings)

    def _revise(self, jobs: dict[Cell, Condition]) -> None:
        """Follow references that have moved, and let no old encoder's file stand in for a new's."""
        for entry in list(self._ledger.entries.values()):
            if entry.item in self._items and entry.reference != self._written(entry.item):
                entry = replace(entry, reference=self._written(entry.item))
            condition = jobs.get(entry.cell)
            if condition and entry.recipe_digest != digest_of(condition.recipe):
                entry = replace(entry, listed=False)
            self._ledger.enter(entry)

    def _written(self, item: str) -> str:
        """The path of an item's reference: relative, if it would move with the folder."""
        path, folder = self._items[item], self._folder
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()

    def _holds(self, entry: Entry) -> bool:
        return (
            self._digest(self._folder / entry.reference) == entry.reference_digest
            and digest_of(self._folder / entry.test) == entry.test_digest
        )

    def _make(self, cell: Cell, condition: Condition) -> bool:
        """Whether the file had to be coded."""
        reference = self._items[cell.item]
        source = Source(reference, self._header(reference), self.stop)
        self.swept.warnings += map(str, source.header.problems)
        test = f"{condition.folder}/{file_name(cell.item)}{condition.coder.suffix}"
        digests = self._digest(reference), digest_of(condition.recipe)
        entry = Entry(*cell, math.nan, self._written(cell.item), test, *digests, "")
        earlier = self._ledger.entries.get(test)
        if earlier and (earlier.reference_digest, earlier.recipe_digest) == digests:
            entry = replace(
                entry, actual_bitrate=earlier.actual_bitrate, test_digest=earlier.test_digest
            )
        if is_new := not (entry.test_digest and self._holds(entry)):
            self._code(source, condition, entry)
        else:
            self._ledger.enter(entry)
        self._sound.add(test)
        return is_new

    def _code(self, source: Source, condition: Condition, entry: Entry) -> None:
        target = self._folder / entry.test
        if target.resolve() in self._references:
            raise PeaqxError(f"{target} is a reference, and is left alone. Choose another folder.")
        if os.path.lexists(target) and entry.test not in self._ledger.entries:
            raise PeaqxError(f"{target} was not written by a sweep, and is left alone. Move it.")
        with tempfile.TemporaryDirectory(dir=self._ledger.scratch) as scratch:
            draft = Path(scratch, f"test{target.suffix}")
            reached = condition.coder.code(source, condition.bitrate, draft)
            target.parent.mkdir(parents=True, exist_ok=True)
            self._ledger.enter(replace(entry, actual_bitrate=reached, test_digest=digest_of(draft)))
            draft.replace(target)


def _is_far_off(entry: Entry) -> bool:
    return bool(entry.bitrate) and abs(entry.actual_bitrate / entry.bitrate - 1) > _FAR_OFF


def _named(cells: list[Cell]) -> str:
    """Such as "mp3:50 and mp3:60 on harp and speech"."""
    conditions = (f"{c.codec}:{c.bitrate:g}" if c.bitrate else c.codec for c in cells)
    items = dict.fromkeys(cell.item for cell in cells)
    return f"{listed(list(dict.fromkeys(conditions)), 4)} on {listed(list(items), 3)}"


def _cores() -> int:
    from dask.system import CPU_COUNT  # It heeds a container's limits, and os.cpu_count does not.

    return int(CPU_COUNT)
