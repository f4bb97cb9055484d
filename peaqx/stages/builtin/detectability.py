"""The distortions of Taal and of van de Par on PEAQ's frames, pooled over the pair."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from peaqx.models.detectability.frame_model import BAND_LIMITS, BANDS
from peaqx.models.detectability.par import Par, ParMasker, weights_of
from peaqx.models.detectability.taal import CUTOFF_HZ, CUTOFF_LIMITS_HZ, Taal
from peaqx.models.options import number
from peaqx.models.peaq.fft.spectrum import SIZE
from peaqx.models.streaming import Framed
from peaqx.stages.builtin.diagram import Diagram, Paper, both, why_nan
from peaqx.stages.builtin.peaq import fft_ear
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.stage import Model
from peaqx.units import RATE, Array

PAPER = Paper("Taal, Hendriks and Heusdens 2012", fft_ear.FRAMES.name)

# Suffix, long name and units, in the order in which `_pool` gives them.
_POOLED = (
    ("mean", "mean distortion", "1"),
    ("log_mean", "mean of 10 log10(1 + distortion)", "dB"),
    ("max", "largest distortion of a frame", "1"),
    ("audible", "share of frames with audible distortion", "1"),
)

_taal = lru_cache(maxsize=8)(partial(Taal, SIZE, rate=RATE))
_par = lru_cache(maxsize=8)(partial(Par, SIZE, rate=RATE))


@dataclass
class ParOptions:
    bands: int = number(BANDS, *BAND_LIMITS)


@dataclass
class TaalOptions(ParOptions):
    cutoff: float = number(CUTOFF_HZ, *CUTOFF_LIMITS_HZ)

    def __post_init__(self) -> None:
        self.cutoff = float(self.cutoff)  # A store records 125 and 125.0 as the same setting.


def declare_taal(settings: Settings) -> Model:
    """The reference's weights have no stage of their own: a block's worth would take 150 MB."""
    diagram = Diagram("taal", settings, TaalOptions)
    fft_ear.add_spectra(diagram)

    text = "distortion by Taal's model; 1 is just audible"
    distortion = PAPER.per_frame("taal_distortion", text, "eq. 14")
    takes = "level", "bands", "cutoff"
    diagram.add("Taal's model", _taal_distortion, both("fft_samples"), [distortion], takes=takes)
    return _finish_with_pooling(diagram, "taal", "eq. 14")


def declare_par(settings: Settings) -> Model:
    diagram = Diagram("par", settings, ParOptions)
    fft_ear.add_spectra(diagram)

    takes = "level", "bands"
    text = "weights of the error's power spectrum"
    weights = PAPER.pattern("par_weights", text, "eq. 21", along="bin", dtype="float64")
    diagram.add("Par's weights", _par_weights, ["fft_samples_reference"], [weights], takes=takes)

    text = "distortion by Par's model; 1 is just audible"
    distortion = PAPER.per_frame("par_distortion", text, "eq. 22")
    reads = [weights.name, *both("fft_samples")]
    diagram.add("Par's model", _par_distortion, reads, [distortion], takes=takes)
    return _finish_with_pooling(diagram, "par", "eq. 22")


def _finish_with_pooling(diagram: Diagram, model: str, equation: str) -> Model:
    author = f"by {model.title()}'s model"
    scores = [
        PAPER.score(f"{model}_{suffix}", f"{text} {author}", f"{equation}, pooled", units=units)
        for suffix, text, units in _POOLED
    ]
    fft_ear.add_average(diagram, _pool, [f"{model}_distortion"], scores)
    names = [score.name for score in scores]
    return Model(diagram.stages, names, [fft_ear.FRAMES], why_nan({names[0]: fft_ear.NO_DATA}))


def _taal_distortion(reference: Framed, test: Framed, **settings: Any) -> Array:
    distortion = _taal(**settings).distortion(np.asarray(reference), _errors(reference, test))
    return distortion.astype(np.float32)


def _par_weights(reference: Framed, **settings: Any) -> Array:
    return weights_of(_par(**settings), np.asarray(reference))


def _par_distortion(weights: Array, reference: Framed, test: Framed, **settings: Any) -> Array:
    maskers = ParMasker(_par(**settings), weights)
    return maskers.distortion(_errors(reference, test)).astype(np.float32)


def _errors(reference: Framed, test: Framed) -> Array:
    """The frames of the test less those of the reference."""
    return np.asarray(Framed(test.samples - reference.samples, test.size, test.hop, test.count))


def _pool(distortion: Array, counted: Array) -> tuple[Any, ...]:
    """The scores of `_POOLED` over all channels and counted frames. The paper defines none."""
    values = distortion[:, counted].astype(float)
    if not values.size:
        return (np.nan,) * len(_POOLED)
    return values.mean(), np.mean(10 * np.log10(1 + values)), values.max(), np.mean(values > 1)
