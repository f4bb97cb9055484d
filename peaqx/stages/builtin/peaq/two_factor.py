"""The 2f-model of Kastner and Herre (WASPAA 2019): a MUSHRA score from two of Basic's MOVs.

Its coefficients were fitted to PQevalAudio's MOVs, so it always uses Kabal's reading.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from math import isnan, nan

import numpy as np

from peaqx.findings import Finding, Kind
from peaqx.models.peaq.reading import READINGS
from peaqx.stages.builtin.diagram import Diagram
from peaqx.stages.builtin.peaq import basic
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Model, Stage, needed_for
from peaqx.stages.variable import Variable

NOTICEABLE_MUSHRA = 2.0
SCORE = Variable(
    "mushra_2f",
    long_name="MUSHRA score by the 2f-model",
    source="Kastner and Herre, WASPAA 2019",
    better="higher",
    scale="mushra",
)


def declare(settings: Settings) -> Model:
    """Under another reading, Basic's stages run a second time, with names that start `kabal_`."""
    diagram = Diagram("2f", settings)
    prefix = "" if settings.reading == READINGS["kabal"] else "kabal_"
    peaq = basic.declare(replace(settings, reading=READINGS["kabal"]))
    axes = [replace(axis, name=prefix + axis.name) for axis in peaq.axes]
    variables = [variable for stage in peaq.stages for variable in stage.writes]
    renamed = {variable.name: prefix + variable.name for variable in variables}
    renamed |= {axis.name: prefix + axis.name for axis in peaq.axes}

    reads = "basic_silent", "AvgModDiff1B", "ADBB"
    diagram.stages += [_with_names(stage, renamed) for stage in needed_for(reads, peaq.stages)]
    diagram.add("2f-model", _unless_silent, [renamed[name] for name in reads], [SCORE])
    remark = partial(_remark, renamed["basic_silent"])
    return Model(diagram.stages, [SCORE.name], axes, remark, {SCORE.name: NOTICEABLE_MUSHRA})


def mushra(modulation_difference: float, distorted_block: float) -> float:
    """The estimated MUSHRA score, 0 to 100, from AvgModDiff1B and ADBB."""
    by_modulation = 56.1345 / (1 + (-0.0282 * modulation_difference - 0.8628) ** 2)
    return float(np.clip(by_modulation - 27.1451 * distorted_block + 86.3515, 0, 100))


def _unless_silent(is_silent: float, modulation_difference: float, distorted_block: float) -> float:
    return nan if is_silent else mushra(modulation_difference, distorted_block)


def _with_names(stage: Stage, names: Mapping[str, str]) -> Stage:
    """The stage with its variables and their dimensions renamed, as far as `names` has them."""
    writes = []
    for variable in stage.writes:
        dims = tuple(names.get(dim, dim) for dim in variable.dims)
        writes.append(replace(variable, name=names[variable.name], dims=dims))
    return replace(stage, reads=[names.get(name, name) for name in stage.reads], writes=writes)


def _remark(silent: str, scores: Mapping[str, float]) -> list[Finding]:
    if scores[silent] == 1:
        return [Finding(Kind.no_value, "no score, as the test is silent.")]
    if isnan(scores[SCORE.name]):
        return [Finding(Kind.no_value, "no score, as the reference has no data after 0.5 s.")]
    return []
