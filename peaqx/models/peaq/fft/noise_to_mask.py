"""The masking threshold (2.1.9), the noise-to-mask ratio (4.5) and the disturbed frames (4.6)."""

from functools import cache

import numpy as np

from peaqx.models.peaq.averaging import weighted_mean
from peaqx.units import Array

DISTURBED_DB = 1.5  # 4.6


def noise_to_mask(noise: Array, excitation: Array, *, width_bark: float) -> Array:
    """The noise's energy over the mask's (eq. 25 and 26), (channel, frame, band)."""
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
    """The mean and the largest ratio over the bands of each frame."""
    return decibels(ratio.mean(axis=-1)), decibels(ratio.max(axis=-1))


def total_nmr(mean_db: Array, counted: Array) -> float:
    """TotalNMRB (eq. 70)."""
    return float(np.mean(10 * np.log10(weighted_mean(10 ** (mean_db / 10), counted))))


def segmental_nmr(mean_db: Array, counted: Array) -> float:
    """SegmentalNMRB (eq. 71)."""
    return float(weighted_mean(mean_db, counted).mean())


def disturbed_share(peak_db: Array, counted: Array) -> float:
    """RelDistFramesB (4.6)."""
    return float(weighted_mean(peak_db > DISTURBED_DB, counted).mean())
