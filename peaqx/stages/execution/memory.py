"""Keeping one pair's patterns in memory."""

from collections import defaultdict

import numpy as np

from peaqx.stages.variable import Variable, time_axis
from peaqx.units import Array


class MemorySink:
    """A `Sink` that can give any stretch of a pattern back, NaN where it has none."""

    def __init__(self) -> None:
        self.blocks: dict[str, list[tuple[int, Array]]] = defaultdict(list)

    def __call__(self, variable: Variable, first: int, frames: Array) -> None:
        self.blocks[variable.name].append((first, frames))

    def extent(self, variable: Variable) -> tuple[int, int]:
        """The first frame that is held, and the one after the last."""
        blocks = self.blocks[variable.name]
        if not blocks:
            return 0, 0
        return blocks[0][0], blocks[-1][0] + blocks[-1][1].shape[time_axis(variable)]

    def read(self, variable: Variable, start: int, shape: tuple[int, ...]) -> Array:
        """An array of `shape` that begins at frame `start`. Mere padding takes no memory."""
        axis = time_axis(variable)
        out = np.broadcast_to(np.array(np.nan, variable.dtype), shape)
        for first, block in self.blocks[variable.name]:
            low, high = max(first, start), min(first + block.shape[axis], start + shape[axis])
            if low < high:
                out = out if out.flags.writeable else out.copy()
                channels = (slice(min(len(block), shape[0])),) * axis
                part = block[(*channels, slice(low - first, high - first))]
                out[(*channels, slice(low - start, high - start))] = part
        return out
