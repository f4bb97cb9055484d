"""From patterns to scores, for each interval of time: the whole pair, a span, or each segment."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.stages.execution import calls
from peaqx.stages.execution.calls import Block
from peaqx.stages.execution.silence import SharedSilence
from peaqx.stages.planning.planner import Plan
from peaqx.stages.stage import SilentTestStage, Stage, needed_for
from peaqx.stages.variable import LAST, REFERENCE, TEST, Variable, time_axis
from peaqx.units import RATE, Array

_IntervalScores = Mapping[int, Mapping[str, float]]
"""By the number of each interval that had frames, its scores by name."""


class Averaging:
    """Hands each frame to the interval that holds its centre, and collects the intervals' scores.

    To tell how far digital silence has moved a grade, an interval that meets some is computed a
    second time without the silent frames.

    Attributes:
        reads: The patterns, and the audio, that the scores are computed from.
    """

    def __init__(self, plan: Plan, start: int) -> None:
        self.plan = plan
        names = {name for stage in plan.score_stages for name in stage.reads} - {LAST}
        self.reads = [variable for variable in map(plan.variable, names) if variable.dims]
        self.grades: dict[str, float] = {}
        for model in plan.models.values():
            self.grades |= model.grades
        self.silence = SharedSilence(start)
        self.intervals: dict[int, Interval] = defaultdict(lambda: Interval(plan, plan.score_stages))
        self.without_silence: dict[int, Interval] = {}

    def step(self, block: Block, first_frames: Mapping[Variable, int]) -> None:
        """Take the next block. `first_frames` has the index at which each pattern starts."""
        if self.grades and TEST.name in block:
            self.silence.add(block[REFERENCE.name], block[TEST.name])
        is_divided = self.plan.request.span or self.plan.request.segment
        centres = self._centres(block, first_frames) if is_divided or self.silence.seconds else {}
        parts = self._divide(block, centres) if is_divided else [(0, block, centres)]
        for number, part, its_centres in parts:
            if self.silence.seconds:
                self._step_without_silence(number, part, its_centres)
            self.intervals[number].step(part)

    def finish(self, is_test_silent: bool) -> tuple[dict[str, Any], list[Finding], bool]:
        """The scores, the findings on them, and whether all of them have a value."""
        numbers = sorted(self.intervals)
        results = {number: self.intervals[number].finish(is_test_silent) for number in numbers}
        if not results:
            return {}, [], False
        if len(numbers) > 1 and self.intervals[numbers[-1]].lacked_frames:
            del results[numbers[-1]]  # The file ends too soon after this segment's start.
        names = [variable.name for variable in self.plan.scores]
        is_complete = not any(math.isnan(one[name]) for one in results.values() for name in names)
        if self.plan.request.segment:
            scores: dict[str, Any] = {name: _row(name, results) for name in names}
            remarks = _segment_remarks(self.plan, results)
        else:
            scores = {name: results[0][name] for name in names}
            remarks = _remarks(self.plan, results[0])
        return scores, remarks + self._effect_of_silence(results), is_complete

    def _centres(self, block: Block, first_frames: Mapping[Variable, int]) -> dict[Variable, Array]:
        """For each pattern that is read, the sample on which each of its frames is centred."""
        centres = {}
        for variable in self.reads:
            if variable.name in block:
                count = block[variable.name].shape[time_axis(variable)]
                centres[variable] = self.plan.frames(variable).centres(
                    first_frames[variable], count
                )
        return centres

    def _divide(
        self, block: Block, centres: Mapping[Variable, Array]
    ) -> Iterator[tuple[int, Block, dict[Variable, Array]]]:
        """For each interval that the block reaches: its number, its frames, and their centres."""
        stretches: dict[int, dict[Variable, slice]] = defaultdict(dict)
        for variable in centres:
            for number, frames in self._intervals_of(centres[variable]):
                stretches[number][variable] = frames
        for number, chosen in stretches.items():
            part = _select(block, chosen) | {LAST: block.get(LAST)}
            yield number, part, {v: centres[v][frames] for v, frames in chosen.items()}

    def _intervals_of(self, centres: Array) -> Iterator[tuple[int, slice]]:
        """The number of each interval that holds some of these centres, and which it holds."""
        start, stop = self.plan.request.span_bounds
        seconds = np.maximum(centres, 0) / RATE
        first, end = np.searchsorted(seconds, [start, stop])
        numbers = (seconds[first:end] - start) // (self.plan.request.segment or np.inf)
        found, offsets, counts = np.unique(numbers, return_index=True, return_counts=True)
        for number, offset, count in zip(found, first + offsets, counts, strict=True):
            yield int(number), slice(offset, offset + count)

    def _step_without_silence(
        self, number: int, part: Block, centres: Mapping[Variable, Array]
    ) -> None:
        silent = {variable: self.silence.covers(centres[variable]) for variable in centres}
        if number not in self.without_silence and any(frames.any() for frames in silent.values()):
            stages = needed_for(list(self.grades), self.plan.score_stages)
            self.without_silence[number] = self.intervals[number].copy(stages)
        if number in self.without_silence:
            sounding = {v: ~frames for v, frames in silent.items() if not frames.all()}
            self.without_silence[number].step(_select(part, sounding))

    def _effect_of_silence(self, results: _IntervalScores) -> list[Finding]:
        """A finding that names the grades which the silence has moved noticeably."""
        without = {n: one.finish(False) for n, one in self.without_silence.items() if n in results}
        up_to = "up to " if self.plan.request.segment else ""
        effects = {}
        for name, least in self.grades.items():
            moves = [results[number][name] - scores[name] for number, scores in without.items()]
            largest = max((move for move in moves if abs(move) >= least), key=abs, default=0.0)
            if largest:
                verb = "raises" if largest > 0 else "lowers"
                effects[name] = f"{verb} {name} by {up_to}{abs(largest):.2f}"
        if not effects:
            return []
        text = (
            f"Digital silence in both signals ({self.silence.seconds:.1f} s) "
            f"{' and '.join(effects.values())}, as the standard averages over it."
        )
        return [Finding(Kind.shared_silence, text, tuple(effects))]


class Interval:
    """Runs the stages that write scores over the frames of one interval of time.

    A stage that has a `finish` is called with each block. The others want all frames at once, so
    what they read is held until the end.

    Attributes:
        lacked_frames: After `finish`, whether some stage had no frames, and so gave NaN.
    """

    def __init__(self, plan: Plan, stages: Sequence[Stage]) -> None:
        self.plan, self.stages = plan, stages
        self.states: calls.States = {}
        whole = (name for stage in stages if not stage.finish for name in stage.reads)
        self.held: dict[str, list[Array]] = {n: [] for n in whole if plan.variable(n).dims}
        self.lacked_frames = False

    def copy(self, stages: Sequence[Stage]) -> "Interval":
        """A copy for some of the stages, which goes on by itself from here."""
        copy = Interval(self.plan, stages)
        copy.held = {name: list(self.held[name]) for name in copy.held}
        copy.states = calls.copied(self.states, stages)
        return copy

    def step(self, block: Block) -> None:
        for name, blocks in self.held.items():
            if name in block:
                blocks.append(np.asarray(block[name]))
        for stage in self.stages:
            if stage.finish and all(name in block for name in stage.reads):
                calls.call(stage, self.states, [block[name] for name in stage.reads])

    def finish(self, is_test_silent: bool) -> dict[str, float]:
        """All scores by name. `is_test_silent` is what the audio showed, whatever the ear hears."""
        values: dict[str, Any] = {}
        while self.held:  # One at a time, so that only one is in memory twice.
            name, blocks = self.held.popitem()
            if blocks:
                values[name] = np.concatenate(blocks, time_axis(self.plan.variable(name)))
        scores: dict[str, float] = {}
        for stage in self.stages:
            is_known = is_test_silent and isinstance(stage, SilentTestStage)
            results = (1.0,) if is_known else self._results(stage, values)
            for variable, result in zip(stage.writes, results, strict=True):
                scores[variable.name] = values[variable.name] = _number(stage, result)
        return scores

    def _results(self, stage: Stage, values: Mapping[str, Any]) -> tuple[Any, ...]:
        if stage in self.states:
            return calls.finish(stage, self.states)
        if not stage.finish and all(name in values for name in stage.reads):
            return calls.call(stage, self.states, [values[name] for name in stage.reads])
        self.lacked_frames = True
        return (math.nan,) * len(stage.writes)


def _select(block: Block, frames: Mapping[Variable, slice | Array]) -> Block:
    """Some frames of some of a block's patterns, chosen for each by a slice or a mask."""
    part = {}
    for variable, chosen in frames.items():
        pattern = np.asarray(block[variable.name])
        selected = pattern[:, chosen] if time_axis(variable) else pattern[chosen]
        part[variable.name] = np.ascontiguousarray(selected)
    return part


def _number(stage: Stage, result: Any) -> float:
    if np.ndim(result) or np.asarray(result).dtype.kind not in "biuf":
        raise PeaqxError(f"Stage {stage.name!r} writes a score, so it must return one number.")
    return float(result) if math.isfinite(result) else math.nan


def _row(name: str, results: _IntervalScores) -> Array:
    """One score of all segments up to the last, with NaN for those that had no frames."""
    numbers = range(max(results) + 1)
    return np.array([results[number][name] if number in results else np.nan for number in numbers])


def _remarks(plan: Plan, scores: Mapping[str, float]) -> list[Finding]:
    """What each model says of its scores, and which are NaN for no stated reason."""
    remarks = []
    for name, model in plan.models.items():
        said = model.remark(scores) if model.remark else []
        remarks += _prefixed(name, said or _missing(model.scores, scores))
    built_in = {score for model in plan.models.values() for score in model.scores}
    others = [variable.name for variable in plan.scores if variable.name not in built_in]
    return remarks + _prefixed("stage", _missing(others, scores))


def _segment_remarks(plan: Plan, results: _IntervalScores) -> list[Finding]:
    """Only the first of each kind is quoted, so that a long programme's message stays short."""
    remarks = {number: _remarks(plan, scores) for number, scores in results.items()}
    numbers = [number for number in remarks if remarks[number]]
    if not numbers:
        return []
    start = plan.request.span_bounds[0] + numbers[0] * (plan.request.segment or 0)
    head = f"segment: {len(numbers)} of {len(results)} have remarks, the first at {start:g} s."
    quoted = [Finding(Kind.segments, head)]
    for number in numbers:
        kinds = {one.kind for one in quoted}
        quoted += [one for one in remarks[number] if one.kind not in kinds]
    return quoted


def _prefixed(origin: str, remarks: list[Finding]) -> list[Finding]:
    return [replace(one, text=f"{origin}: {one.text}") for one in remarks]


def _missing(names: Iterable[str], scores: Mapping[str, float]) -> list[Finding]:
    missing = tuple(name for name in names if math.isnan(scores[name]))
    text = f"no value for {', '.join(missing)}."
    return [Finding(Kind.no_value, text, missing)] if missing else []
