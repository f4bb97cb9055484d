"""Real FFTs that stay in float32. NumPy's, because importing SciPy's costs more than scoring."""

import numpy as np
from numpy.fft import irfft

from peaqx.units import Array

__all__ = ["fast_length", "irfft", "rfft"]


def rfft(samples: Array, size: int | None = None) -> Array:
    """Along the last axis, unscaled. Asked for that directly, NumPy would work in float64."""
    spectrum = np.fft.rfft(samples, size, norm="forward")
    spectrum *= size or samples.shape[-1]
    return spectrum


def fast_length(least: int) -> int:
    """A length of at least this, and at most a quarter more, with small prime factors only."""
    return min(odd << (max(least - 1, 0) // odd).bit_length() for odd in (1, 3, 5, 9, 15))
