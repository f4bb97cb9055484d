"""What `taal` and `par` share: PEAQ's frames and data boundary, and the pooling."""

from collections.abc import Mapping
from functools import partial
from math import isnan
from typing import Any

from peaqx.findings import Finding
from peaqx.models.checks import check_number
from peaqx.models.detectability.frame import BAND_LIMITS, BANDS
from peaqx.models.detectability.pooling import pool
from peaqx.models.framing import Framed
from peaqx.stages.builtin import fft_ear
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import no_value, options_of
from peaqx.stages.stage import Model, Stage, needed_for
from peaqx.stages.variable import Variable

_POOLED = (
    ("mean", "1", "mean distortion"),
    ("log_mean", "dB", "mean of 10 log10(1 + distortion)"),
    ("max", "1", "largest distortion of a frame"),
    ("audible", "1", "share of frames with audible distortion"),
)


def ear_options(model: str, settings: Settings, **defaults: Any) -> dict[str, Any]:
    """The same with `bands`, checked."""
    options = options_of(model, settings, bands=BANDS, **defaults)
    check_number(f"{model}.bands", options["bands"], *BAND_LIMITS, whole=True)
    return options


def errors(reference: Framed, test: Framed) -> Framed:
    """The frames of the test less the reference."""
    return Framed(test.samples - reference.samples, test.size, test.hop, test.count)


def per_frame(model: str, equation: int) -> Variable:
    return Variable(
        f"{model}_distortion",
        dims=fft_ear.PER_FRAME,
        long_name=f"distortion by {model.title()}'s model; 1 is just audible",
        source=f"Taal, Hendriks and Heusdens 2012, eq. {equation}",
        group="frames",
    )


def pooled(model: str, stages: list[Stage], settings: Settings) -> Model:
    """The whole model, given the stages that lead from frames to its distortion."""
    (distortion,) = stages[-1].writes
    score = partial(Variable, source=f"{distortion.source}, pooled", better="lower")
    scores = [
        score(f"{model}_{name}", units=units, long_name=f"{text} by {model.title()}'s model")
        for name, units, text in _POOLED
    ]
    names = [variable.name for variable in scores]
    pooling = fft_ear.averaged(settings, scores, [distortion.name], pool)
    needed = needed_for(names, [*fft_ear.spectrum_stages(settings), *stages, pooling])
    return Model(needed, names, [fft_ear.FRAMES], partial(remark, names[0]))


def remark(name: str, scores: Mapping[str, float]) -> list[Finding]:
    return no_value("no score, as the reference has no whole frame with data.") * isnan(
        scores[name]
    )
