"""Framing and smoothing of a signal that arrives in blocks, whatever the blocks' lengths."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

from peaqx.kernels.jit import f32, kernel
from peaqx.units import Array


@dataclass(frozen=True)
class Framed:
    """`count` frames of contiguous (channel, time) samples; frame n starts at `n * hop`.

    `np.asarray` gives them as a (channel, frame, sample) view.
    """

    samples: Array
    size: int
    hop: int
    count: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.samples), self.count, self.size

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        channel, sample = self.samples.strides
        strides = channel, sample * self.hop, sample
        view = as_strided(self.samples, self.shape, strides, writeable=False)
        return np.array(view, dtype, copy=copy)


class Framer:
    """Cuts blocks of samples into frames, and holds back what the next frame needs.

    If `last_frame` is "padded", what is left at the end is filled up with zeros to one more frame.
    """

    def __init__(self, size: int, hop: int, last_frame: str = "whole") -> None:
        self.size, self.hop, self.padded = size, hop, last_frame == "padded"
        self.held: list[Array] = []

    def __call__(self, block: Array, last: bool = False) -> Framed:
        parts = [*self.held, block]
        length = sum(part.shape[1] for part in parts)
        count = max(0, (length - self.size) // self.hop + 1)
        if last and self.padded and count * self.hop < length:
            parts.append(np.zeros((len(block), self.size), np.float32))
            count += 1
        samples = np.empty((len(block), sum(part.shape[1] for part in parts)), np.float32)
        np.concatenate(parts, axis=1, out=samples)
        self.held = [samples[:, count * self.hop :].copy()]
        return Framed(samples, self.size, self.hop, count)


class Smoother:
    """A first-order low-pass along the frames of a pattern: y[n] = a·y[n - 1] + (1 - a)·x[n].

    `decay` is a for each band, and `initial` is y before the first frame.
    """

    def __init__(self, decay: Array, initial: float = 0) -> None:
        self.decay, self.initial = decay.astype(np.float32), initial
        self.latest: Array | None = None

    def __call__(self, pattern: Array) -> Array:
        if self.latest is None:
            self.latest = np.full((len(pattern), len(self.decay)), self.initial, np.float32)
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
