"""The ledger: a record for each pair, from which `status`, `findings` and `message` follow.

Only the client writes the ledger and the scores, so many pairs can share a chunk of them. The
order of its writes is what makes a crash harmless: a pair reads as done only after its values are
on the disk, and its values are removed only after it has stopped counting as done.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from peaqx.findings import Finding, Kind
from peaqx.stages.status import Outcome, Status
from peaqx.store.arrays import Position, positions_in
from peaqx.store.records import SCORED, JournalEntry, Record, decode_journal
from peaqx.store.schema import Schema
from peaqx.store.storage import JOURNAL, LEDGER, DamageError, Storage, in_threads
from peaqx.units import Array

Journal = dict[str, list[JournalEntry]]
"""Entries, by the key of their file."""

_JOURNAL_FILE = re.compile(r"[0-9a-f]{32}-\d+")


def read_journal(storage: Storage) -> Journal:
    """What workers have finished, and no client has yet applied to the ledger."""
    keys = [f"{JOURNAL}/{name}" for name in storage.names(JOURNAL) if _JOURNAL_FILE.fullmatch(name)]
    return dict(zip(keys, map(decode_journal, storage.read_all(keys)), strict=True))


class Ledger:
    """The records of a store, by their cell. Sets of variables are masks of bits, as in them."""

    def __init__(self, storage: Storage, schema: Schema, records: dict[Position, Record]) -> None:
        self.storage, self.schema, self.records = storage, schema, records
        self._bits: dict[tuple[str, ...], int] = {}

    @staticmethod
    def read(storage: Storage, schema: Schema, texts: Array | None = None) -> "Ledger":
        """`texts` are the values of the ledger's array, if they have been read already."""
        if LEDGER not in schema.arrays:
            return Ledger(storage, schema, {})
        texts = schema.arrays[LEDGER].read(storage) if texts is None else texts
        try:
            records = {cell: Record.from_text(texts[cell]) for cell in positions_in(texts != "")}
        except ValueError:
            raise DamageError(storage.name, LEDGER, "cannot be read") from None
        return Ledger(storage, schema, records)

    def bits_of(self, *variables: str) -> int:
        if variables not in self._bits:
            self._bits[variables] = sum(1 << self.schema.variables.index(v) for v in variables)
        return self._bits[variables]

    def variables_in(self, bits: int) -> tuple[str, ...]:
        return tuple(name for n, name in enumerate(self.schema.variables) if bits >> n & 1)

    def is_computed(self, cell: Position, name: str, *, with_value: bool = False) -> bool:
        """Whether a variable, or `lag`, was computed for a pair; and if asked, given a value."""
        record = self.records.get(cell, Record())
        bits = -1 if name == "lag" else self.bits_of(name)  # The lag comes with any variable.
        is_undefined = with_value and record.undefined & bits
        return record.status in SCORED and bool(record.done & bits) and not is_undefined

    def outcome_of(self, record: Record) -> Outcome:
        """The status and findings that readers see for a pair that nobody is working on."""
        if record.failure:
            findings = [Finding(Kind.failed, record.failure_message), *record.findings]
            if record.is_unverified:
                findings.append(Finding(Kind.unverified, Kind.unverified.sentence))
            return Outcome(Status.failed, tuple(findings))
        lacking = ~record.done & (1 << len(self.schema.variables)) - 1
        if lacking and record.status in SCORED:
            first, *others = self.variables_in(lacking)
            more = f" and {len(others)} more" if others else ""
            lack = Finding(Kind.not_computed, f"stage: not computed: {first}{more}.")
            return Outcome(record.status, (*record.findings, lack))
        return Outcome(record.status, record.findings)

    def status_values(self, shape: Sequence[int], pending: Iterable[Position]) -> dict[str, Array]:
        """`status`, `findings` and `message` for a whole grid, with some pairs as pending."""
        arrays = {
            "status": np.full(shape, Status.absent, "int8"),
            "findings": np.zeros(shape, "int64"),
            "message": np.full(shape, "", object),
        }
        outcomes = {c: self.outcome_of(one) for c, one in self.records.items() if one != Record()}
        for cell, outcome in (outcomes | dict.fromkeys(pending, Outcome(Status.pending))).items():
            for name, array in arrays.items():
                array[cell] = outcome.bookkeeping(name)
        return arrays

    def with_entry(self, record: Record, entry: JournalEntry) -> Record:
        """The record as an entry of the journal would leave it."""
        outcome, undefined = entry.outcome, record.undefined
        if outcome.status == Status.failed:
            failure = outcome.message or "Scoring failed."
            return replace(record, failure=failure, is_unverified=False)
        if outcome.status == Status.undefined:
            for name in entry.variables:
                is_score = not self.schema.arrays[name].is_pattern
                if is_score and np.isnan(outcome.scores.get(name, np.nan)).any():
                    undefined |= self.bits_of(name)
        return Record(
            fingerprint=record.fingerprint,
            content_hash=entry.content_hash,
            done=record.done | self.bits_of(*entry.variables),
            undefined=undefined,
            status=Status.undefined if undefined else outcome.status,
            findings=_joined(record.findings, outcome.findings) if outcome.status in SCORED else (),
            samples=max(record.samples, int(outcome.scored[1])),
            has_edited_patterns=record.has_edited_patterns,
        )

    def without_variables(self, record: Record, variables: Sequence[str]) -> Record:
        """The record as if some variables had never been computed."""
        kept = ~self.bits_of(*variables)
        done, undefined, status = record.done & kept, record.undefined & kept, record.status
        findings = tuple(one for one in record.findings if set(one.about).isdisjoint(variables))
        if not done:
            status = Status.pending
        elif status == Status.undefined and not undefined:
            status = Status.ok
        return replace(record, done=done, undefined=undefined, status=status, findings=findings)

    def apply_journal(self, journal: Journal) -> None:
        """Store the entries' scores, then their records, then `status`, and delete their files.

        After a crash in between, the next run applies the entries again, and skips those that the
        ledger already has.
        """
        scores: dict[str, dict[Position, Any]] = defaultdict(dict)
        changed: dict[Position, Record] = {}
        failed = []
        for entry in chain(*journal.values()):
            cell, outcome = entry.cell, entry.outcome
            record = changed.get(cell) or self.records.get(cell, Record())
            is_applied = record.done & self.bits_of(*entry.variables)
            if is_applied or record.fingerprint != entry.fingerprint:
                continue
            changed[cell] = self.with_entry(record, entry)
            if outcome.status not in SCORED:
                failed += [(name, cell) for name in entry.variables]
                continue
            scores["lag"][cell] = outcome.lag
            for name in outcome.scores.keys() & entry.variables:
                scores[name][cell] = outcome.scores[name]
        self.remove_patterns(failed)
        self._write(scores)
        self.save(changed)
        outcomes = {cell: self.outcome_of(record) for cell, record in changed.items()}
        derived = {}
        for name in self.schema.status_arrays:
            derived[name] = {cell: one.bookkeeping(name) for cell, one in outcomes.items()}
        status = derived.pop("status")
        self._write(derived)
        self._write({"status": status})
        self.storage.write(dict.fromkeys(journal))

    def save(self, records: Mapping[Position, Record]) -> None:
        """Write records. A blank one removes the pair from the ledger."""
        texts = {cell: one.to_text() if one != Record() else "" for cell, one in records.items()}
        self._write({LEDGER: texts})
        self.records.update(records)
        for cell in (cell for cell, text in texts.items() if not text):
            del self.records[cell]

    def erase(self, cells: Sequence[Position]) -> None:
        """Remove all that pairs hold.

        Until that is done, their fingerprint matches no input, so after a crash the next run
        erases them again.
        """
        self.save(dict.fromkeys(cells, Record("erasing")))
        arrays = [self.schema.arrays[name] for name in (*self.schema.variables, "lag")]
        self.remove_patterns([(array.name, cell) for array in arrays for cell in cells])
        scores = (array for array in arrays if not array.is_pattern)
        self._write({one.name: dict.fromkeys(cells, one.blank(one.shape[3:])) for one in scores})
        self.save(dict.fromkeys(cells, Record()))

    def remove_patterns(self, variables: Iterable[tuple[str, Position]]) -> None:
        """Delete the chunks of each variable at its cell, if the variable is a pattern."""
        patterns = {array.name: array for array in self.schema.patterns}
        keys = [patterns[name].key(cell) for name, cell in variables if name in patterns]
        in_threads(self.storage.remove, keys)

    def _write(self, values: Mapping[str, Mapping[Position, Any]]) -> None:
        """Set cells of arrays, and wait until the disk has them."""

        def files_for(name: str) -> dict[str, bytes | None]:
            return self.schema.arrays[name].files_for_cells(self.storage, values[name])

        files: dict[str, bytes | None] = {}
        apply = map if self.storage.is_local else in_threads
        for of_one_array in apply(files_for, values):
            files |= of_one_array
        self.storage.write(files, durable=True)


def _joined(old: tuple[Finding, ...], new: tuple[Finding, ...]) -> tuple[Finding, ...]:
    """What a later run says of the audio replaces what an earlier one said of the same matter."""
    renewed = {(one.kind, one.about) for one in new if one.is_about_audio}
    kept = (one for one in old if (one.kind, one.about) not in renewed)
    return tuple(dict.fromkeys([*kept, *new]))
