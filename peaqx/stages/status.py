"""The result of scoring one pair: its status, its findings and its scores."""

from dataclasses import dataclass, field
from enum import IntEnum

from peaqx.findings import Finding, Kind, mask_of, message_of
from peaqx.units import Array


class Status(IntEnum):
    """What became of a pair. It is stored as CF flags.

    A pair is `ok` if all its scores have a value, `undefined` if it was scored but some are NaN,
    and `failed` if it could not be scored. A cell of the grid that holds no pair is `absent`.
    Zero is `pending`, so that a cell which was never written does not count as done.
    """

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
    """All of one pair's results except its patterns.

    Attributes:
        lag: The samples at 48 kHz by which the test was late.
        scores: By name. One that is missing here is NaN. With segments, each is an array.
        scored: The start and stop of the stretch of the reference that was compared, in samples.
    """

    status: Status
    findings: tuple[Finding, ...] = ()
    lag: float = float("nan")
    scores: dict[str, float | Array] = field(default_factory=dict)
    scored: tuple[int, int] = (0, 0)

    @staticmethod
    def failure(reason: str) -> "Outcome":
        """The outcome of a pair that could not be scored."""
        return Outcome(Status.failed, (Finding(Kind.failed, reason),))

    @property
    def message(self) -> str:
        return message_of(self.findings)

    def bookkeeping(self, name: str) -> object:
        """The value of one of the variables in BOOKKEEPING."""
        return mask_of(self.findings) if name == "findings" else getattr(self, name)
