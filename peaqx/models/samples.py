"""Checks that an array of samples is on the scale that the models assume: full scale is ±1.

`peaqx.masking` and the audio that is scored both go by these rules.
"""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from peaqx.errors import PeaqxError
from peaqx.units import LEVEL_DB, Array

LOUDEST_SAMPLE = 32.0
"""Float samples beyond this are taken to be on an integer scale, and are refused."""


def integer_scale_warning(samples: Array, name: str) -> str | None:
    """Refuse integers that are far too small for their dtype; return a warning if they may be.

    Python's integers become int64, on whose scale 16-bit values would be silence. Some readers
    leave 24-bit values at the bottom of an int32, which is 48 dB too quiet.
    """
    if samples.dtype.kind not in "iu" or samples.dtype.itemsize < 4 or not samples.size:
        return None
    peak = max(int(samples.max()), -int(samples.min()))
    if samples.dtype.itemsize == 8 and 0 < peak <= 1 << 32:
        raise PeaqxError(
            f"{name} is {samples.dtype} with values far below that type's full scale. "
            "Give it its true type, as with .astype('int16'), or as floats within ±1."
        )
    if samples.dtype.kind == "u" or peak > 1 << 23 or not (samples & 0xFF).any():
        return None
    return (
        f"{name} is int32, whose full scale is 2**31, but stays within 2**23. If it holds 16- or "
        "24-bit values, give them as floats within ±1."
    )


def as_samples(values: ArrayLike, name: str, level: float | None) -> Array:
    """Finite float64 samples with full scale 1; integers are scaled by their dtype.

    Args:
        values: What the user gave.
        name: What messages call it.
        level: The model's dB SPL at full scale. One below the default leaves that much more room
            above `LOUDEST_SAMPLE`. With None, floats may be of any size.
    """
    samples = np.asarray(values)
    if samples.dtype.kind in "iu":
        if warning := integer_scale_warning(samples, f"The {name}"):
            warnings.warn(warning, stacklevel=2)
        return samples / 2.0 ** (8 * samples.dtype.itemsize - 1) - (samples.dtype.kind == "u")
    if samples.dtype.kind != "f":
        raise PeaqxError(f"The {name} is {samples.dtype}. Give floats or integers.")
    peak = float(np.abs(samples).max(initial=0))
    if not np.isfinite(peak):
        raise PeaqxError(f"The {name} holds NaN or infinity. Replace them or cut them off.")
    if level is not None and peak > LOUDEST_SAMPLE * 10 ** (max(0, LEVEL_DB - level) / 20):
        raise PeaqxError(
            f"The {name} has float samples up to {peak:.0f}, which looks like an integer scale. "
            "Full scale is ±1: divide 16-bit values by 32768, or lower the model's level to suit."
        )
    return samples.astype(float, copy=False)
