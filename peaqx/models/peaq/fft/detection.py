"""The probability that a listener detects a difference, and by how many steps (4.7)."""

from itertools import accumulate

import numpy as np

from peaqx.kernels.jit import exp2, f32, inline, kernel, log2
from peaqx.models.peaq.ear import LOG2_PER_DB
from peaqx.units import Array

DETECTION_DECAY = 0.9  # Eq. 84; eq. 86's forgetting is off, as 4.7.1 advises.


def detection(reference: Array, test: Array) -> tuple[Array, Array]:
    """The binaural probability (eq. 81) and steps above threshold (eq. 82) of each frame.

    The chance of a miss is 2^-x in each band, so maxima and products can be taken on x.
    """
    both = np.empty((2, *reference.shape), np.float32)
    _detect(reference.ravel(), test.ravel(), both[0].ravel(), both[1].ravel())
    exponent, steps = np.einsum("vnk->vn", np.maximum(both[:, 0], both[:, -1]))  # Eq. 79, 80
    return -np.expm1(f32(-np.log(2)) * exponent), steps


@inline
def _just_noticeable_db(level: float) -> float:
    """Eq. 74, for a level above 0 dB."""
    tail = f32(-0.00102438) + level * (f32(5.05622e-6) + level * f32(9.01033e-11))
    polynomial = f32(-0.198719) + level * (f32(0.0550197) + level * tail)
    return f32(5.95072) * exp2(f32(1.71332) * log2(f32(6.39468) / level)) + polynomial


@kernel
def _detect(reference: Array, test: Array, exponent: Array, steps: Array) -> None:
    for i in range(len(reference)):
        error = log2(reference[i] / test[i]) * f32(1 / LOG2_PER_DB)  # Eq. 75
        level = log2(test[i]) * f32(1 / LOG2_PER_DB) + f32(0.3) * max(error, f32(0))  # Eq. 73
        step = _just_noticeable_db(max(level, f32(1e-3)))
        per_db = f32(1) / step if level > 0 else f32(0)
        square = max(error * per_db * error * per_db, f32(1e-12))  # Its cube is no denormal.
        exponent[i] = square * square * (f32(1) if error > 0 else square)  # Eq. 76 and 77
        steps[i] = f32(np.int32(abs(error))) * per_db  # Eq. 78


def filtered_detection(probability: Array, counted: Array) -> float:
    """MFPDB, the maximum filtered probability of detection (4.7.1, eq. 83 and 85)."""
    if not counted.any():
        return np.nan
    gains = ((1 - DETECTION_DECAY) * probability[counted].astype(float)).tolist()
    return float(max(accumulate(gains, lambda last, gain: DETECTION_DECAY * last + gain)))


def distorted_block(
    probability: Array, steps: Array, counted: Array, *, adb_sums_all_frames: bool
) -> float:
    """ADBB, the average distorted block (4.7.2)."""
    distorted = counted & (probability > 0.5)
    if not distorted.any():
        return 0.0 if counted.any() else np.nan
    total = steps[counted if adb_sums_all_frames else distorted].sum(dtype=float)
    return float(np.log10(total / distorted.sum())) if total > 0 else -0.5
