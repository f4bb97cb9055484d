"""Loudness (3.3), the partial loudness of distortions (4.3), and the MOVs of that."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from peaqx.kernels.jit import exp2, f32, kernel, power
from peaqx.models.peaq.averaging import RunningMean, weighted_mean
from peaqx.models.peaq.ear import BARKS, Ear, threshold_db
from peaqx.units import Array

EXPONENT = 0.23  # Eq. 58 and 66
LEAST_NOISE_SONE = 0.1  # NLmin of Table 11
MISSING_WEIGHT = 0.5  # Eq. 69
_LOG2_E = float(np.log2(np.e))


class PartialMasking(NamedTuple):
    """A row of Table 11: α, ThresFac0 and S0."""

    alpha: float
    modulation_factor: float
    offset: float


NOISE_B = PartialMasking(1.5, 0.15, 0.5)
NOISE_A = PartialMasking(2.5, 0.3, 1.0)
MISSING_A = LINEAR_A = PartialMasking(1.5, 0.15, 1.0)


def specific_loudness(excitation: Array, *, ear: Ear) -> Array:
    """The loudness of each band in sone per Bark, (channel, frame, band) (eq. 58, 60 and 61)."""
    hz = ear.centre_hz
    threshold = 10 ** (threshold_db(hz) / 10)
    index = 10 ** ((-2 - 2.05 * np.arctan(hz / 4000) - 0.75 * np.arctan((hz / 1600) ** 2)) / 10)
    scale = ear.loudness_scale * (threshold / (index * 1e4)) ** EXPONENT
    scale, rest, gain = np.array([scale, 1 - index, index / threshold], np.float32)
    return np.maximum(scale * ((rest + gain * excitation) ** EXPONENT - 1), 0)


def total_loudness(specific: Array) -> Array:
    """The loudness of all bands in sone, (channel, frame) (eq. 59)."""
    return np.einsum("cnk->cn", specific) * f32(BARKS / specific.shape[-1])


def specific_noise_loudness(*patterns: Array, ear: Ear, masking: PartialMasking) -> Array:
    """The loudness of what one excitation has beyond another, in sone per Bark (eq. 66 to 68).

    The patterns are the masker, the masked excitation, and then the modulation of each.
    """
    out = np.empty_like(patterns[0])
    noise = np.tile(ear.internal_noise, out.size // out.shape[-1])
    _partial_loudness(*(each.ravel() for each in patterns), noise, *map(f32, masking), out.ravel())
    return out


def noise_loudness(*patterns: Array, ear: Ear, masking: PartialMasking) -> Array:
    """The total of `specific_noise_loudness` in sone, (channel, frame)."""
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


@dataclass(kw_only=True)
class AsymmetricNoiseLoudness(RunningMean):
    """RmsNoiseLoudAsymA (4.3.3, eq. 69 and 91), from the loudness of added and missing parts."""

    subtract_minimum_loudness: bool

    def __call__(self, added: Array, missing: Array, priorities: Array, halves: Array) -> None:
        subtracted = LEAST_NOISE_SONE if self.subtract_minimum_loudness else 0.0
        added = np.where(added < LEAST_NOISE_SONE, 0, added - subtracted)
        self.add(np.stack([added, missing], axis=-1) ** 2, priorities, halves)

    def result(self) -> float:
        added, missing = np.sqrt(self.mean()).T
        return float(np.mean(added + MISSING_WEIGHT * missing))


@dataclass(kw_only=True)
class LinearDistortion(RunningMean):
    """AvgLinDistA (4.3.4), from the specific loudness of what adaptation took away."""

    lin_dist_time_first: bool

    __call__ = RunningMean.add

    def result(self) -> float:
        exponent = 2 if self.lin_dist_time_first else 1
        over_bands = np.mean(self.mean() ** exponent, axis=-1) ** (1 / exponent)
        return float(BARKS * over_bands.mean())


def rms_noise_loudness(loudness: Array, counted: Array) -> float:
    """RmsNoiseLoudB (4.3.5 and eq. 91)."""
    return float(np.sqrt(weighted_mean(loudness**2, counted)).mean())
