"""What is known of each pair, from which `status`, `findings` and `message` follow."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from peaqx.findings import SEPARATOR, Finding, Kind
from peaqx.stages.status import Outcome, Status
from peaqx.store.chunks import Index, ZarrArray
from peaqx.store.receipts import Receipt, decode, stored_findings
from peaqx.store.schema import LEDGER, Schema
from peaqx.store.storage import JOURNAL, DamageError, Place, in_threads
from peaqx.units import Array

SCORED = (Status.ok, Status.undefined)
SHOWN = ("message", "findings", "status")
EDITED = "edited-"
"""Begins the stamps of patterns that are not known to be those of any audio."""
UNVERIFIED = "The stored results are kept, but may be of other audio: "
"""Begins the failure of a pair whose files could not be read to compare them with its record."""
_RECEIPTS = re.compile(r"[0-9a-f]{32}-\d+")


@dataclass(frozen=True, slots=True)
class Record:
    """One pair's entry.

    Attributes:
        stamp, content: The quick and the thorough fingerprint of its inputs.
        done: Bit n is set once the store's nth variable is complete for it.
        undefined: Likewise, for those of them that could be given no value.
        status, findings: Of the variables that are done.
        failure: Why the last attempt at more failed.
        samples: How far into the reference it was scored.
        hides_edit: It is as peaqx 0.1 wrote it, which did not say whether audio was edited.
    """

    stamp: str = ""
    content: str = ""
    done: int = 0
    undefined: int = 0
    status: Status = Status.pending
    findings: tuple[Finding, ...] = ()
    failure: str = ""
    samples: int = 0
    hides_edit: bool = False

    @property
    def edit(self) -> Finding | None:
        """How its inputs differ from whole files, if they do."""
        return next((one for one in self.findings if one.kind is Kind.edited_audio), None)

    @staticmethod
    def from_text(text: str) -> "Record":
        stamp, content, done, undefined, status, findings, *rest = json.loads(text)
        bits, status = (int(done, 16), int(undefined, 16)), Status(status)
        record = Record(stamp, content, *bits, status, stored_findings(findings, status), *rest)
        return replace(record, hides_edit=True) if isinstance(findings, str) and bits[0] else record

    def to_text(self) -> str:
        bits = f"{self.done:x}", f"{self.undefined:x}"
        findings: object = [one.to_json() for one in self.findings]
        if self.hides_edit:
            findings = SEPARATOR.join(one.text for one in self.findings)
        facts = self.status, findings, self.failure, self.samples
        return json.dumps([self.stamp, self.content, *bits, *facts])


def read_records(place: Place, schema: Schema) -> dict[Index, Record]:
    return records_in(place, schema.arrays[LEDGER].read(place)) if LEDGER in schema.arrays else {}


def records_in(place: Place, texts: Array) -> dict[Index, Record]:
    """`texts` are the values of the ledger's array."""
    cells = map(tuple, np.argwhere(texts != "").tolist())
    try:
        return {cell: Record.from_text(texts[cell]) for cell in cells}
    except (ValueError, TypeError, KeyError):
        raise DamageError(place.name, LEDGER, "cannot be read") from None


def read_journal(place: Place) -> dict[str, list[Receipt]]:
    """The receipts that are not yet entered, by their key. A damaged file holds none."""
    keys = [f"{JOURNAL}/{name}" for name in place.names(JOURNAL) if _RECEIPTS.fullmatch(name)]
    journal: dict[str, list[Receipt]] = {key: [] for key in keys}
    for key, content in zip(keys, place.read_all(keys), strict=True):
        with suppress(ValueError, TypeError, KeyError):
            journal[key] = decode(content)
    return journal


class Ledger:
    """The client's pen. It alone writes the scores, so many pairs can share a chunk of them."""

    def __init__(self, place: Place, schema: Schema, records: dict[Index, Record]) -> None:
        self.place, self.schema, self.records = place, schema, records
        self._bits: dict[tuple[str, ...], int] = {}

    def bits(self, variables: tuple[str, ...]) -> int:
        if variables not in self._bits:
            self._bits[variables] = sum(1 << self.schema.variables.index(v) for v in variables)
        return self._bits[variables]

    def named(self, bits: int) -> tuple[str, ...]:
        return tuple(name for n, name in enumerate(self.schema.variables) if bits >> n & 1)

    def shown(self, record: Record) -> Outcome:
        """The status and findings of a pair that nobody is working on."""
        if record.failure:
            said = [Finding(Kind.failed, record.failure), *record.findings]
            if record.failure.startswith(UNVERIFIED):
                said.append(Finding(Kind.unverified, Kind.unverified.sentence))
            return Outcome(Status.failed, tuple(said))
        lacking = ~record.done & (1 << len(self.schema.variables)) - 1
        if lacking and record.status in SCORED:
            first, *others = self.named(lacking)
            more = f" and {len(others)} more" if others else ""
            lack = Finding(Kind.not_computed, f"stage: not computed: {first}{more}.")
            return Outcome(record.status, (*record.findings, lack))
        return Outcome(record.status, record.findings)

    def after(self, record: Record, receipt: Receipt) -> Record:
        """The record as the receipt would leave it."""
        outcome, undefined = receipt.outcome, record.undefined
        if outcome.status == Status.failed:
            return replace(record, failure=outcome.message or "Scoring failed.")
        if outcome.status == Status.undefined:
            scores = (name for name in receipt.variables if not self.schema.arrays[name].is_pattern)
            values = {name: outcome.scores.get(name, np.nan) for name in scores}
            undefined |= self.bits(tuple(name for name in values if np.isnan(values[name]).any()))
        return Record(
            stamp=record.stamp,
            content=receipt.content,
            done=record.done | self.bits(receipt.variables),
            undefined=undefined,
            status=Status.undefined if undefined else outcome.status,
            findings=_joined(record.findings, outcome.findings) * (outcome.status in SCORED),
            samples=max(record.samples, int(outcome.scored[1])),
        )

    def without(self, record: Record, variables: tuple[str, ...]) -> Record:
        """The record as if some of a user's variables had never been computed."""
        done, undefined = (bits & ~self.bits(variables) for bits in (record.done, record.undefined))
        findings = tuple(one for one in record.findings if not {*one.about} & {*variables})
        is_whole = record.status == Status.undefined and not undefined
        status = Status.pending if not done else Status.ok if is_whole else record.status
        return replace(record, done=done, undefined=undefined, status=status, findings=findings)

    def enter(self, receipts: Iterable[Receipt]) -> None:
        """Values first and `status` last. Entering a receipt a second time changes nothing."""
        values: dict[str, dict[Index, Any]] = defaultdict(dict)
        changed: dict[Index, Record] = {}
        failed = []
        for receipt in receipts:
            cell, outcome, bits = receipt.cell, receipt.outcome, self.bits(receipt.variables)
            record = changed.get(cell) or self.records.get(cell, Record())
            if record.stamp != receipt.stamp or record.done & bits:
                continue
            changed[cell] = self.after(record, receipt)
            if outcome.status not in SCORED:
                failed += [(name, cell) for name in receipt.variables]
                continue
            values["lag"][cell] = outcome.lag
            for name in outcome.scores.keys() & receipt.variables:
                values[name][cell] = outcome.scores[name]
        self._remove_patterns(failed)
        self._put(values)
        self.save(changed)
        shown = {cell: self.shown(record) for cell, record in changed.items()}
        arrays = {n: {cell: one.bookkeeping(n) for cell, one in shown.items()} for n in SHOWN}
        status = arrays.pop("status")
        self._put({name: cells for name, cells in arrays.items() if name in self.schema.arrays})
        self._put({"status": status})

    def save(self, records: Mapping[Index, Record]) -> None:
        """A blank record strikes the pair from the ledger."""
        texts = {cell: one.to_text() if one != Record() else "" for cell, one in records.items()}
        self._put({LEDGER: texts})
        self.records.update(records)
        for cell in (cell for cell, text in texts.items() if not text):
            del self.records[cell]

    def erase(self, cells: Sequence[Index]) -> None:
        """Remove all that pairs hold. Until that is done, their stamp matches no input."""
        self.save(dict.fromkeys(cells, Record("erasing")))
        arrays = [self.schema.arrays[name] for name in (*self.schema.variables, "lag")]
        self._remove_patterns([(array.name, cell) for array in arrays for cell in cells])
        scores = (array for array in arrays if not array.is_pattern)
        self._put({array.name: dict.fromkeys(cells, _nothing(array)) for array in scores})
        self.save(dict.fromkeys(cells, Record()))

    def _remove_patterns(self, places: Iterable[tuple[str, Index]]) -> None:
        arrays = self.schema.arrays
        keys = [arrays[name].key(cell) for name, cell in places if arrays[name].is_pattern]
        in_threads(self.place.remove, keys)

    def _put(self, values: Mapping[str, Mapping[Index, Any]]) -> None:
        def changes(name: str) -> dict[str, bytes | None]:
            return _with_cells(self.place, self.schema.arrays[name], values[name])

        each = map(changes, values) if self.place.is_local else in_threads(changes, values)
        self.place.write({key: c for files in each for key, c in files.items()}, durable=True)


def _nothing(array: ZarrArray) -> Any:
    return array.blank(array.shape[3:])


def _joined(old: tuple[Finding, ...], new: tuple[Finding, ...]) -> tuple[Finding, ...]:
    """What a later run says of the audio replaces what an earlier one said of the same matter."""
    renewed = {(one.kind, one.about) for one in new if one.is_about_audio}
    kept = (one for one in old if (one.kind, one.about) not in renewed)
    return tuple(dict.fromkeys([*kept, *new]))


def _with_cells(place: Place, array: ZarrArray, values: Mapping[Index, Any]) -> dict[str, Any]:
    """The chunks that hold these cells, with their new values: numbers, text or segments' rows."""
    items, codecs, bitrates, *segments = array.chunk
    edits: dict[Index, list[tuple[Any, Any]]] = defaultdict(list)
    for (item, codec, bitrate), value in values.items():
        index: Index = item // items, codec // codecs, bitrate // bitrates
        within = item % items, codec % codecs, bitrate % bitrates
        if not segments:
            edits[index].append((within, value))
            continue
        for number, start in enumerate(range(0, len(value), segments[0])):
            part = value[start : start + segments[0]]
            edits[*index, number].append(((*within, slice(len(part))), part))
    files = {}
    for index, old in zip(edits, array.read_chunks(place, list(edits)), strict=True):
        block = array.blank() if old is None else old.copy()
        for within, value in edits[index]:
            block[within] = value
        files[array.key(index)] = array.encode_unless_blank(block)
    return files
