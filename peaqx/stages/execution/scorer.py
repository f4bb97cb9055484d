"""Running a plan over the blocks of one pair. Every way of scoring comes through here."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from peaqx.findings import Finding, Kind
from peaqx.stages.execution.averaging import Averaging
from peaqx.stages.execution.calls import Block, States, add_patterns, shape_error
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import Variable, time_axis
from peaqx.units import RATE, Array

Sink = Callable[[Variable, int, Array], None]
"""Takes a kept pattern, the index of its next frame on the reference's grid, and those frames."""


class Scorer:
    """Scores one pair: call `step` with each block, and then `finish`.

    Args:
        sink: Receives the patterns that are to be kept.
        start: The sample of the reference at which the first block of audio starts.
    """

    def __init__(self, plan: Plan, sink: Sink | None, start: int = 0) -> None:
        self.plan, self.sink, self.start = plan, sink, start
        self.states: States = {}
        self.averaging = Averaging(plan, start)
        # A test that starts late has frames of its own, which go to the nearest on the grid.
        self.next_frame = {
            variable: round(start / plan.frames(variable).hop)
            for variable in (*self.averaging.reads, *plan.patterns)
        }

    def step(self, block: Block, first_frame: int | None = None) -> None:
        """Take the next block, which holds the sources and the patterns of the reference.

        Blocks of audio follow each other. A block of stored patterns says which frame is its first.
        """
        add_patterns(self.plan.test_stages, self.states, block)
        first_frames = {}
        for variable, following in self.next_frame.items():
            if variable.name in block:
                first = first_frames[variable] = following if first_frame is None else first_frame
                self.next_frame[variable] = first + block[variable.name].shape[time_axis(variable)]
        for variable in self.plan.patterns:
            if self.sink and variable.name in block:
                pattern = self._checked(variable, block[variable.name])
                self.sink(variable, first_frames[variable], pattern)
        self.averaging.step(block, first_frames)

    def finish(
        self, stop: int, lag: float, of_audio: Sequence[Finding], causes: Sequence[Finding] = ()
    ) -> Outcome:
        """Compute the scores, and gather the findings that concern them.

        Args:
            stop: The sample of the reference at which the last block ended.
            lag: The samples by which the test was late.
            of_audio: What was noticed about the audio.
            causes: More such findings, which are reported only if a score is missing.
        """
        is_test_silent = any(one.kind is Kind.silent_test for one in of_audio)
        scores, remarks, is_complete = self.averaging.finish(is_test_silent)
        if not is_complete:
            remarks = [*causes, *remarks] or [Finding(Kind.no_value, self._no_frames(stop))]
        computed = {variable.name for stage in self.plan.score_stages for variable in stage.writes}
        findings = (*remarks, *(one for one in of_audio if one.kind.concerns(computed)))
        status = Status.ok if is_complete else Status.undefined
        return Outcome(status, findings, lag, scores, (self.start, stop))

    def _no_frames(self, stop: int) -> str:
        if not self.plan.request.span:
            return "The pair has no frames to score."
        return f"span: the pair has no frame there; it ends at {stop / RATE:.3g} s."

    def _checked(self, variable: Variable, value: Any) -> Array:
        """A pattern in its declared dtype. It must have its bands, and at most two channels."""
        pattern, bands = np.asarray(value, variable.dtype), self.plan.bands(variable)
        wrong_bands = bands is not None and pattern.shape[-1] != len(bands.centre_hz)
        if wrong_bands or (time_axis(variable) and len(pattern) > 2):
            raise shape_error(self.plan.declarations.producers[variable.name], variable, pattern)
        return pattern


class MemorySink:
    """A `Sink` that keeps one pair's patterns in memory, and gives any stretch of them back."""

    def __init__(self) -> None:
        self.blocks: dict[str, list[tuple[int, Array]]] = defaultdict(list)
        self.channels = 1  # The most that any pattern has had.

    def __call__(self, variable: Variable, first: int, frames: Array) -> None:
        self.blocks[variable.name].append((first, frames))
        if time_axis(variable):
            self.channels = max(self.channels, len(frames))

    def extent(self, variable: Variable) -> tuple[int, int]:
        """The first frame that is held, and the one after the last."""
        blocks = self.blocks[variable.name]
        if not blocks:
            return 0, 0
        return blocks[0][0], blocks[-1][0] + blocks[-1][1].shape[time_axis(variable)]

    def read(self, variable: Variable, start: int, shape: tuple[int, ...]) -> Array:
        """An array of `shape` that begins at frame `start`, with NaN where nothing is held.

        If it is NaN throughout, it is a view of one number and takes no memory.
        """
        axis = time_axis(variable)
        out = np.broadcast_to(np.array(np.nan, variable.dtype), shape)
        for first, block in self.blocks[variable.name]:
            low, high = max(first, start), min(first + block.shape[axis], start + shape[axis])
            if low < high:
                out = out if out.flags.writeable else out.copy()
                channels = (slice(min(len(block), shape[0])),) * axis
                part = block[(*channels, slice(low - first, high - first))]
                out[(*channels, slice(low - start, high - start))] = part
        return out
