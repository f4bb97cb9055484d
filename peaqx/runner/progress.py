"""How far a run has come, and what became of its pairs."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field

from peaqx.findings import Kind, in_order
from peaqx.stages.status import Outcome, Status

LOGGER = logging.getLogger("peaqx")


@dataclass
class RunCounts:
    """The pairs of a run's source. Each is computed, reused or failed in the end.

    Attributes:
        gone: Pairs that keep their results though a file of theirs no longer exists.
        undefined: Pairs that lack a value.
        warned: Pairs that have all their values, and a finding.
        findings: For each kind, the labels of the pairs that have it, with its text there.
    """

    total: int = 0
    reused: int = 0
    computed: int = 0
    gone: int = 0
    undefined: int = 0
    warned: int = 0
    findings: dict[Kind, list[tuple[str, str]]] = field(default_factory=dict)

    def note(self, pair: str, outcome: Outcome) -> None:
        """Count a pair that has findings. Of several of one kind, the first is kept."""
        self.undefined += outcome.status == Status.undefined
        self.warned += outcome.status == Status.ok
        texts = {finding.kind: finding.text for finding in in_order(outcome.findings)[::-1]}
        for kind, text in texts.items():
            self.findings.setdefault(kind, []).append((pair, text))

    @property
    def failures(self) -> list[tuple[str, str]]:
        """The pairs that failed, in order, each with the reason."""
        return sorted(self.findings.get(Kind.failed, []))

    @property
    def failed(self) -> int:
        return len(self.findings.get(Kind.failed, []))

    @property
    def finished(self) -> int:
        return self.reused + self.computed + self.failed

    def __str__(self) -> str:
        return (
            f"{self.computed} computed, {self.reused} reused, {self.failed} failed; "
            f"{self.undefined} undefined, {self.warned} warned."
        )


@dataclass(frozen=True)
class Progress:
    """Where a run reports to. By default messages are logged, and the counts go nowhere.

    Attributes:
        say: Takes a warning, or why the run is waiting.
        show: Takes the counts once the work is known, and again as pairs are finished.
    """

    say: Callable[[str], None] = LOGGER.warning
    show: Callable[[RunCounts], None] = lambda counts: None
