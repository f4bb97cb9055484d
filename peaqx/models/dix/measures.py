"""The measures that are one less a correlation: over bands (4.6.2 a), and over time (4.6.3 a)."""

import numpy as np

from peaqx.kernels.jit import inline, kernel
from peaqx.models.dix.ear import HOP
from peaqx.models.peaq.loudness import total_loudness
from peaqx.models.peaq.selection import AUDIBLE_SONE
from peaqx.units import RATE, Array

ENVELOPE_DECAY = float(np.exp(-HOP / RATE / 0.25))  # 250 ms


def loudness_deviation(reference: Array, test: Array) -> Array:
    """From specific loudness patterns to (channel, frame): 0 for equal shapes, and at most 1.

    It is 0 where neither signal is audible: the faintest patterns differ most in shape.
    """
    out = np.empty(reference.shape[:2], np.float32)
    _over_bands(reference, test, out)
    return out * (np.maximum(total_loudness(reference), total_loudness(test)) > AUDIBLE_SONE)


class EnvelopeDeviation:
    """From excitation patterns to (channel, frame): eq. 4.43, as a mean over bands."""

    def __init__(self) -> None:
        self.sums: Array | None = None

    def __call__(self, reference: Array, test: Array) -> Array:
        if self.sums is None:
            self.sums = np.zeros((3, *reference[:, 0].shape))
        out = np.empty(reference.shape[:2], np.float32)
        _over_time(reference, test, ENVELOPE_DECAY, *self.sums, out)
        return out


@inline
def _deviation(shared: float, own: float, other: float) -> float:
    """In float64: correlations are close to 1, and a loud band's `own * other` reaches 1e56."""
    return max(1 - shared / np.sqrt(own * other), 0.0)


@kernel
def _over_bands(reference: Array, test: Array, out: Array) -> None:
    channels, frames, bands = reference.shape
    for c in range(channels):
        for n in range(frames):
            shared = own = other = 0.0
            for k in range(bands):
                x, y = np.float64(reference[c, n, k]), np.float64(test[c, n, k])
                shared, own, other = shared + x * y, own + x * x, other + y * y
            out[c, n] = _deviation(shared, own, other) if own * other > 0 else 1


@kernel
def _over_time(
    reference: Array, test: Array, decay: float, shared: Array, own: Array, other: Array, out: Array
) -> None:
    channels, frames, bands = reference.shape
    for c in range(channels):
        for n in range(frames):
            for k in range(bands):
                x, y = np.float64(reference[c, n, k]), np.float64(test[c, n, k])
                shared[c, k] = decay * shared[c, k] + x * y
                own[c, k] = decay * own[c, k] + x * x
                other[c, k] = decay * other[c, k] + y * y
            total = 0.0
            for k in range(bands):
                total += _deviation(shared[c, k], own[c, k], other[c, k])
            out[c, n] = total / bands
