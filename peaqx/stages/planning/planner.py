"""From the variables wanted and those at hand to the stages that must run."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.stages.planning.library import Library
from peaqx.stages.planning.request import Options, Request
from peaqx.stages.stage import Model, Stage
from peaqx.stages.variable import (
    LAST,
    REFERENCE,
    TEST,
    Bands,
    Frames,
    Variable,
    attributes_of,
    clock_of,
)

AUDIO = (REFERENCE.name, TEST.name, LAST)


@dataclass(frozen=True)
class Stored:
    """A pattern that is at hand, and the settings that it was made with."""

    variable: Variable
    settings: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Plan:
    """Stages in the order to run them. Pickled as its request, and planned again on arrival.

    Attributes:
        sources: The audio or stored patterns to read.
        shared: The stages per block that depend on the reference alone.
        own: The other stages per block.
        summaries: The stages that write scores.
        scores, patterns: What the user gets.
    """

    request: Request
    stored: Mapping[str, Stored] | None
    library: Library = field(repr=False)
    sources: tuple[str, ...]
    shared: tuple[Stage, ...]
    own: tuple[Stage, ...]
    summaries: tuple[Stage, ...]
    scores: tuple[Variable, ...]
    patterns: tuple[Variable, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        return make_plan, (self.request, self.stored)

    @property
    def models(self) -> dict[str, Model]:
        return {name: self.library.models[name] for name in self.request.models}

    def variable(self, name: str) -> Variable:
        return self.library.variables[name]

    def frames(self, variable: Variable) -> Frames:
        return self.library.frames[str(clock_of(variable))]

    def bands(self, variable: Variable) -> Bands | None:
        return self.library.bands.get(variable.dims[-1])

    def attributes(self, variable: Variable) -> dict[str, str]:
        """An output's attributes. Equal `settings` mean that it was computed in the same way."""
        settings = json.dumps(self.library.settings(variable.name), sort_keys=True)
        origin = {} if variable.dims else {"model": self.library.origins[variable.name]}
        return attributes_of(variable) | origin | {"settings": settings}


def make_plan(request: Request, stored: Mapping[str, Stored] | None = None) -> Plan:
    """Plan from the audio, or from `stored` patterns. Raises `PeaqxError` if it cannot be done."""
    if not request.models and not request.stages:
        request = replace(request, models=("basic",))
    library = Library(request, [one.variable for one in (stored or {}).values()])
    wanted = library.outputs(request.keep)
    walk = _Walk(library, stored)
    for variable in wanted:
        walk.provide(variable.name)

    of_reference, shared, own = {REFERENCE.name, LAST}, [], []
    for stage in (stage for stage in walk.stages if stage.writes[0].dims):
        if of_reference.issuperset(stage.reads):
            of_reference.update(variable.name for variable in stage.writes)
            shared.append(stage)
        else:
            own.append(stage)
    return Plan(
        request=request,
        stored=stored,
        library=library,
        sources=tuple(walk.sources),
        shared=tuple(shared),
        own=tuple(own),
        summaries=tuple(stage for stage in walk.stages if not stage.writes[0].dims),
        scores=tuple(variable for variable in wanted if not variable.dims),
        patterns=tuple(variable for variable in wanted if variable.dims),
    )


def warn_of_unused(options: Options, plan: Plan) -> None:
    """`options` are those given as a keyword: a catalog may well have some for every model."""
    for model, own in (options or {}).items():
        if own and model.lower() not in plan.library.models:
            warnings.warn(
                f"There are options for {model}, which is not among the models asked for. Add it "
                f"with --model {model.lower()}.",
                stacklevel=3,
            )


class _Walk:
    """Goes upstream from what is wanted, listing each stage after those that it reads from."""

    def __init__(self, library: Library, stored: Mapping[str, Stored] | None) -> None:
        self.library, self.stored = library, stored
        self.stages: dict[Stage, None] = {}
        self.sources: dict[str, None] = {}

    def provide(self, name: str, path: tuple[str, ...] = ()) -> None:
        if self._is_source(name):
            self.sources[name] = None
        elif name in AUDIO:
            raise self._refusal(path)
        elif (stage := self.library.producers[name]) not in self.stages:
            for read in stage.reads:
                self.provide(read, (*path, name))
            self.stages[stage] = None

    def _is_source(self, name: str) -> bool:
        """What follows from stored excitation is computed again, so that edits to it count."""
        if self.stored is None:
            return name in AUDIO
        if name not in self.stored or self._changed(name):
            return False
        return self.stored[name].variable.group == "excitation" or not self._follows(name)

    def _follows(self, name: str) -> bool:
        stage = self.library.producers.get(name)
        return stage is not None and all(
            self._is_source(r) or self._follows(r) for r in stage.reads
        )

    def _changed(self, name: str) -> list[str]:
        if self.stored is None or name not in self.stored or name not in self.library.producers:
            return []
        old, new = self.stored[name].settings, self.library.settings(name)
        return [
            f"{key} {old.get(key)!r}, not {new.get(key)!r}"
            for key in sorted({*old, *new})
            if old.get(key) != new.get(key)
        ]

    def _refusal(self, path: tuple[str, ...]) -> PeaqxError:
        for name in path:
            if changes := self._changed(name):
                return PeaqxError(
                    f"The stored {name} was made with {'; '.join(changes)}. The ear model depends "
                    "on that, so keep the store's reading and options, or score the audio again."
                )
        groups = [group for name in path if (group := self.library.variables[name].group)]
        advice = f", and keep {groups[-1]!r} if it is to be revisited" if groups else ""
        return PeaqxError(
            f"{path[0]} cannot be computed from the patterns that are stored here. Score the "
            f"audio with that model{advice}."
        )
