"""Comparing a run's pairs with the ledger: what each still lacks, and what has gone stale."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.runner.sources import AudioSource, PatternSource
from peaqx.stages.datasets.workload import PairToScore
from peaqx.stages.status import Status
from peaqx.store.arrays import Position
from peaqx.store.fingerprints import ContentHash, Unreadable, is_known
from peaqx.store.grid import Grid
from peaqx.store.ledger import Ledger
from peaqx.store.migration import upgrade_records
from peaqx.store.records import SCORED, Record
from peaqx.units import Array


class PendingWork:
    """What a run has to do to compute `wanted`. Making one changes nothing in the store.

    The `outdated` variables count as never computed. Cells are those of the store.

    Attributes:
        pairs: The pairs to score, by the bits of the variables that they lack.
        records: The records to save before that.
        stale: Cells to erase before that, such as those with the results of other audio.
        reused: Cells that lack nothing.
        unverified: Cells whose files cannot be read now. They keep their results, but fail.
        gone: How many pairs have results, but a file that no longer exists.
        is_retained: Over the grid, where the store has results for a pair that the source lacks.
    """

    def __init__(
        self,
        source: AudioSource | PatternSource,
        grid: Grid,
        ledger: Ledger,
        wanted: Sequence[str],
        outdated: Sequence[str],
    ) -> None:
        self._grid, self._ledger = grid, ledger
        self.pairs: dict[int, list[PairToScore]] = defaultdict(list)
        self.records: dict[Position, Record] = {}
        self.stale: list[Position] = []
        self.reused: list[Position] = []
        self.unverified: list[Position] = []
        self.gone = 0
        if outdated:
            for cell, record in ledger.records.items():
                self.records[cell] = ledger.without_variables(record, outdated)
        records = ledger.records | self.records
        cells = {pair: grid.cell(pair.cell) for pair in source.records}
        stored = {pair: records[cell] for pair, cell in cells.items() if cell in records}
        doubtful = [p for p, given in source.records.items() if _needs_hash(stored.get(p), given)]
        hashes = source.content_hashes(doubtful)
        upgrade_records(stored, source.records, hashes, source.work, source.paths)
        wanted_bits = ledger.bits_of(*wanted)
        for pair, cell in cells.items():
            new = source.records[pair].without_results()
            record = self._updated(cell, stored.get(pair), new, hashes.get(pair, ""))
            if record != records.get(cell):
                self.records[cell] = record
            if record.is_unverified:
                self.unverified.append(cell)
            elif lacking := wanted_bits & ~record.done:
                self.pairs[lacking].append(pair)
            else:
                self.reused.append(cell)
        self.is_retained = self._sort_out_dropped(records, set(cells.values()))

    def status_values(self) -> dict[str, Array]:
        """`status`, `findings` and `message` of the whole store, before any pair is scored."""
        ledger = self._ledger
        updated = Ledger(ledger.storage, ledger.schema, ledger.records | self.records)
        pending = (self._grid.cell(pair.cell) for pair in chain(*self.pairs.values()))
        return updated.status_values(self._grid.shape, pending)

    def _updated(
        self, cell: Position, old: Record | None, new: Record, content_hash: ContentHash
    ) -> Record:
        """The record with which a pair starts the run. `new` is that of its inputs alone."""
        record = old or new
        if record.fingerprint != new.fingerprint:
            record = self._with_new_inputs(cell, record, new, content_hash)
        is_of_these_inputs = record.fingerprint == new.fingerprint
        if is_of_these_inputs and new.edit and not record.edit and record.status != Status.absent:
            record = replace(record, findings=(*record.findings, new.edit))
        if isinstance(content_hash, Unreadable):
            return replace(record, failure=content_hash.reason, is_unverified=True)
        # A pair that has failed is tried again.
        return replace(record, failure="", is_unverified=False) if record.failure else record

    def _with_new_inputs(
        self, cell: Position, old: Record, new: Record, content_hash: ContentHash
    ) -> Record:
        """The results are kept unless the pair's files can be read, and prove to have changed."""
        if old.done:
            # Channels chosen from a file that cannot be read may yet be all that it has.
            if content_hash != old.content_hash and (is_known(content_hash) or new.edit):
                self._refuse_other_kind_of_input(cell, old, new)
            if not is_known(content_hash):
                self.gone += content_hash == ""
                return old
            if content_hash == old.content_hash:
                return replace(old, fingerprint=new.fingerprint)
        self.stale.append(cell)
        return new

    def _refuse_other_kind_of_input(self, cell: Position, old: Record, new: Record) -> None:
        """Results of whole files, edited audio and edited patterns never replace each other."""
        may_be_alike = old.is_edit_unknown and old.has_edited_patterns == new.has_edited_patterns
        stored, given = _kind_of_input(old), _kind_of_input(new)
        if old.status in SCORED and stored != given and not may_be_alike:
            raise PeaqxError(
                f"{self._ledger.storage.name} holds results of {stored} for "
                f"{self._grid.name(cell)}, and this run would replace them by those of {given}. "
                "Nothing was changed. Write to a new store."
            )

    def _sort_out_dropped(self, records: dict[Position, Record], present: set[Position]) -> Array:
        """A pair that has left the source keeps its results. If it has none, it loses its record.

        Returns where the former are. Cells outside the source's labels are not its concern.
        """
        is_covered, is_retained = np.zeros((2, *self._grid.shape), bool)
        is_covered[self._grid.region()] = True
        for cell in (cell for cell in records if cell not in present and is_covered[cell]):
            if records[cell].done:
                is_retained[cell] = True
            else:
                self.stale.append(cell)
                self.records[cell] = Record()
        return is_retained


def _needs_hash(stored: Record | None, given: Record) -> bool:
    """Hashing reads a pair's files, so it is left to the pairs whose results are in doubt."""
    is_in_doubt = stored and stored.done and stored.fingerprint != given.fingerprint
    return bool(is_in_doubt or given.is_unverified)


def _kind_of_input(record: Record) -> str:
    if record.has_edited_patterns:
        return "patterns that were cut, edited or loaded"
    if record.is_edit_unknown:
        return "the audio"
    return "audio that was cut, edited or loaded" if record.edit else "the whole files"
