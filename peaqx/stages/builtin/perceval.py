"""PERCEVAL: nineteen variables from basilar levels, on PEAQ's spectra."""

from functools import partial

import numpy as np

from peaqx.models import perceval
from peaqx.models.peaq.fft.harmonic_structure import harmonic_structure
from peaqx.models.peaq.fft.spectrum import BIN_HZ
from peaqx.stages.builtin.diagram import Diagram, Paper, both, why_nan
from peaqx.stages.builtin.peaq import fft_ear
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Model
from peaqx.stages.variable import Bands, Variable
from peaqx.units import Array

PAPER = Paper("Treurniet 1998", fft_ear.FRAMES.name, "perceval_band")
RANGE = "perceval_range_band"

# Name, long name, section and units, in the order in which `frame_features` gives them.
_PER_FRAME = (
    ("frame_distortion", "mean of the distortions above a tenth of the largest", "2.2.1.3", "dB"),
    ("frame_peak", "mean of the distortions above half of the largest", "2.2.2", "dB"),
    ("frame_level", "mean level of the reference", "2.2.3", "dB"),
    ("frame_similarity", "cosine between reference and error", "2.2.6", "1"),
)
# The same for `pair_features`, and which way is better, if any.
_PER_RANGE = (
    ("mean_distortion", "average distortion level", "2.2.1", "dB", "lower"),
    ("max_distortion", "maximum distortion level", "2.2.2", "dB", "lower"),
    ("mean_level", "average reference level", "2.2.3", "dB", None),
    ("level_at_max", "reference level at maximum distortion", "2.2.4", "dB", None),
    ("variation", "coefficient of variation of the distortion", "2.2.5", "1", "lower"),
    ("similarity", "similarity of reference and error spectra", "2.2.6", "1", None),
)


def declare(settings: Settings) -> Model:
    diagram = Diagram("perceval", settings)
    fft_ear.add_spectra(diagram)

    # The peripheral ear model (2.1)
    levels = PAPER.pattern(
        "perceval_excitation", "basilar level", "2.1", units="dB", group="excitation"
    )
    diagram.add_per_signal("basilar membrane", perceval.basilar_levels, "fft_spectrum", levels)

    # The cognitive model (2.2)
    _add_harmonic_structure(diagram)
    text = "distortion after inertia and asymmetry"
    heard = PAPER.pattern("perceval_distortion", text, "2.2.1", units="dB", group="nmr")
    diagram.add("inertia and asymmetry", perceval.HeardDistortion, both(levels.name), [heard])

    features = [
        PAPER.pattern(f"perceval_{name}", text, section, units=units, along=RANGE, group="frames")
        for name, text, section, units in _PER_FRAME
    ]
    reads = [*both(levels.name), heard.name]
    diagram.add("features of each frame", perceval.frame_features, reads, features)

    late = PAPER.binaural("perceval_late", "frame lies after the first 0.5 s", "2.2", group=None)
    diagram.add("duration", perceval.Duration, ["perceval_excitation_reference"], [late])

    scores = _scores()
    reads = [*(feature.name for feature in features), "perceval_ehs", late.name]
    fft_ear.add_average(diagram, perceval.pair_features, reads, scores)

    ranges_hz = np.mean(list(perceval.RANGES_HZ.values()), axis=1)
    axes = fft_ear.FRAMES, _bands(PAPER.band, perceval.CENTRE_HZ), _bands(RANGE, ranges_hz)
    reason = "no values, as they need a frame with data and more than half a second of audio."
    remark = why_nan({"perceval_harmonic_structure": reason})
    return Model(diagram.stages, [score.name for score in scores], axes, remark)


def _add_harmonic_structure(diagram: Diagram) -> None:
    text = "harmonic structure of the error up to 18 kHz; NaN in frames of little energy"
    peaks = PAPER.per_frame("perceval_ehs", text, "2.2.7", group="excitation")
    bins = round(perceval.HIGHEST_HZ / BIN_HZ)
    function = partial(harmonic_structure, ehs_keeps_dc=False, bins=bins)
    reads = [*both("fft_spectrum"), "fft_energetic"]
    diagram.add("harmonic structure in distortion", function, reads, [peaks])


def _scores() -> list[Variable]:
    scores = []
    for feature, text, section, units, better in _PER_RANGE:
        for part, (low, high) in perceval.RANGES_HZ.items():
            name, long_name = f"perceval_{feature}_{part}", f"{text}, {low} to {high} Hz"
            scores.append(PAPER.score(name, long_name, section, units=units, better=better))
    text = "harmonic structure of the error"
    return [*scores, PAPER.score("perceval_harmonic_structure", text, "2.2.7")]


def _bands(name: str, hz: Array) -> Bands:
    barks = perceval.pitch(hz) / perceval.UNITS_PER_BARK
    return Bands(name, tuple(hz.tolist()), tuple(barks.tolist()))
