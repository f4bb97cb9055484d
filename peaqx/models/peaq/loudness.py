"""Loudness (3.3), and the partial loudness of distortions (4.3)."""

from typing import NamedTuple

import numpy as np

from peaqx.kernels.jit import exp2, f32, kernel, power
from peaqx.models.peaq.ear import BARKS, Ear, threshold_db
from peaqx.units import Array

EXPONENT = 0.23  # Eq. 58 and 66
_LOG2_E = float(np.log2(np.e))


class Masking(NamedTuple):
    """A row of Table 11."""

    alpha: float
    modulation_factor: float
    offset: float


NOISE_B = Masking(1.5, 0.15, 0.5)
NOISE_A = Masking(2.5, 0.3, 1.0)
MISSING_A = LINEAR_A = Masking(1.5, 0.15, 1.0)


def specific_loudness(excitation: Array, *, ear: Ear) -> Array:
    """Sone per Bark, (channel, frame, band) (eq. 58, 60 and 61)."""
    hz = ear.centre_hz
    threshold = 10 ** (threshold_db(hz) / 10)
    index = 10 ** ((-2 - 2.05 * np.arctan(hz / 4000) - 0.75 * np.arctan((hz / 1600) ** 2)) / 10)
    scale = ear.loudness_scale * (threshold / (index * 1e4)) ** EXPONENT
    scale, rest, gain = np.array([scale, 1 - index, index / threshold], np.float32)
    return np.maximum(scale * ((rest + gain * excitation) ** EXPONENT - 1), 0)


def total_loudness(specific: Array) -> Array:
    """Sone, (channel, frame) (eq. 59)."""
    return np.einsum("cnk->cn", specific) * f32(BARKS / specific.shape[-1])


def specific_noise_loudness(
    masker: Array,
    masked: Array,
    masker_modulation: Array,
    masked_modulation: Array,
    *,
    ear: Ear,
    masking: Masking,
) -> Array:
    """The loudness of what `masked` has beyond `masker`, in sone per Bark (eq. 66 to 68)."""
    out = np.empty_like(masker)
    noise = np.tile(ear.internal_noise, masker.size // masker.shape[-1])
    patterns = (each.ravel() for each in (masker, masked, masker_modulation, masked_modulation))
    _partial_loudness(*patterns, noise, *map(f32, masking), out.ravel())
    return out


def noise_loudness(*patterns: Array, ear: Ear, masking: Masking) -> Array:
    """The same in sone, (channel, frame)."""
    return total_loudness(specific_noise_loudness(*patterns, ear=ear, masking=masking))


@kernel
def _partial_loudness(
    masker: Array,
    masked: Array,
    masker_modulation: Array,
    masked_modulation: Array,
    noise: Array,
    alpha: float,
    factor: float,
    offset: float,
    out: Array,
) -> None:
    for i in range(len(out)):
        masker_index = factor * masker_modulation[i] + offset  # Eq. 67
        masked_index = factor * masked_modulation[i] + offset
        beta = exp2(-alpha * f32(_LOG2_E) * (masked[i] - masker[i]) / masker[i])  # Eq. 68
        excess = max(masked_index * masked[i] - masker_index * masker[i], f32(0))
        ratio = excess / (noise[i] + masker_index * masker[i] * beta)
        growth = power(f32(1) + ratio, f32(EXPONENT)) - f32(1)
        out[i] = power(noise[i] / masked_index, f32(EXPONENT)) * growth
