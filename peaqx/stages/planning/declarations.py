"""The stages, variables and axes that one request can use, checked to fit together."""

import json
from collections.abc import Container, Sequence
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.stages.builtin.registry import MODELS, declared
from peaqx.stages.planning.request import Request
from peaqx.stages.stage import Model, Stage
from peaqx.stages.variable import (
    GROUPS,
    LAST,
    REFERENCE,
    RESERVED_NAMES,
    TEST,
    Bands,
    Frames,
    Variable,
    time_axis,
    time_dimension,
)

_AXIS_ENDINGS = ("_frame", "_band", "_bark")


class Declarations:
    """The requested models, the user's stages, and any other model that those stages read from.

    Args:
        stored: The patterns at hand, which a user's stage may read even if no stage writes them.

    Attributes:
        models, variables, frames, bands: Each by its name.
        producers: By a variable's name, the stage that writes it.
        origins: By a variable's name, the name of the model or the user's stage that it is from.
    """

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
        for name in request.models:
            self._add_model(name)
        for name in request.options:
            declared(name, request.settings(name))  # Refuses bad options, used or not.
        for stage in request.extra_stages:
            self._add_extra(stage)
        for stage in request.extra_stages:  # Only now, since they may read from each other.
            self._check(stage)
        if request.mapping and (conflict := request.mapping.conflict(self.settings)):
            raise PeaqxError(f"{conflict} Score with the same reading and options, or fit again.")

    def outputs(self) -> list[Variable]:
        """What the user gets: all scores, and the patterns that `keep` names by group or singly.

        A user's pattern with no group is always kept.
        """
        keep = self.request.keep
        models = [self.models[name] for name in self.request.models]
        built_in = [v for model in models for stage in model.stages for v in stage.writes]
        extra = [variable for stage in self.request.extra_stages for variable in stage.writes]
        optional = [variable for variable in built_in + extra if variable.dims and variable.group]
        known = {name for variable in optional for name in (variable.name, variable.group)}
        for name in keep:
            if name not in known:
                groups = dict.fromkeys([*GROUPS, *(variable.group for variable in extra)])
                choices = ", ".join(str(group) for group in groups if group in known)
                raise PeaqxError(
                    f"There is no pattern group {name!r} in the models chosen. They have: "
                    f"{choices or 'none'}."
                )
        names = [name for model in models for name in model.scores]
        names += [variable.name for variable in extra if variable not in optional]
        names += [v.name for v in optional if v.name in keep or v.group in keep]
        return [self.variables[name] for name in dict.fromkeys(names)]

    def settings(self, name: str, readers: tuple[str, ...] = ()) -> dict[str, Any]:
        """The settings of a variable's stage and of all stages before it, as JSON gives them back.

        `readers` are the variables through which this one was reached, to notice a circle.
        """
        if name in readers:
            raise PeaqxError(f"Stages read from each other in a circle: {', '.join(readers)}.")
        if name in self.producers and name not in self._settings:
            stage = self.producers[name]
            inherited: dict[str, Any] = {}
            for read in stage.reads:
                inherited |= self.settings(read, (*readers, name))
            # Two of a user's stages may both have a "version"; built-in keys are unique.
            prefix = f"{stage.name}." if stage in self.request.stages else ""
            own = {f"{prefix}{key}": value for key, value in stage.settings.items()}
            try:
                self._settings[name] = inherited | json.loads(json.dumps(own))
            except TypeError as error:
                raise PeaqxError(f"Stage {stage.name!r} needs JSON settings: {error}.") from None
        return self._settings.get(name, {})

    def _add_model(self, name: str) -> None:
        """Add a built-in model, except for the stages that it shares with an earlier one."""
        model = self.models[name] = declared(name, self.request.settings(name))
        for stage in model.stages:
            if not any(variable.name in self.producers for variable in stage.writes):
                self._add(stage, name)
            elif self.producers.get(stage.writes[0].name) in self.request.extra_stages:
                raise _taken(stage.writes[0].name)
        self.frames |= {axis.name: axis for axis in model.axes if isinstance(axis, Frames)}
        self.bands |= {axis.name: axis for axis in model.axes if isinstance(axis, Bands)}

    def _add_extra(self, stage: Stage) -> None:
        for name in (variable.name for variable in stage.writes):
            if name in RESERVED_NAMES or name in self.variables or name.endswith(_AXIS_ENDINGS):
                raise _taken(name)
        self._add(stage, stage.name)

    def _add(self, stage: Stage, origin: str) -> None:
        for variable in stage.writes:
            self.variables[variable.name] = variable
            self.producers[variable.name] = stage
            self.origins[variable.name] = origin

    def _check(self, stage: Stage) -> None:
        """Find all that a user's stage reads, and refuse the stage if it could not run."""
        reads = [self._read_by(stage, name) for name in stage.reads if name != LAST]
        stored = [v for v in reads if v.name in self._stored and v.name not in self.producers]
        for variable in (*stored, *stage.writes):
            if variable.dims:
                self._check_dims(variable)
        times = {time_dimension(variable) for variable in reads}
        runs_per_block = stage.writes[0].dims or stage.state or LAST in stage.reads
        if runs_per_block and (None in times or len(times) > 1):
            raise PeaqxError(
                f"Stage {stage.name!r} runs block by block, so all that it reads must lie along "
                "one frame dimension."
            )
        for variable in stage.writes:
            self.settings(variable.name)  # Refuses circles, and settings that are not JSON.

    def _read_by(self, stage: Stage, name: str) -> Variable:
        if not self._find(name, self.variables):
            if name not in self._stored:
                raise PeaqxError(
                    f"Stage {stage.name!r} reads {name!r}, which no model or stage writes. "
                    "docs/variables.md lists the names."
                )
            self.variables[name] = self._stored[name]
        return self.variables[name]

    def _check_dims(self, variable: Variable) -> None:
        dims = variable.dims[time_axis(variable) :]
        axes: list[Container[str]] = [self.frames, self.bands]
        if not 1 <= len(dims) <= 2 or not all(map(self._find, dims, axes)):
            raise PeaqxError(
                f"{variable.name} has the dimensions {variable.dims}. A pattern has `channel` or "
                "not, then a frame dimension such as `fft_frame`, then a band dimension such as "
                "`basic_band` or none."
            )

    def _find(self, name: str, known: Container[str]) -> bool:
        """Whether a variable or an axis is known, if need be after adding a model that has it."""
        if name in known:
            return True
        for other in (other for other in MODELS if other not in self.models):
            model = declared(other, self.request.settings(other))
            written = [variable.name for stage in model.stages for variable in stage.writes]
            if name in written or name in (axis.name for axis in model.axes):
                self._add_model(other)
                return name in known
        return False


def _taken(name: str) -> PeaqxError:
    return PeaqxError(f"A stage writes {name!r}, but that name is taken. Choose another.")
