"""The MOVs of the filter-bank ear model (4.2.1 and 4.3).

Its frames come 250 to the second, and AvgLinDistA needs every band of each, so these are summed
block by block. Each is called with its per-frame values, then the frames' grades and data halves
(see `selection`); `result` is NaN if no frame counted.
"""

import numpy as np

from peaqx.models.peaq.bank.ear import EAR
from peaqx.models.peaq.ear import BARKS
from peaqx.units import Array

LEAST_NOISE_SONE = 0.1  # NLmin of Table 11
MISSING_WEIGHT = 0.5  # Eq. 69


class _RunningMean:
    """The mean over the frames of the highest grade so far, within the data if `bounded`.

    Frames after the latest data are held apart, and join the rest only if more data follows.
    """

    def __init__(self, *, bounded: bool) -> None:
        self.bounded, self.started = bounded, not bounded
        self.sums: dict[int, tuple[Array, int]] = {}
        self.settled: dict[int, tuple[Array, int]] = {}

    def add(self, values: Array, grades: Array, halves: Array) -> None:
        """`values` is (channel, frame, term)."""
        data = np.flatnonzero(halves) if self.bounded else np.arange(len(halves))
        start = 0
        if len(data):
            first, start = 0 if self.started else data[0], data[-1] + 1
            self._sum(values[:, first:start], grades[first:start])
            self.started, self.settled = True, dict(self.sums)
        if self.started:
            self._sum(values[:, start:], grades[start:])

    def _sum(self, values: Array, grades: Array) -> None:
        grade = int(grades.max(initial=0))
        if grade:
            counted = values[:, int(np.argmax(grades)) :]  # Grades never fall.
            total, count = self.sums.get(grade, (np.zeros(1), 0))
            self.sums[grade] = total + counted.sum(axis=1, dtype=float), count + counted.shape[1]

    def mean(self) -> Array:
        """(channel, term)."""
        if not self.settled:
            return np.full((1, 2), np.nan)
        total, count = self.settled[max(self.settled)]
        return total / count


class ModulationDifference(_RunningMean):
    """RmsModDiffA (eq. 92)."""

    def __call__(self, difference: Array, weight: Array, grades: Array, halves: Array) -> None:
        self.add(np.stack([weight * difference, weight], axis=-1) ** 2, grades, halves)

    def result(self) -> float:
        weighted, weight = self.mean().T
        return float(np.sqrt(len(EAR.centre_hz) * weighted / weight).mean())


class AsymmetricNoiseLoudness(_RunningMean):
    """RmsNoiseLoudAsymA (eq. 69 and 91)."""

    def __init__(self, *, bounded: bool, subtract_minimum: bool) -> None:
        super().__init__(bounded=bounded)
        self.subtracted = LEAST_NOISE_SONE * subtract_minimum

    def __call__(self, added: Array, missing: Array, grades: Array, halves: Array) -> None:
        added = np.where(added < LEAST_NOISE_SONE, 0, added - self.subtracted)
        self.add(np.stack([added, missing], axis=-1) ** 2, grades, halves)

    def result(self) -> float:
        added, missing = np.sqrt(self.mean()).T
        return float(np.mean(added + MISSING_WEIGHT * missing))


class LinearDistortion(_RunningMean):
    """AvgLinDistA (4.3.4), from the specific loudness of what adaptation took away."""

    def __init__(self, *, bounded: bool, time_first: bool) -> None:
        super().__init__(bounded=bounded)
        self.exponent = 2 if time_first else 1

    def __call__(self, specific: Array, grades: Array, halves: Array) -> None:
        self.add(specific, grades, halves)

    def result(self) -> float:
        over_bands = np.mean(self.mean() ** self.exponent, axis=-1) ** (1 / self.exponent)
        return float(BARKS * over_bands.mean())
