"""How far a run has come, and what became of its pairs."""

import logging
from dataclasses import dataclass, field

from peaqx.findings import Kind, in_order
from peaqx.stages.status import Outcome, Status


@dataclass
class Tally:
    """Counts are of the source's pairs; each is computed, reused or failed in the end.

    Attributes:
        undefined, warned: Pairs that lack a value, and pairs that are ok but have a finding.
        findings: For each kind, the labels of the pairs that have it, with its text there.
        gone: Pairs that keep their results though a file of theirs no longer exists.
    """

    total: int = 0
    reused: int = 0
    computed: int = 0
    gone: int = 0
    undefined: int = 0
    warned: int = 0
    findings: dict[Kind, list[tuple[str, str]]] = field(default_factory=dict)

    def note(self, pair: str, outcome: Outcome) -> None:
        """Count a pair that has findings."""
        self.undefined += outcome.status == Status.undefined
        self.warned += outcome.status == Status.ok
        for kind, text in {one.kind: one.text for one in in_order(outcome.findings)[::-1]}.items():
            self.findings.setdefault(kind, []).append((pair, text))

    @property
    def failures(self) -> list[tuple[str, str]]:
        """The pairs that failed, in order, each with the reason."""
        return sorted(self.findings.get(Kind.failed, []))

    @property
    def failed(self) -> int:
        return len(self.findings.get(Kind.failed, []))

    @property
    def settled(self) -> int:
        return self.reused + self.computed + self.failed


class Watcher:
    """Is told how a run goes. This one only logs why it waits."""

    def say(self, text: str) -> None:
        """Why the run is waiting."""
        logging.getLogger("peaqx").warning(text)

    def show(self, tally: Tally) -> None:
        """Called once the work is known, and as pairs are settled."""
