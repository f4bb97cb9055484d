"""What became of a pair."""

from dataclasses import dataclass, field
from enum import IntEnum

from peaqx.findings import Finding, Kind, mask_of, message_of
from peaqx.units import Array


class Status(IntEnum):
    """Stored as CF flags. Zero is `pending`, so that what was never written is not done."""

    pending = 0
    ok = 1
    undefined = 2
    failed = 3
    absent = 4


FLAG_MEANINGS = " ".join(status.name for status in Status)
FINDINGS_ATTRIBUTES = {
    "long_name": "what was noticed about the pair",
    "flag_masks": [kind.bit for kind in Kind],
    "flag_meanings": " ".join(kind.name for kind in Kind),
}
BOOKKEEPING = ("lag", "status", "message", "findings")
"""The variables that every pair has beside its scores."""


@dataclass
class Outcome:
    """One pair's scalars. A score that is not in `scores` is NaN; with segments, each is a row.

    `scored` is the stretch of the reference that was compared, in samples.
    """

    status: Status
    findings: tuple[Finding, ...] = ()
    lag: float = float("nan")
    scores: dict[str, float | Array] = field(default_factory=dict)
    scored: tuple[int, int] = (0, 0)

    @staticmethod
    def failure(reason: str) -> "Outcome":
        return Outcome(Status.failed, (Finding(Kind.failed, reason),))

    @property
    def message(self) -> str:
        return message_of(self.findings)

    def bookkeeping(self, name: str) -> object:
        """The value of one of the variables in BOOKKEEPING."""
        return mask_of(self.findings) if name == "findings" else getattr(self, name)
