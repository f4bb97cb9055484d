"""The stages that write scores, run over one window of time: a pair, a span or a segment."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.stages.execution import calls
from peaqx.stages.planning.planner import Plan
from peaqx.stages.stage import SILENT_TEST, Stage
from peaqx.stages.variable import time_axis
from peaqx.units import Array


class Window:
    """Keeps the per-frame values that summaries want whole, and feeds those that sum as they go."""

    def __init__(self, plan: Plan, stages: Sequence[Stage]) -> None:
        self.plan, self.stages = plan, stages
        self.states: calls.States = {}
        whole = (name for stage in stages if not stage.finish for name in stage.reads)
        self.held: dict[str, list[Array]] = {n: [] for n in whole if plan.variable(n).dims}
        self.fed: set[Stage] = set()
        self.starved = False

    def branch(self, stages: Sequence[Stage]) -> "Window":
        """A copy for some of the stages, which goes on by itself from here."""
        copy = Window(self.plan, stages)
        copy.held = {name: list(self.held[name]) for name in copy.held}
        copy.fed = self.fed.intersection(stages)
        names = (stage.writes[0].name for stage in copy.fed)
        copy.states = {name: deepcopy(self.states[name]) for name in names}
        return copy

    def step(self, values: Mapping[str, Any]) -> None:
        for name, blocks in self.held.items():
            if name in values:
                blocks.append(np.asarray(values[name]))
        for stage in self.stages:
            if stage.finish and all(name in values for name in stage.reads):
                calls.call(stage, self.states, [values[name] for name in stage.reads])
                self.fed.add(stage)

    def finish(self, is_silent: bool) -> dict[str, float]:
        """`is_silent` if the audio has shown the test to be silent, whatever the ear hears."""
        values: dict[str, Any] = {}
        while self.held:
            name, blocks = self.held.popitem()
            if blocks:
                values[name] = np.concatenate(blocks, time_axis(self.plan.variable(name)))
        scores: dict[str, float] = {}
        for stage in self.stages:
            is_known = (
                is_silent and stage.name == SILENT_TEST and stage not in self.plan.request.stages
            )
            results = (1.0,) if is_known else self._results(stage, values)
            for variable, result in zip(stage.writes, results, strict=True):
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
