"""The noise-to-mask ratio (2.1.9, 4.5 and 4.6)."""

from functools import cache

import numpy as np

from peaqx.units import Array

DISTURBED_DB = 1.5  # 4.6


def noise_to_mask(noise: Array, excitation: Array, *, width_bark: float) -> Array:
    """As a ratio of energies, (channel, frame, band). The mask is eq. 25 and 26."""
    ratio = noise / excitation
    ratio *= _excitation_per_mask(width_bark, noise.shape[-1])
    return ratio


@cache
def _excitation_per_mask(width_bark: float, bands: int) -> Array:
    bark = width_bark * np.arange(bands)
    offset_db = np.where(bark <= 12, 3, bark / 4)
    return (10 ** (offset_db / 10)).astype(np.float32)


def decibels(ratio: Array) -> Array:
    return 10 * np.log10(ratio)


def mean_and_peak_db(ratio: Array) -> tuple[Array, Array]:
    """Over the bands of each frame."""
    return decibels(ratio.mean(axis=-1)), decibels(ratio.max(axis=-1))
