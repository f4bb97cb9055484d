"""From per-frame values to scores: for the whole pair, a span of it, or each segment."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from peaqx.findings import Finding, Kind
from peaqx.stages.execution.silence import SharedSilence
from peaqx.stages.execution.window import Window
from peaqx.stages.planning.planner import Plan
from peaqx.stages.planning.request import Request
from peaqx.stages.stage import needed_for
from peaqx.stages.variable import LAST, REFERENCE, TEST, time_axis
from peaqx.units import RATE, Array


def segment_starts(request: Request, samples: int) -> Array:
    """In seconds, for a reference this long."""
    start, stop = request.span or (0, None)
    length = min(samples / RATE, stop or math.inf) - (start or 0)
    count = max(1, math.ceil(length / (request.segment or math.inf)))
    return (start or 0) + (request.segment or 0) * np.arange(count, dtype=float)


class Summaries:
    """Hands each frame to the window of time that holds its centre."""

    def __init__(self, plan: Plan, start: int) -> None:
        self.plan = plan
        names = {name for stage in plan.summaries for name in stage.reads} - {LAST}
        self.reads = [name for name in names if plan.variable(name).dims]
        self.grades = {n: least for m in plan.models.values() for n, least in m.grades.items()}
        self.silence = SharedSilence(start)
        self.windows: dict[int, Window] = defaultdict(lambda: Window(plan, plan.summaries))
        self.sounding: dict[int, Window] = {}
        """For the windows that have met shared silence: the grades' stages, fed without it."""

    def step(self, values: Mapping[str, Any], centres: Mapping[str, tuple[float, int]]) -> None:
        """`centres` has the sample that each pattern's first frame is centred on, and its hop."""
        if self.grades and TEST.name in values:
            self.silence.add(values[REFERENCE.name], values[TEST.name])
        parts: dict[int, dict[str, Any]] = defaultdict(lambda: {LAST: values.get(LAST)})
        silent: dict[int, dict[str, Array]] = defaultdict(dict)
        is_whole = not (self.plan.request.span or self.plan.request.segment)
        if is_whole:
            parts[0] = dict(values)
        for name in (name for name in self.reads if name in values):
            count = np.shape(values[name])[time_axis(self.plan.variable(name))]
            stretches = [(0, slice(None))] if is_whole else self._split(*centres[name], count)
            for number, frames in stretches:
                if not is_whole:
                    parts[number][name] = self._frames(name, values[name], frames)
                if self.silence.seconds:
                    silent[number][name] = self.silence.at(*centres[name], count)[frames]
        for number, part in parts.items():
            self._step_without_silence(number, part, silent[number])
            self.windows[number].step(part)

    def finish(self, is_silent: bool) -> tuple[dict[str, float | Array], list[Finding], bool]:
        """The scores, the findings on them, and whether all of them have a value."""
        results = {number: one.finish(is_silent) for number, one in sorted(self.windows.items())}
        if not results:
            return {}, [], False
        last = max(results)
        if self.plan.request.segment and len(results) > 1 and self.windows[last].starved:
            del results[last]  # The file ends too soon after this segment's start.
        names = [variable.name for variable in self.plan.scores]
        complete = not any(math.isnan(one[name]) for one in results.values() for name in names)
        moved = self._moved_by_silence(results)
        if not self.plan.request.segment:
            scores = {name: results[0][name] for name in names}
            return dict(scores), self._remarks(results[0]) + moved, complete
        numbers = range(max(results) + 1)
        rows = {n: np.array([results.get(i, {}).get(n, np.nan) for i in numbers]) for n in names}
        return dict(rows), self._segment_remarks(results) + moved, complete

    def _frames(self, name: str, value: Any, frames: slice | Array) -> Array:
        axis = time_axis(self.plan.variable(name))
        return np.ascontiguousarray(np.asarray(value)[(slice(None),) * axis + (frames,)])

    def _step_without_silence(
        self, number: int, part: Mapping[str, Any], silent: Mapping[str, Array]
    ) -> None:
        if number not in self.sounding and any(frames.any() for frames in silent.values()):
            stages = needed_for(list(self.grades), self.plan.summaries)
            self.sounding[number] = self.windows[number].branch(stages)
        if window := self.sounding.get(number):
            kept = {name: ~frames for name, frames in silent.items() if not frames.all()}
            window.step({name: self._frames(name, part[name], kept[name]) for name in kept})

    def _moved_by_silence(self, results: Mapping[int, Mapping[str, float]]) -> list[Finding]:
        without = {n: one.finish(False) for n, one in self.sounding.items() if n in results}
        moved, most = {}, "up to " * bool(self.plan.request.segment)
        for name, least in self.grades.items():
            moves = [results[number][name] - one[name] for number, one in without.items()]
            if move := max((one for one in moves if abs(one) >= least), key=abs, default=0.0):
                way = "raises" if move > 0 else "lowers"
                moved[name] = f"{way} {name} by {most}{abs(move):.2f}"
        text = (
            f"Digital silence in both signals ({self.silence.seconds:.1f} s) "
            f"{' and '.join(moved.values())}, as the standard averages over it."
        )
        return [Finding(Kind.shared_silence, text, tuple(moved))] * bool(moved)

    def _split(self, centre: float, hop: int, count: int) -> Iterator[tuple[int, slice]]:
        start, stop = self.plan.request.span or (0, None)
        seconds = np.maximum(centre + hop * np.arange(count), 0) / RATE
        first, end = np.searchsorted(seconds, [start or 0, stop or np.inf])
        numbers = (seconds[first:end] - (start or 0)) // (self.plan.request.segment or np.inf)
        found, starts, counts = np.unique(numbers, return_index=True, return_counts=True)
        for number, offset, frames in zip(found, starts, counts, strict=True):
            yield int(number), slice(first + offset, first + offset + frames)

    def _remarks(self, scores: Mapping[str, float]) -> list[Finding]:
        remarks = []
        for name, model in self.plan.models.items():
            said = model.remark(scores) if model.remark else []
            remarks += _from(name, said or _unexplained(model.scores, scores))
        built_in = {score for model in self.plan.models.values() for score in model.scores}
        others = [one.name for one in self.plan.scores if one.name not in built_in]
        return remarks + _from("stage", _unexplained(others, scores))

    def _segment_remarks(self, results: Mapping[int, Mapping[str, float]]) -> list[Finding]:
        """Only the first of each kind is quoted, so that a long programme's message stays short."""
        said = {number: found for number, one in results.items() if (found := self._remarks(one))}
        if not said:
            return []
        first, request = min(said), self.plan.request
        start = ((request.span or (0,))[0] or 0) + first * (request.segment or 0)
        head = f"segment: {len(said)} of {len(results)} have remarks, the first at {start:g} s."
        quoted = [Finding(Kind.segments, head)]
        for found in said.values():
            kinds = {one.kind for one in quoted}
            quoted += [one for one in found if one.kind not in kinds]
        return quoted


def _from(origin: str, remarks: list[Finding]) -> list[Finding]:
    return [replace(one, text=f"{origin}: {one.text}") for one in remarks]


def _unexplained(names: Any, scores: Mapping[str, float]) -> list[Finding]:
    missing = tuple(name for name in names if math.isnan(scores[name]))
    return [Finding(Kind.no_value, f"no value for {', '.join(missing)}.", missing)] * bool(missing)
