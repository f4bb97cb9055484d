"""How far a run has come, and what became of its pairs."""

import logging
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


class Progress:
    """Is told how a run goes. This one only logs messages; the command's also draws a bar."""

    def say(self, text: str) -> None:
        """Pass on a warning, or why the run is waiting."""
        LOGGER.warning(text)

    def show(self, counts: RunCounts) -> None:
        """Called once the work is known, and then as pairs are finished."""


Tally = RunCounts  # FORWARD
Watcher = Progress  # FORWARD
