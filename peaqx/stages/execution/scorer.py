"""Running a plan over one pair's blocks. Every way of scoring comes through here."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.stages.execution.averaging import Summaries
from peaqx.stages.execution.calls import States, call
from peaqx.stages.planning.planner import Plan
from peaqx.stages.stage import Stage
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import TIME, Variable, clock_of, time_axis
from peaqx.units import RATE, Array

Sink = Callable[[Variable, int, Array], None]
"""Takes a kept pattern's next frames, and the index of the first on the reference's frame grid."""

Values = dict[str, Any]

# Once it has freed one array this large, glibc keeps the memory of smaller ones for reuse. Else
# every block's arrays come as fresh pages from the system, which costs a fifth of Basic's time.
np.empty(24 << 20, np.uint8)


def run_stages(stages: Iterable[Stage], states: States, values: Values) -> Values:
    """Add to `values` what the stages make of one block. A pattern with no frames is left out."""
    for stage in stages:
        if all(name in values for name in stage.reads):
            results = call(stage, states, [values[name] for name in stage.reads])
            for variable, result in zip(stage.writes, results, strict=True):
                if len(np.shape(result)) != len(variable.dims):
                    raise _misshapen(stage, variable, result)
                if result.shape[time_axis(variable)]:
                    values[variable.name] = result
    return values


class Scorer:
    """One pair's way through a plan, from the reference's sample `start`."""

    def __init__(self, plan: Plan, sink: Sink | None, start: int = 0) -> None:
        self.plan, self.sink, self.start = plan, sink, start
        self.states: States = {}
        self.summaries = Summaries(plan, start)
        self.kept = {variable.name for variable in plan.patterns}
        self.watched = [plan.variable(name) for name in {*self.summaries.reads, *self.kept}]
        self.next_frame: dict[str, int] = {}

    def step(self, values: Values, first_frame: int | None = None) -> None:
        """Take a block: the sources, and what the shared stages made of them.

        Audio runs on from `start`; a block of stored patterns says which frame is its first.
        """
        run_stages(self.plan.own, self.states, values)
        centres = {}
        for variable in (one for one in self.watched if one.name in values):
            first = self._place(variable, values[variable.name], first_frame)
            hop, centre = self._grid(variable)
            centres[variable.name] = centre + first * hop, hop
            if self.sink and variable.name in self.kept:
                self.sink(variable, first, self._checked(variable, values[variable.name]))
        self.summaries.step(values, centres)

    def finish(
        self, stop: int, lag: float, of_audio: Sequence[Finding], causes: Sequence[Finding] = ()
    ) -> Outcome:
        """`causes` are findings on the audio that matter only if they explain a missing score."""
        is_silent = any(one.kind is Kind.silent_test for one in of_audio)
        scores, remarks, complete = self.summaries.finish(is_silent)
        if not complete:
            remarks = [*causes, *remarks] or [Finding(Kind.no_value, self._no_frames(stop))]
        computed = {variable.name for stage in self.plan.summaries for variable in stage.writes}
        findings = (*remarks, *(one for one in of_audio if one.kind.concerns(computed)))
        status = Status.ok if complete else Status.undefined
        return Outcome(status, findings, lag, scores, (self.start, stop))

    def _no_frames(self, stop: int) -> str:
        if not self.plan.request.span:
            return "The pair has no frames to score."
        return f"span: the pair has no frame there; it ends at {stop / RATE:.3g} s."

    def _grid(self, variable: Variable) -> tuple[int, float]:
        if clock_of(variable) == TIME:
            return 1, 0
        frames = self.plan.frames(variable)
        return frames.hop, frames.centre

    def _place(self, variable: Variable, value: Any, first: int | None) -> int:
        """A test that starts late has frames of its own; they go to the nearest on the grid."""
        if first is None:
            first = self.next_frame.get(variable.name, round(self.start / self._grid(variable)[0]))
        self.next_frame[variable.name] = first + value.shape[time_axis(variable)]
        return first

    def _checked(self, variable: Variable, value: Any) -> Array:
        pattern, bands = np.asarray(value, variable.dtype), self.plan.bands(variable)
        wrong_bands = bands is not None and pattern.shape[-1] != len(bands.centre_hz)
        if wrong_bands or (time_axis(variable) and len(pattern) > 2):
            raise _misshapen(self.plan.library.producers[variable.name], variable, pattern)
        return pattern


def _misshapen(stage: Stage, variable: Variable, value: Any) -> PeaqxError:
    return PeaqxError(
        f"Stage {stage.name!r} gave {variable.name} the shape {np.shape(value)}, but its "
        f"dimensions are {variable.dims}."
    )
