"""Scoring the tests of one reference together, block by block, from their audio."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from peaqx.audio.pairing import Pairing, Reference, pair_up
from peaqx.audio.signal import Input, Signal
from peaqx.errors import AbsentError, PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.stages.execution.calls import States, add_patterns, copied
from peaqx.stages.execution.scorer import Scorer, Sink
from peaqx.stages.execution.silence import ReferenceSilence
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import LAST, REFERENCE, TEST
from peaqx.units import RATE, Array

BLOCK = 96 * 3072
"""Samples at a time: whole tiles for both ear models. Fewer, and the time in Python shows."""

SHORTEST_S = 0.65
"""PEAQ leaves out the first half second, and then needs a few frames."""


@dataclass(frozen=True)
class AudioBatch:
    """A reference and some of its tests, not yet opened. It can be sent to a worker."""

    reference: Input
    tests: Sequence[Input]

    def score(self, plan: Plan, sinks: Sequence[Sink | None]) -> list[Outcome]:
        """Give each test's outcome, and pass its patterns to its sink.

        Bad audio fails only the pairs that it belongs to. What a sink raises passes through.
        """
        pairs = [_PairInProgress(sink) for sink in sinks]
        with ExitStack() as files, _failing(pairs):
            signal = files.enter_context(closing(self.reference.open()))
            reference = Reference(signal, plan.request.channels)
            groups = defaultdict(list)
            for pair, test in zip(pairs, self.tests, strict=True):
                with _failing([pair]):
                    pair.align(plan, reference, files.enter_context(closing(test.open())))
                    groups[pair.pairing.start, pair.pairing.channels].append(pair)
            for group in groups.values():
                _score_together(plan, group)
        return [pair.outcome for pair in pairs]


class _PairInProgress:
    """One pair of a batch. Its outcome is pending until it has finished or failed."""

    pairing: Pairing
    scorer: Scorer

    def __init__(self, sink: Sink | None) -> None:
        self.sink = sink
        self.outcome = Outcome(Status.pending)

    def align(self, plan: Plan, reference: Reference, test: Signal) -> None:
        request = plan.request
        self.pairing = pair_up(reference, test, align=request.align, channels=request.channels)
        self.scorer = Scorer(plan, self.sink, self.pairing.start)

    def finish(self, stop: int, silence: ReferenceSilence) -> None:
        """Set the outcome, once the pair has been read up to the reference's sample `stop`."""
        seconds = (stop - self.pairing.start) / RATE
        if seconds < SHORTEST_S:
            text = f"The audio is too short: {seconds:.2f} s. PEAQ needs {SHORTEST_S} s."
            causes = [Finding(Kind.too_short, text)]
        else:
            causes = silence.of_all_channels()
        findings = self.pairing.findings(stop) + silence.of_one_channel()
        self.outcome = self.scorer.finish(stop, self.pairing.lag, findings, causes)


def _score_together(plan: Plan, pairs: list[_PairInProgress]) -> None:
    """Score pairs that start at the same sample, running the reference's stages once for all."""
    reference, position = pairs[0].pairing.reference, pairs[0].pairing.start
    reference_states: States = {}
    silence = ReferenceSilence(reference.channels)
    while _pending(pairs):
        samples = reference.read(position, position + BLOCK)
        silence.add(samples)
        by_length = _read_tests(_pending(pairs), position, position + samples.shape[1])
        for length in sorted(by_length):
            states = reference_states
            if length < max(by_length):  # A test that ends early must not move the others' state.
                states = copied(states, plan.reference_stages)
            block = {REFERENCE.name: samples[:, :length], LAST: length < BLOCK}
            add_patterns(plan.reference_stages, states, block)
            for pair, test in by_length[length]:
                with _failing([pair]):
                    pair.scorer.step(block | {TEST.name: test})
                    if length < BLOCK:
                        pair.finish(position + length, silence)
        position += BLOCK


def _read_tests(
    pairs: list[_PairInProgress], start: int, stop: int
) -> dict[int, list[tuple[_PairInProgress, Array]]]:
    """Each pair with the next samples of its test, by how many those are."""
    by_length = defaultdict(list)
    for pair in pairs:
        with _failing([pair]):
            samples = pair.pairing.test.read(start, stop)
            by_length[samples.shape[1]].append((pair, samples))
    return by_length


def _pending(pairs: list[_PairInProgress]) -> list[_PairInProgress]:
    return [pair for pair in pairs if pair.outcome.status == Status.pending]


@contextmanager
def _failing(pairs: list[_PairInProgress]) -> Iterator[None]:
    """Turn a `PeaqxError` into the outcome of those pairs that have none yet."""
    try:
        yield
    except PeaqxError as error:
        is_absent = isinstance(error, AbsentError)
        for pair in _pending(pairs):
            pair.outcome = Outcome(Status.absent) if is_absent else Outcome.failure(str(error))
