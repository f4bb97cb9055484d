"""A first-order low-pass filter along the frames of a pattern, one per band."""

import numpy as np

from peaqx.kernels.jit import f32, kernel
from peaqx.units import Array


class Smoother:
    """y[n] = a·y[n - 1] + (1 - a)·x[n] on (channel, frame, band), from rest."""

    def __init__(self, decay: Array) -> None:
        self.decay = decay.astype(np.float32)
        self.latest: Array | None = None

    def __call__(self, pattern: Array) -> Array:
        if self.latest is None:
            self.latest = np.zeros((len(pattern), len(self.decay)), np.float32)
        smoothed = np.empty_like(pattern)
        _smooth(pattern, self.decay, self.latest, smoothed)
        return smoothed


@kernel
def _smooth(pattern: Array, decay: Array, latest: Array, out: Array) -> None:
    channels, frames, bands = pattern.shape
    for c in range(channels):
        for n in range(frames):
            for k in range(bands):
                value = decay[k] * latest[c, k] + (f32(1) - decay[k]) * pattern[c, n, k]
                latest[c, k] = out[c, n, k] = value
