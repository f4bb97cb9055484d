"""The stages, variables and axes that one request can draw on, checked to fit together."""

import json
from collections.abc import Container, Sequence
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.stages.builtin.registry import MODELS, declared
from peaqx.stages.planning.request import Request
from peaqx.stages.stage import Model, Stage
from peaqx.stages.status import BOOKKEEPING
from peaqx.stages.variable import (
    CHANNEL,
    GRID,
    GROUPS,
    LAST,
    REFERENCE,
    TEST,
    TIME,
    Bands,
    Frames,
    Variable,
    clock_of,
    time_axis,
)

_RESERVED = {*GRID, CHANNEL, TIME, LAST, "segment", *BOOKKEEPING} | {
    name + suffix for name in ("sdg", "mushra", "mos") for suffix in ("", "_ci95")
}


class Library:
    """The requested models and the user's stages; other models join if a stage reads from them."""

    def __init__(self, request: Request, stored: Sequence[Variable] = ()) -> None:
        self.request = request
        self.models: dict[str, Model] = {}
        self.variables = {REFERENCE.name: REFERENCE, TEST.name: TEST}
        self.producers: dict[str, Stage] = {}
        self.origins: dict[str, str] = {}
        self.frames: dict[str, Frames] = {}
        self.bands: dict[str, Bands] = {}
        self._settings: dict[str, dict[str, Any]] = {}
        self._stored = {variable.name: variable for variable in stored}
        self._extra = request.extra_stages
        for name in request.models:
            self._add_model(name)
        for name in request.options:
            declared(name, request.settings(name))  # Refuses bad options, used or not.
        for stage in self._extra:
            self._add_own(stage)
        for stage in self._extra:
            self._check(stage)
        if request.mapping:
            request.mapping.check_inputs(self.settings)

    def outputs(self, keep: Sequence[str]) -> list[Variable]:
        """All scores, and the patterns that `keep` names by group or singly.

        A user's pattern with no group is always kept.
        """
        models = [self.models[name] for name in self.request.models]
        own = [variable for stage in self._extra for variable in stage.writes]
        built_in = [v for model in models for stage in model.stages for v in stage.writes]
        patterns = [variable for variable in (*built_in, *own) if variable.dims and variable.group]
        known = {name for variable in patterns for name in (variable.name, variable.group)}
        for name in keep:
            if name not in known:
                groups = dict.fromkeys(g for g in (*GROUPS, *(v.group for v in own)) if g in known)
                raise PeaqxError(
                    f"There is no pattern group {name!r} in the models chosen. They have: "
                    f"{', '.join(map(str, groups)) or 'none'}."
                )
        names = [name for model in models for name in model.scores]
        names += [variable.name for variable in own if not (variable.dims and variable.group)]
        names += [v.name for v in patterns if v.name in keep or v.group in keep]
        return [self.variables[name] for name in dict.fromkeys(names)]

    def settings(self, name: str, path: tuple[str, ...] = ()) -> dict[str, Any]:
        """All the settings that a variable depends on, as they read back from JSON."""
        if name in path:
            raise PeaqxError(f"Stages read from each other in a circle: {', '.join(path)}.")
        if name in self.producers and name not in self._settings:
            stage = self.producers[name]
            merged: dict[str, Any] = {}
            for read in stage.reads:
                merged |= self.settings(read, (*path, name))
            # Two of a user's stages may both have a "version"; built-in keys are unique.
            prefix = f"{stage.name}." if stage in self.request.stages else ""
            own = {f"{prefix}{key}": value for key, value in stage.settings.items()}
            try:
                self._settings[name] = merged | json.loads(json.dumps(own))
            except TypeError as error:
                raise PeaqxError(f"Stage {stage.name!r} needs JSON settings: {error}.") from None
        return self._settings.get(name, {})

    def _add_model(self, name: str) -> None:
        model = self.models[name] = declared(name, self.request.settings(name))
        for stage in model.stages:
            if not any(variable.name in self.producers for variable in stage.writes):
                self._add(stage, name)
            elif self.producers.get(stage.writes[0].name) in self._extra:
                raise self._taken(stage.writes[0].name)
        self.frames |= {axis.name: axis for axis in model.axes if isinstance(axis, Frames)}
        self.bands |= {axis.name: axis for axis in model.axes if isinstance(axis, Bands)}

    def _add_own(self, stage: Stage) -> None:
        for variable in stage.writes:
            name = variable.name
            if name in {*_RESERVED, *self.variables} or name.endswith(("_frame", "_band", "_bark")):
                raise self._taken(name)
        self._add(stage, stage.name)

    def _add(self, stage: Stage, origin: str) -> None:
        for variable in stage.writes:
            self.variables[variable.name] = variable
            self.producers[variable.name] = stage
            self.origins[variable.name] = origin

    def _taken(self, name: str) -> PeaqxError:
        return PeaqxError(f"A stage writes {name!r}, but that name is taken. Choose another.")

    def _find(self, name: str, known: Container[str]) -> bool:
        """Whether `name` is known, if need be by adding the first model that declares it."""
        if name in known:
            return True
        for other in (other for other in MODELS if other not in self.models):
            model = declared(other, self.request.settings(other))
            written = [variable.name for stage in model.stages for variable in stage.writes]
            if name in written or name in (axis.name for axis in model.axes):
                self._add_model(other)
                return name in known
        return False

    def _check(self, stage: Stage) -> None:
        for name in stage.reads:
            if name != LAST and not self._find(name, self.variables):
                if name not in self._stored:
                    raise PeaqxError(
                        f"Stage {stage.name!r} reads {name!r}, which no model or stage writes. "
                        "docs/variables.md lists the names."
                    )
                self.variables[name] = self._stored[name]
        reads = [self.variables[name] for name in stage.reads if name != LAST]
        from_store = (v for v in reads if v.name in self._stored and v.name not in self.producers)
        for variable in (*from_store, *stage.writes):
            if variable.dims:
                self._check_dims(variable)
        clocks = {clock_of(variable) for variable in reads}
        per_block = stage.writes[0].dims or stage.state
        if (per_block or LAST in stage.reads) and (None in clocks or len(clocks) > 1):
            raise PeaqxError(
                f"Stage {stage.name!r} runs block by block, so all that it reads must lie along "
                "one frame dimension."
            )
        for variable in stage.writes:
            self.settings(variable.name)

    def _check_dims(self, variable: Variable) -> None:
        dims = variable.dims[time_axis(variable) :]
        axes: list[Container[str]] = [self.frames, self.bands]
        if not 1 <= len(dims) <= 2 or not all(map(self._find, dims, axes)):
            raise PeaqxError(
                f"{variable.name} has the dimensions {variable.dims}. A pattern has `channel` or "
                "not, then a frame dimension such as `fft_frame`, then a band dimension such as "
                "`basic_band` or none."
            )
