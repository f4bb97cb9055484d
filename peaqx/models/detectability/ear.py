"""What the three models share: the outer and middle ear, and the auditory filters (III-A)."""

import numpy as np
from numpy.typing import ArrayLike

from peaqx.units import Array

HIGHEST_THRESHOLD_DB = 120.0
"""Terhardt's formula is infinite at 0 Hz and 332 dB at 24 kHz; the cap keeps curves finite."""

GAMMATONE_ORDER = 4
_HALF_WIDTH_PER_ERB = 48 / (15 * np.pi)  # 2^(n-1) (n-1)! / (π (2n-3)!!) at order n = 4
_ERB_SLOPE = 4.37e-3  # Glasberg and Moore: ERB = 24.7 Hz · (1 + slope · f)


def threshold_in_quiet(frequency_hz: ArrayLike) -> Array:
    """The level in dB SPL of a tone that is just audible in silence, held to 120 dB at most.

    With f in kHz it is 3.64 f^-0.8 - 6.5 exp(-0.6 (f - 3.3)²) + 0.001 f⁴ (Terhardt). The result
    has the shape of `frequency_hz`.

    Args:
        frequency_hz: The tone's frequency, or an array of them.

    Example:
        >>> peaqx.masking.threshold_in_quiet([100, 1000]).round(1).tolist()
        [23.0, 3.4]
    """
    khz = np.abs(np.asarray(frequency_hz, float)) / 1000
    with np.errstate(divide="ignore"):
        level_db = 3.64 * khz**-0.8 - 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) + 1e-3 * khz**4
    return np.minimum(level_db, HIGHEST_THRESHOLD_DB)


def outer_ear(frequency_hz: Array) -> Array:
    """The gain of the outer and middle ear: the inverse of the threshold in quiet."""
    return 10 ** (-threshold_in_quiet(frequency_hz) / 20)


def centres_hz(rate: float, bands: int) -> Array:
    """Centre frequencies, evenly spaced on the ERB scale from 0 Hz to half the rate."""
    return np.expm1(np.linspace(0, np.log1p(_ERB_SLOPE * rate / 2), bands)) / _ERB_SLOPE


def half_width_hz(centre_hz: Array) -> Array:
    """The bandwidth parameter that makes a gammatone filter one ERB wide."""
    return _HALF_WIDTH_PER_ERB * 24.7 * (1 + _ERB_SLOPE * centre_hz)


def responses(frequency_hz: Array, centre_hz: Array) -> Array:
    """The real gains ĥ_i(k) of the ear followed by each gammatone filter: (frequency, band)."""
    detuning = (frequency_hz[:, None] - centre_hz) / half_width_hz(centre_hz)
    return outer_ear(frequency_hz)[:, None] * (1 + detuning**2) ** (-GAMMATONE_ORDER / 2)
