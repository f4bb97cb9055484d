"""PERCEVAL: nineteen variables from basilar levels, on PEAQ's spectra."""

from collections.abc import Mapping
from functools import partial
from math import isnan
from typing import Any

import numpy as np

from peaqx.findings import Finding
from peaqx.models.peaq.fft.harmonic_structure import harmonic_structure
from peaqx.models.peaq.fft.spectrum import BIN_HZ
from peaqx.models.perceval import ear, features
from peaqx.models.perceval.distortion import Distortion
from peaqx.stages.builtin import fft_ear
from peaqx.stages.builtin.fft_ear import FRAMES, PER_FRAME
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import both, carrying, no_value, options_of, twins
from peaqx.stages.stage import Model, Stage
from peaqx.stages.variable import Bands, Variable
from peaqx.units import Array

BAND, RANGE = "perceval_band", "perceval_range_band"

# Name, long name, section, units; in the order in which `features` gives them.
_PER_FRAME = (
    ("frame_distortion", "mean of the distortions above a tenth of the largest", "2.2.1.3", "dB"),
    ("frame_peak", "mean of the distortions above half of the largest", "2.2.2", "dB"),
    ("frame_level", "mean level of the reference", "2.2.3", "dB"),
    ("frame_similarity", "cosine between reference and error", "2.2.6", "1"),
)
_PER_RANGE = (
    ("mean_distortion", "average distortion level", "2.2.1", "dB"),
    ("max_distortion", "maximum distortion level", "2.2.2", "dB"),
    ("mean_level", "average reference level", "2.2.3", "dB"),
    ("level_at_max", "reference level at maximum distortion", "2.2.4", "dB"),
    ("variation", "coefficient of variation of the distortion", "2.2.5", "1"),
    ("similarity", "similarity of reference and error spectra", "2.2.6", "1"),
)
_NEUTRAL = ("mean_level", "level_at_max", "similarity")  # Neither more nor less is better.


def declare(settings: Settings) -> Model:
    options_of("perceval", settings)
    per_frame = [_variable(*row, dims=(*PER_FRAME, RANGE), group="frames") for row in _PER_FRAME]
    scores = [
        _variable(
            f"{name}_{part}",
            f"{text}, {low} to {high} Hz",
            section,
            units,
            better=None if name in _NEUTRAL else "lower",
        )
        for name, text, section, units in _PER_RANGE
        for part, (low, high) in features.RANGES_HZ.items()
    ]
    scores.append(
        _variable("harmonic_structure", "harmonic structure of the error", "2.2.7", better="lower")
    )
    reads = [*(variable.name for variable in per_frame), "perceval_ehs", "perceval_late"]
    stages = [
        *fft_ear.spectrum_stages(settings),
        *_ear(),
        *_cognition(per_frame),
        fft_ear.averaged(settings, scores, reads, features.variables),
    ]
    axes = [
        _bands(BAND, ear.CENTRE_HZ),
        _bands(RANGE, np.mean(list(features.RANGES_HZ.values()), axis=1)),
    ]
    return Model(stages, [variable.name for variable in scores], [FRAMES, *axes], _remark)


def _variable(name: str, long_name: str, section: str, units: str = "1", **rest: Any) -> Variable:
    source = f"Treurniet 1998, {section}"
    return Variable(f"perceval_{name}", long_name=long_name, source=source, units=units, **rest)


def _bands(name: str, hz: Array) -> Bands:
    barks = (ear.pitch(one) / ear.UNITS_PER_BARK for one in hz.tolist())
    return Bands(name, tuple(hz.tolist()), tuple(barks))


def _ear() -> list[Stage]:
    handed_on = partial(_variable, group="excitation")
    levels = handed_on("excitation", "basilar level", "2.1", "dB", dims=(*PER_FRAME, BAND))
    structure = "harmonic structure of the error up to 18 kHz; NaN in frames of little energy"
    return [
        *twins(
            "basilar membrane",
            reads=["fft_spectrum_{}"],
            writes=[levels],
            function=ear.basilar_levels,
        ),
        Stage(
            "harmonic structure in distortion",
            reads=[*both("fft_spectrum"), "fft_energetic"],
            writes=[handed_on("ehs", structure, "2.2.7", dims=PER_FRAME)],
            function=partial(
                harmonic_structure, keep_dc=False, bins=round(ear.HIGHEST_HZ / BIN_HZ)
            ),
        ),
    ]


def _cognition(per_frame: list[Variable]) -> list[Stage]:
    levels, text = both("perceval_excitation"), "distortion after inertia and asymmetry"
    heard = _variable("distortion", text, "2.2.1", "dB", dims=(*PER_FRAME, BAND), group="nmr")
    late = _variable("late", "frame lies after the first 0.5 s", "2.2", dims=(FRAMES.name,))
    return [
        Stage("inertia and asymmetry", reads=levels, writes=[heard], **carrying(Distortion)),
        Stage(
            "features of each frame",
            reads=[*levels, heard.name],
            writes=per_frame,
            function=features.frame_features,
        ),
        Stage("duration", reads=levels[:1], writes=[late], **carrying(features.Duration)),
    ]


def _remark(scores: Mapping[str, float]) -> list[Finding]:
    reason = "no values, as they need a frame with data and more than half a second of audio."
    return no_value(reason) * isnan(scores["perceval_harmonic_structure"])
