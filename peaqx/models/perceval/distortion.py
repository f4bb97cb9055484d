"""Perceptual inertia and asymmetry (2.2.1.1 and 2.2.1.2): what is heard of the basilar error."""

import numpy as np

from peaqx.kernels.jit import f32, inline, kernel
from peaqx.units import Array

MEMORY_FRAMES = 4
"""85 ms with the current frame, the nearest to the paper's 80."""


class Distortion:
    """Turns the basilar levels of both signals into the distortion D, (channel, frame, unit)."""

    def __init__(self) -> None:
        self.earlier: Array | None = None

    def __call__(self, reference: Array, test: Array) -> Array:
        channels, _, units = reference.shape
        if self.earlier is None:
            self.earlier = np.zeros((MEMORY_FRAMES - 1, channels, units), np.float32)
        out = np.empty_like(reference)
        _hear(reference, test, *self.earlier, out)
        return out


@inline
def _arctan(x: float) -> float:
    """For x ≥ 0, within 2e-5 of its value (Abramowitz and Stegun, 4.4.47), and it vectorises."""
    y = min(x, f32(1)) / max(x, f32(1))
    z = y * y
    tail = f32(0.1801410) + z * (f32(-0.0851330) + z * f32(0.0208351))
    angle = y * (f32(0.9998660) + z * (f32(-0.3302995) + z * tail))
    return f32(np.pi / 2) - angle if x > f32(1) else angle


@kernel
def _hear(
    reference: Array, test: Array, newest: Array, middle: Array, oldest: Array, out: Array
) -> None:
    channels, frames, units = out.shape
    for c in range(channels):
        for n in range(frames):
            errors = out[c, n]
            for i in range(units):
                errors[i] = test[c, n, i] - reference[c, n, i]
            for i in range(units):
                error, first, second = errors[i], newest[c, i], middle[c, i]
                trend = error + first + second + oldest[c, i]
                newest[c, i], middle[c, i], oldest[c, i] = error, first, second
                removed = -error * _arctan(f32(0.5) * abs(error))
                heard = error if error > f32(0) else removed
                errors[i] = heard if error * trend > f32(0) else f32(0)
