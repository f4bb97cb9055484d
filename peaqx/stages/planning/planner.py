"""From the variables that are wanted, and those at hand, to the stages that must run."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.stages.planning.declarations import Declarations
from peaqx.stages.planning.request import Request
from peaqx.stages.stage import Model, Stage
from peaqx.stages.variable import (
    LAST,
    REFERENCE,
    SAMPLES,
    TEST,
    TIME,
    Bands,
    Frames,
    Variable,
    attributes_of,
    time_dimension,
)

_AUDIO = (REFERENCE.name, TEST.name, LAST)


@dataclass(frozen=True)
class StoredPattern:
    """A pattern that a Dataset of scores holds, and the settings that it was made with."""

    variable: Variable
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Plan:
    """Stages in the order to run them. It is pickled as its request, and planned again on arrival.

    Attributes:
        stored: The patterns at hand by name, or None if the plan starts from audio.
        sources: The names of the audio or the stored patterns to read.
        reference_stages: Those that write patterns from the reference alone. They run once per
            block for all tests of that reference.
        test_stages: The others that write patterns. They run per block for each test.
        score_stages: Those that write scores.
        scores, patterns: What the user gets.
    """

    request: Request
    stored: Mapping[str, StoredPattern] | None
    declarations: Declarations = field(repr=False)
    sources: tuple[str, ...]
    reference_stages: tuple[Stage, ...]
    test_stages: tuple[Stage, ...]
    score_stages: tuple[Stage, ...]
    scores: tuple[Variable, ...]
    patterns: tuple[Variable, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return make_plan, (self.request, self.stored)

    @property
    def models(self) -> dict[str, Model]:
        """The models that were asked for, without those that a user's stage only reads from."""
        return {name: self.declarations.models[name] for name in self.request.models}

    def variable(self, name: str) -> Variable:
        return self.declarations.variables[name]

    def frames(self, variable: Variable) -> Frames:
        """The time axis of a pattern, or of the audio."""
        name = str(time_dimension(variable))
        return SAMPLES if name == TIME else self.declarations.frames[name]

    def bands(self, variable: Variable) -> Bands | None:
        """The band axis of a pattern, if it has one."""
        return self.declarations.bands.get(variable.dims[-1])

    def attributes(self, variable: Variable) -> dict[str, str]:
        """An output's attributes. Equal `settings` mean that it was computed in the same way."""
        settings = json.dumps(self.declarations.settings(variable.name), sort_keys=True)
        origin = {} if variable.dims else {"model": self.declarations.origins[variable.name]}
        return attributes_of(variable) | origin | {"settings": settings}


def make_plan(request: Request, stored: Mapping[str, StoredPattern] | None = None) -> Plan:
    """Plan from the audio, or from `stored` patterns. Raises `PeaqxError` if it cannot be done."""
    if not request.models and not request.stages:
        request = replace(request, models=("basic",))
    declarations = Declarations(request, [one.variable for one in (stored or {}).values()])
    outputs = declarations.outputs()
    needed = _Dependencies(declarations, stored)
    for variable in outputs:
        needed.add(variable.name)

    reference_stages, test_stages, score_stages = [], [], []
    of_reference = {REFERENCE.name, LAST}
    for stage in needed.stages:
        if not stage.writes[0].dims:
            score_stages.append(stage)
        elif of_reference.issuperset(stage.reads):
            of_reference.update(variable.name for variable in stage.writes)
            reference_stages.append(stage)
        else:
            test_stages.append(stage)
    return Plan(
        request=request,
        stored=stored,
        declarations=declarations,
        sources=tuple(dict.fromkeys(needed.sources)),
        reference_stages=tuple(reference_stages),
        test_stages=tuple(test_stages),
        score_stages=tuple(score_stages),
        scores=tuple(variable for variable in outputs if not variable.dims),
        patterns=tuple(variable for variable in outputs if variable.dims),
    )


def warn_of_unused_options(request: Request, plan: Plan, stacklevel: int = 3) -> None:
    """Warn of options for a model that does not run.

    `request` is the user's, without a catalog's defaults, which may well cover every model.
    """
    for model in request.options:
        if model not in plan.declarations.models:
            warnings.warn(
                f"There are options for {model}, which is not among the models asked for. Add it "
                f"with --model {model}.",
                stacklevel=stacklevel,
            )


class _Dependencies:
    """The sources and the stages that some variables need, each stage after those that it reads."""

    def __init__(
        self, declarations: Declarations, stored: Mapping[str, StoredPattern] | None
    ) -> None:
        self.declarations, self.stored = declarations, stored
        self.sources: list[str] = []
        self.stages: list[Stage] = []

    def add(self, name: str, readers: tuple[str, ...] = ()) -> None:
        """Add all that a variable needs. `readers` lead from an output to this variable."""
        if self._is_source(name):
            self.sources.append(name)
        elif name in _AUDIO:
            raise self._needs_audio(readers)
        elif (stage := self.declarations.producers[name]) not in self.stages:
            for read in stage.reads:
                self.add(read, (*readers, name))
            self.stages.append(stage)

    def _is_source(self, name: str) -> bool:
        """Whether a variable is read rather than computed.

        What follows from stored excitation is computed again, so that edits to it count.
        """
        if self.stored is None:
            return name in _AUDIO
        if name not in self.stored or self._changed_settings(name):
            return False
        return self.stored[name].variable.group == "excitation" or not self._is_computable(name)

    def _is_computable(self, name: str) -> bool:
        stage = self.declarations.producers.get(name)
        return stage is not None and all(
            self._is_source(read) or self._is_computable(read) for read in stage.reads
        )

    def _changed_settings(self, name: str) -> list[str]:
        """The settings in which a stored pattern differs from what the request would compute."""
        if not self.stored or name not in self.stored or name not in self.declarations.producers:
            return []
        old, new = self.stored[name].settings, self.declarations.settings(name)
        return [
            f"{key} {old.get(key)!r}, not {new.get(key)!r}"
            for key in sorted({*old, *new})
            if old.get(key) != new.get(key)
        ]

    def _needs_audio(self, readers: tuple[str, ...]) -> PeaqxError:
        """The error for an output, `readers[0]`, that the stored patterns do not lead to."""
        for name in readers:
            if changes := self._changed_settings(name):
                return PeaqxError(
                    f"The stored {name} was made with {'; '.join(changes)}. The ear model depends "
                    "on that, so keep the store's reading and options, or score the audio again."
                )
        variables = [self.declarations.variables[name] for name in readers]
        groups = [variable.group for variable in variables if variable.group]
        advice = f", and keep {groups[-1]!r} if it is to be revisited" if groups else ""
        return PeaqxError(
            f"{readers[0]} cannot be computed from the patterns that are stored here. Score the "
            f"audio with that model{advice}."
        )
