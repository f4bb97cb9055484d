"""Averaging over the frames that count (5.2). Every MOV is then a mean over channels (5.3).

The FFT ear model's MOVs get all frames at once: their values as (channel, frame), and last the
mask of the frames that count. The filter bank's frames come 250 to the second, and AvgLinDistA
needs every band of each, so its MOVs are summed block by block. A MOV is NaN if no frame counts.
"""

from dataclasses import dataclass, field

import numpy as np

from peaqx.units import Array


def weighted_mean(values: Array, weights: Array) -> Array:
    """The mean over frames, per channel (eq. 89 and 90). The weights may be a mask."""
    weights = np.broadcast_to(weights, values.shape)
    total = weights.sum(axis=-1, dtype=float)
    return (values * weights).sum(axis=-1, dtype=float) / np.where(total > 0, total, np.nan)


@dataclass(kw_only=True)
class RunningMean:
    """A mean, summed block by block, over the frames of the highest priority (see `Onsets`).

    Attributes:
        boundary_for_all: Count only the frames from the first with data to the last.
        sums: By priority, the sum and the number of all frames since the data began.
        settled: The same up to the latest data. Later frames count only if more data follows.
    """

    boundary_for_all: bool
    has_begun: bool = False
    sums: dict[int, tuple[Array, int]] = field(default_factory=dict)
    settled: dict[int, tuple[Array, int]] = field(default_factory=dict)

    def add(self, values: Array, priorities: Array, halves: Array) -> None:
        """Take a block of (channel, frame, term); `halves` is not 0 in the frames with data."""
        data = np.flatnonzero(halves) if self.boundary_for_all else np.arange(len(halves))
        end = 0
        if len(data):
            first = 0 if self.has_begun else data[0]
            end = data[-1] + 1
            self._sum(values[:, first:end], priorities[first:end])
            self.has_begun, self.settled = True, dict(self.sums)
        if self.has_begun:
            self._sum(values[:, end:], priorities[end:])

    def _sum(self, values: Array, priorities: Array) -> None:
        if highest := int(priorities.max(initial=0)):
            counted = values[:, int(np.argmax(priorities)) :]  # Priorities never fall.
            total, count = self.sums.get(highest, (np.zeros(1), 0))
            self.sums[highest] = total + counted.sum(axis=1, dtype=float), count + counted.shape[1]

    def mean(self) -> Array:
        """The mean so far, (channel, term)."""
        if not self.settled:
            return np.full((1, 2), np.nan)
        total, count = self.settled[max(self.settled)]
        return total / count
