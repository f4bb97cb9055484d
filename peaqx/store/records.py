"""What a store notes about a pair, and how that is encoded.

A `Record` in the ledger says what is done for the pair, and from which audio. A worker does not
write to the ledger: it leaves a `JournalEntry` in the journal, which the client then applies.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peaqx.findings import SEPARATOR, Finding, Kind
from peaqx.stages.old_messages import findings_in
from peaqx.stages.status import Outcome, Status
from peaqx.store.arrays import Position

SCORED = (Status.ok, Status.undefined)
# The format has no field for these two states, and marks them by how a text begins.
_EDITED_PATTERNS = "edited-"
_UNVERIFIED = "The stored results are kept, but may be of other audio: "


@dataclass(frozen=True, slots=True)
class Record:
    """One pair's entry in the ledger.

    Attributes:
        fingerprint: Of its two inputs. It is quick to take, but also changes if a file is moved.
        content_hash: Of their content. It is consulted when the fingerprint has changed.
        done: Bit n is set once the store's nth variable is complete for the pair.
        undefined: Likewise, for those of them that could be given no value.
        status, findings: Of the variables that are done.
        failure: Why the last attempt at more failed.
        samples: How far into the reference it was scored.
        is_unverified: The failure is that its files could not be read to compare them with this.
        has_edited_patterns: It was scored from patterns that are not known to be any audio's.
        is_edit_unknown: It is as format version 1 has it, which does not say if audio was edited.
    """

    fingerprint: str = ""
    content_hash: str = ""
    done: int = 0
    undefined: int = 0
    status: Status = Status.pending
    findings: tuple[Finding, ...] = ()
    failure: str = ""
    samples: int = 0
    is_unverified: bool = False
    has_edited_patterns: bool = False
    is_edit_unknown: bool = False

    @staticmethod
    def of_edited_patterns(token: str, edit: Finding) -> "Record":
        """For a pair that is to be scored from patterns that only `token` identifies."""
        fingerprint = _EDITED_PATTERNS + token
        return Record(fingerprint, fingerprint, findings=(edit,), has_edited_patterns=True)

    @property
    def edit(self) -> Finding | None:
        """How its inputs differ from whole files, if they do."""
        return next((one for one in self.findings if one.kind is Kind.edited_audio), None)

    @property
    def failure_message(self) -> str:
        return _UNVERIFIED + self.failure if self.is_unverified else self.failure

    def without_results(self) -> "Record":
        """The record of a pair with the same inputs, for which nothing is done yet."""
        findings = (self.edit,) if self.edit else ()
        return Record(
            self.fingerprint, findings=findings, has_edited_patterns=self.has_edited_patterns
        )

    @staticmethod
    def from_text(text: str) -> "Record":
        """Raises `ValueError` if the text is damaged."""
        try:
            fingerprint, content, done, undefined, status, findings, failure, end = json.loads(text)
            return Record(
                fingerprint=fingerprint,
                content_hash=content,
                done=int(done, 16),
                undefined=int(undefined, 16),
                status=Status(status),
                findings=_decode_findings(findings, Status(status)),
                failure=failure.removeprefix(_UNVERIFIED),
                samples=end,
                is_unverified=failure.startswith(_UNVERIFIED),
                has_edited_patterns=fingerprint.startswith(_EDITED_PATTERNS),
                is_edit_unknown=isinstance(findings, str) and done != "0",
            )
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise ValueError(f"{text!r} is no record.") from error

    def to_text(self) -> str:
        findings: object = [one.to_json() for one in self.findings]
        if self.is_edit_unknown:
            findings = SEPARATOR.join(one.text for one in self.findings)
        bits = f"{self.done:x}", f"{self.undefined:x}"
        results = self.status, findings, self.failure_message, self.samples
        return json.dumps([self.fingerprint, self.content_hash, *bits, *results])


@dataclass
class JournalEntry:
    """`variables` of the pair at `cell` were computed, and those that are patterns are written.

    It holds the scores too, so they outlive a client that dies before it has stored them.
    """

    cell: Position
    fingerprint: str
    content_hash: str
    variables: tuple[str, ...]
    outcome: Outcome = field(default_factory=lambda: Outcome(Status.pending))


def encode_journal(entries: Sequence[JournalEntry]) -> bytes:
    """The content of one file of the journal."""
    rows = list(map(_entry_to_json, entries))
    return json.dumps(rows, default=lambda array: np.asarray(array).tolist()).encode()


def decode_journal(content: bytes | None) -> list[JournalEntry]:
    """A file that is damaged, or that a power cut has left incomplete, holds no entries."""
    try:
        return list(map(_entry_from_json, json.loads(content or b"")))
    except (ValueError, TypeError, KeyError):
        return []


def _entry_to_json(entry: JournalEntry) -> dict[str, Any]:
    findings = [finding.to_json() for finding in entry.outcome.findings]
    return {
        "cell": entry.cell,
        "stamp": entry.fingerprint,
        "content": entry.content_hash,
        "variables": entry.variables,
        "outcome": vars(entry.outcome) | {"findings": findings},
    }


def _entry_from_json(row: dict[str, Any]) -> JournalEntry:
    cell, variables, stored = tuple(row["cell"]), tuple(row["variables"]), row["outcome"]
    status = Status(stored["status"])
    findings = _decode_findings(stored["findings" if "findings" in stored else "message"], status)
    outcome = Outcome(status, findings, stored["lag"], stored["scores"], stored["scored"])
    return JournalEntry(cell, row["stamp"], row["content"], variables, outcome)


def _decode_findings(stored: str | list[list[str]], status: Status) -> tuple[Finding, ...]:
    """Format version 1 has a message in their place."""
    if isinstance(stored, str):
        return findings_in(stored, status)
    return tuple(map(Finding.from_json, stored))
