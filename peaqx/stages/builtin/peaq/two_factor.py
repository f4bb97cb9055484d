"""The 2f-model: two of Basic's MOVs, always in Kabal's reading, to which it was fitted."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from math import isnan, nan

from peaqx.findings import Finding
from peaqx.models.peaq.reading import READINGS
from peaqx.models.two_factor import mushra
from peaqx.stages.builtin import basic
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import no_value, options_of
from peaqx.stages.stage import Model, Stage, needed_for
from peaqx.stages.variable import Variable

READS = ("basic_silent", "AvgModDiff1B", "ADBB")
NOTICEABLE = 2.0
SCORE = Variable(
    "mushra_2f",
    long_name="MUSHRA score by the 2f-model",
    source="Kastner and Herre, WASPAA 2019",
    better="higher",
    scale="mushra",
)


def declare(settings: Settings) -> Model:
    """Under another reading, Basic's stages run a second time, with names that start `kabal_`."""
    options_of("2f", settings)
    peaq = basic.declare(replace(settings, reading=READINGS["kabal"]))
    stages = needed_for(READS, peaq.stages)
    stages.append(Stage("2f-model", reads=READS, writes=[SCORE], function=_score))
    own = [v.name for stage in stages[:-1] for v in stage.writes] + [a.name for a in peaq.axes]
    names = {} if settings.reading == READINGS["kabal"] else {name: f"kabal_{name}" for name in own}
    axes = [replace(axis, name=names.get(axis.name, axis.name)) for axis in peaq.axes]
    remark = partial(_remark, names.get(READS[0], READS[0]))
    stages = [_renamed(stage, names) for stage in stages]
    return Model(stages, [SCORE.name], axes, remark, {SCORE.name: NOTICEABLE})


def _score(is_silent: float, modulation_difference: float, distorted_block: float) -> float:
    return nan if is_silent else mushra(modulation_difference, distorted_block)


def _renamed(stage: Stage, names: Mapping[str, str]) -> Stage:
    writes = [
        replace(v, name=names.get(v.name, v.name), dims=tuple(names.get(d, d) for d in v.dims))
        for v in stage.writes
    ]
    return replace(stage, reads=[names.get(name, name) for name in stage.reads], writes=writes)


def _remark(silent: str, scores: Mapping[str, float]) -> list[Finding]:
    if scores[silent] == 1:
        return no_value("no score, as the test is silent.")
    return no_value("no score, as the reference has no data after 0.5 s.") * isnan(
        scores[SCORE.name]
    )
