"""The 2f-model: two of Basic's MOVs, always in Kabal's reading, to which it was fitted."""

from collections.abc import Mapping
from dataclasses import replace
from math import isnan

from peaqx.findings import Finding
from peaqx.models.peaq.reading import READINGS
from peaqx.models.two_factor import mushra
from peaqx.stages.declarations import basic
from peaqx.stages.declarations.signals import no_value, options_of
from peaqx.stages.registry import Settings
from peaqx.stages.stage import Model, Stage, needed_for
from peaqx.stages.variable import Variable

MOVS = ("AvgModDiff1B", "ADBB")
SCORE = Variable(
    "mushra_2f", long_name="MUSHRA score by the 2f-model", source="Kastner and Herre, WASPAA 2019"
)


def declare(settings: Settings) -> Model:
    """Under another reading, Basic's stages run a second time, with names that start `kabal_`."""
    options_of("2f", settings)
    peaq = basic.declare(replace(settings, reading=READINGS["kabal"]))
    stages = needed_for(MOVS, peaq.stages)
    stages.append(Stage("2f-model", reads=MOVS, writes=[SCORE], function=mushra))
    own = [v.name for stage in stages[:-1] for v in stage.writes] + [a.name for a in peaq.axes]
    names = {} if settings.reading == READINGS["kabal"] else {name: f"kabal_{name}" for name in own}
    axes = [replace(axis, name=names.get(axis.name, axis.name)) for axis in peaq.axes]
    return Model([_renamed(stage, names) for stage in stages], [SCORE.name], axes, _remark)


def _renamed(stage: Stage, names: Mapping[str, str]) -> Stage:
    writes = [
        replace(v, name=names.get(v.name, v.name), dims=tuple(names.get(d, d) for d in v.dims))
        for v in stage.writes
    ]
    return replace(stage, reads=[names.get(name, name) for name in stage.reads], writes=writes)


def _remark(scores: Mapping[str, float]) -> list[Finding]:
    return no_value("no score, as the reference has no data after 0.5 s.") * isnan(
        scores[SCORE.name]
    )
