"""From per-frame values to scores: for the whole pair, a span of it, or each segment."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.stages import calls
from peaqx.stages.planner import Plan
from peaqx.stages.request import Request
from peaqx.stages.stage import Stage
from peaqx.stages.variable import LAST, time_axis
from peaqx.units import RATE, Array


def segment_starts(request: Request, samples: int) -> Array:
    """In seconds, for a reference this long."""
    start, stop = request.span or (0, None)
    length = min(samples / RATE, stop or math.inf) - (start or 0)
    count = max(1, math.ceil(length / (request.segment or math.inf)))
    return (start or 0) + (request.segment or 0) * np.arange(count, dtype=float)


class Summaries:
    """Hands each frame to the window of time that holds its centre."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        names = {name for stage in plan.summaries for name in stage.reads} - {LAST}
        self.reads = [name for name in names if plan.variable(name).dims]
        self.windows: dict[int, _Window] = defaultdict(lambda: _Window(plan))

    def step(self, values: Mapping[str, Any], centres: Mapping[str, tuple[float, int]]) -> None:
        """`centres` has the sample that each pattern's first frame is centred on, and its hop."""
        if not (self.plan.request.span or self.plan.request.segment):
            return self.windows[0].step(values)
        parts: dict[int, dict[str, Any]] = defaultdict(lambda: {LAST: values.get(LAST)})
        for name in (name for name in self.reads if name in values):
            value, axis = np.asarray(values[name]), time_axis(self.plan.variable(name))
            for window, frames in self._split(*centres[name], value.shape[axis]):
                parts[window][name] = np.ascontiguousarray(value[(slice(None),) * axis + (frames,)])
        for window, part in parts.items():
            self.windows[window].step(part)

    def finish(self) -> tuple[dict[str, float | Array], list[Finding], bool]:
        """The scores, the models' remarks on them, and whether all of them have a value."""
        results = {number: window.finish() for number, window in sorted(self.windows.items())}
        if not results:
            return {}, [], False
        last = max(results)
        if self.plan.request.segment and last and self.windows[last].starved:
            del results[last]  # The file ends too soon after this segment's start.
        names = [variable.name for variable in self.plan.scores]
        complete = not any(math.isnan(one[name]) for one in results.values() for name in names)
        if not self.plan.request.segment:
            return {name: results[0][name] for name in names}, self._remarks(results[0]), complete
        numbers = range(max(results) + 1)
        rows = {n: np.array([results.get(i, {}).get(n, np.nan) for i in numbers]) for n in names}
        return dict(rows), self._segment_remarks(results), complete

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


class _Window:
    """Keeps the per-frame values that summaries want whole, and feeds those that sum as they go."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.states: calls.States = {}
        whole = (name for stage in plan.summaries if not stage.finish for name in stage.reads)
        self.held: dict[str, list[Array]] = {n: [] for n in whole if plan.variable(n).dims}
        self.fed: set[Stage] = set()
        self.starved = False

    def step(self, values: Mapping[str, Any]) -> None:
        for name, blocks in self.held.items():
            if name in values:
                blocks.append(np.asarray(values[name]))
        for stage in self.plan.summaries:
            if stage.finish and all(name in values for name in stage.reads):
                calls.call(stage, self.states, [values[name] for name in stage.reads])
                self.fed.add(stage)

    def finish(self) -> dict[str, float]:
        values: dict[str, Any] = {}
        while self.held:
            name, blocks = self.held.popitem()
            if blocks:
                values[name] = np.concatenate(blocks, time_axis(self.plan.variable(name)))
        scores: dict[str, float] = {}
        for stage in self.plan.summaries:
            for variable, result in zip(stage.writes, self._results(stage, values), strict=True):
                scores[variable.name] = values[variable.name] = _number(stage, result)
        return scores

    def _results(self, stage: Stage, values: Mapping[str, Any]) -> tuple[Any, ...]:
        if stage in self.fed:
            return calls.finish(stage, self.states)
        if not stage.finish and all(name in values for name in stage.reads):
            return calls.call(stage, self.states, [values[name] for name in stage.reads])
        self.starved = True
        return (math.nan,) * len(stage.writes)


def _number(stage: Stage, result: Any) -> float:
    if np.ndim(result) or np.asarray(result).dtype.kind not in "biuf":
        raise PeaqxError(f"Stage {stage.name!r} writes a score, so it must return one number.")
    return float(result) if math.isfinite(result) else math.nan
