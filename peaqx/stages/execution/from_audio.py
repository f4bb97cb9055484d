"""Scoring the tests of one reference together, block by block, from their audio."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from peaqx.audio.pairing import Pairing, Reference, pair_up
from peaqx.audio.signal import Input, Signal
from peaqx.errors import AbsentError, PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.stages.execution.calls import States
from peaqx.stages.execution.execute import Scorer, Sink, run_stages
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import LAST, REFERENCE, TEST
from peaqx.units import RATE, Array

BLOCK = 96 * 3072
"""Samples at a time: whole tiles for both ear models. Fewer, and the time in Python shows."""

SHORT_S = 0.65
"""PEAQ leaves out the first half second, and then needs a few frames."""
SILENT = 40 / 32768
"""No sample of a reference below this peak counts as data (BS.1387-1, 5.2.4.4)."""


@dataclass(frozen=True)
class AudioBatch:
    """What travels to a worker: a reference, and its tests."""

    reference: Input
    tests: Sequence[Input]

    def score(self, plan: Plan, sinks: Sequence[Sink | None]) -> list[Outcome]:
        """One outcome per test. Bad audio fails its own pair; what a sink raises passes through."""
        pairs = [_Pair(sink) for sink in sinks]
        with ExitStack() as files, _failing(pairs):
            signal = files.enter_context(closing(self.reference.open()))
            reference = Reference(signal, plan.request.channels)
            together = defaultdict(list)
            for pair, test in zip(pairs, self.tests, strict=True):
                with _failing([pair]):
                    pair.begin(plan, reference, files.enter_context(closing(test.open())))
                    together[pair.pairing.start, pair.pairing.channels].append(pair)
            for group in together.values():
                _run(plan, group)
        return [pair.outcome for pair in pairs]


class _Pair:
    pairing: Pairing
    scorer: Scorer

    def __init__(self, sink: Sink | None) -> None:
        self.sink = sink
        self.outcome = Outcome(Status.pending)

    def begin(self, plan: Plan, reference: Reference, test: Signal) -> None:
        request = plan.request
        self.pairing = pair_up(reference, test, align=request.align, channels=request.channels)
        self.scorer = Scorer(plan, self.sink, self.pairing.start)

    def end(self, stop: int, silent: Array) -> None:
        seconds, causes = (stop - self.pairing.start) / RATE, []
        if seconds < SHORT_S:
            text = f"The audio is too short: {seconds:.2f} s. PEAQ needs {SHORT_S} s."
            causes.append(Finding(Kind.too_short, text))
        elif silent.all():
            text = "The reference is silent, or too faint to count as data."
            causes.append(Finding(Kind.silent_reference, text))
        findings = self.pairing.findings(stop)
        if silent.any() and not silent.all():
            text = (
                "One channel of the reference is silent, which makes the averages over both "
                f"misleading. Choose the {'right' if silent[0] else 'left'} one with --channels."
            )
            findings.append(Finding(Kind.silent_reference_channel, text))
        self.outcome = self.scorer.finish(stop, self.pairing.lag, findings, causes)


@contextmanager
def _failing(pairs: Sequence[_Pair]) -> Iterator[None]:
    try:
        yield
    except PeaqxError as error:
        for pair in (pair for pair in pairs if pair.outcome.status == Status.pending):
            absent = isinstance(error, AbsentError)
            pair.outcome = Outcome(Status.absent) if absent else Outcome.failure(str(error))


def _run(plan: Plan, pairs: list[_Pair]) -> None:
    """The pairs start at one sample of the reference, whose stages run once for all of them."""
    reference, position = pairs[0].pairing.reference, pairs[0].pairing.start
    shared: States = {}
    silent = np.ones(reference.channels, bool)
    while pairs := [pair for pair in pairs if pair.outcome.status == Status.pending]:
        block = reference.read(position, position + BLOCK)
        for channel in np.flatnonzero(silent):
            silent[channel] = np.abs(block[channel]).max(initial=0) <= SILENT
        by_length = _read_tests(pairs, position, block.shape[1])
        for length in sorted(by_length):
            # A test that ends early takes a copy of the reference's state for its last block.
            states = shared if length == max(by_length) else deepcopy(shared)
            values = {REFERENCE.name: block[:, :length], LAST: length < BLOCK}
            run_stages(plan.shared, states, values)
            for pair, samples in by_length[length]:
                with _failing([pair]):
                    pair.scorer.step(values | {TEST.name: samples})
                    if length < BLOCK:
                        pair.end(position + length, silent)
        position += BLOCK


def _read_tests(pairs: list[_Pair], start: int, most: int) -> dict[int, list[tuple[_Pair, Array]]]:
    by_length = defaultdict(list)
    for pair in pairs:
        with _failing([pair]):
            samples = pair.pairing.test.read(start, start + most)
            by_length[samples.shape[1]].append((pair, samples))
    return by_length
