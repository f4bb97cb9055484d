"""Taal's spectro-temporal distortion, on PEAQ's frames."""

from functools import lru_cache, partial
from typing import Any

import numpy as np

from peaqx.models.checks import check_number
from peaqx.models.detectability.taal import CUTOFF_HZ, CUTOFF_LIMITS_HZ, Taal
from peaqx.models.framing import Framed
from peaqx.models.peaq.fft.spectrum import SIZE
from peaqx.stages.builtin.detectability import ear_options, errors, per_frame, pooled
from peaqx.stages.builtin.registry import Settings
from peaqx.stages.builtin.shorthand import both
from peaqx.stages.stage import Model, Stage
from peaqx.units import RATE, Array

_model = lru_cache(maxsize=8)(partial(Taal, SIZE, rate=RATE))


def declare(settings: Settings) -> Model:
    """The reference's weights have no stage of their own: a block's worth would take 150 MB."""
    options = ear_options("taal", settings, cutoff=CUTOFF_HZ)
    check_number("taal.cutoff", options["cutoff"], *CUTOFF_LIMITS_HZ)
    bands, cutoff = options["bands"], float(options["cutoff"])
    stage = Stage(
        "Taal's distortion",
        reads=both("fft_samples"),
        writes=[per_frame("taal", 14)],
        function=partial(_distortion, level=settings.level, bands=bands, cutoff=cutoff),
        settings={"level": settings.level, "taal.bands": bands, "taal.cutoff": cutoff},
    )
    return pooled("taal", [stage], settings)


def _distortion(reference: Framed, test: Framed, **options: Any) -> Array:
    frames = np.asarray(reference), np.asarray(errors(reference, test))
    return _model(**options).distortion(*frames).astype(np.float32)
