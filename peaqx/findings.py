"""Findings: what peaqx has noticed about a pair, as data.

Each kind is declared here once. The `findings` variable of a Dataset has one bit per kind, and
`message` is the findings' texts. Rankings, the gate and the report read the kinds, never the texts.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, StrEnum


class Severity(StrEnum):
    """What a finding means for the grades that it concerns."""

    missing = "missing"
    """It says why a value is NaN."""
    misleading = "misleading"
    """The grade may be far better than the test deserves."""
    biased = "biased"
    """The grade is moved by something other than the codec's damage."""
    note = "note"
    """It is worth knowing, and the grade stands."""


class Kind(Enum):
    """A kind of finding. Its name is its word, and its place its bit: add new ones at the end."""

    truncated = Severity.note, "A file holds less audio than it should."
    damaged = Severity.biased, "Some packets of a file could not be decoded."
    several_tracks = Severity.note, "A file has several audio tracks, and one was scored."
    chained = Severity.note, "A file is several streams joined end to end."
    lossy_half = Severity.biased, "Only the lossy part of a hybrid file was decoded."
    timestamp_gaps = Severity.note, "A file's timestamps leave gaps."
    header_gain = Severity.note, "A file's header asks for a gain, which was applied."
    decoding = Severity.note, "A file may be decoded otherwise by its format's own decoder."

    def __init__(self, severity: Severity, sentence: str) -> None:
        self.severity, self.sentence = severity, sentence


@dataclass(frozen=True)
class Finding:
    """One thing noticed about one pair or file: its kind, and a sentence with the particulars."""

    kind: Kind
    text: str

    def __str__(self) -> str:
        return self.text


def message_of(findings: Iterable[Finding]) -> str:
    """The findings' texts as one line."""
    return " | ".join(dict.fromkeys(finding.text for finding in findings))
