"""Van de Par's spectral distortion, on PEAQ's frames."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from peaqx.models.detectability.par import Par, ParMasker, weights_of
from peaqx.models.framing import Framed
from peaqx.models.peaq.fft.spectrum import SIZE
from peaqx.stages.builtin.detectability import ear_options, errors, per_frame, pooled
from peaqx.stages.builtin.fft_ear import PER_FRAME
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import both
from peaqx.stages.stage import Model, Stage
from peaqx.stages.variable import Variable
from peaqx.units import RATE, Array

WEIGHTS = Variable(
    "par_weights",
    dims=(*PER_FRAME, "bin"),
    dtype="float64",
    long_name="weights of the error's power spectrum",
    source="Taal, Hendriks and Heusdens 2012, eq. 21",
)

_model = lru_cache(maxsize=8)(partial(Par, SIZE, rate=RATE))


def declare(settings: Settings) -> Model:
    options = {"level": settings.level, **ear_options("par", settings)}
    weights = Stage(
        "Par's weights",
        reads=["fft_samples_reference"],
        writes=[WEIGHTS],
        function=partial(_weights, **options),
        settings={"level": settings.level, "par.bands": options["bands"]},
    )
    distortion = Stage(
        "Par's distortion",
        reads=[WEIGHTS.name, *both("fft_samples")],
        writes=[per_frame("par", 22)],
        function=partial(_distortion, **options),
    )
    return pooled("par", [weights, distortion], settings)


def _weights(reference: Framed, **options: Any) -> Array:
    return weights_of(_model(**options), np.asarray(reference))


def _distortion(weights: Array, reference: Framed, test: Framed, **options: Any) -> Array:
    maskers = ParMasker(_model(**options), weights)
    return maskers.distortion(np.asarray(errors(reference, test))).astype(np.float32)
