"""Cutting a stream of blocks into frames, whatever the blocks' lengths."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided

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
    """Holds back the samples that the next frame needs.

    With `padded`, what is left at the end is filled up with zeros to one more frame.
    """

    def __init__(self, size: int, hop: int, padded: bool = False) -> None:
        self.size, self.hop, self.padded = size, hop, padded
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
