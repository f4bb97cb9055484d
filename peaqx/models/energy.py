"""Energy equalization (Kallakuri 2004, 5.1): truncate the reference to the test's energy."""

from dataclasses import dataclass
from math import ceil, floor

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.models.options import number
from peaqx.models.peaq.fft.spectrum import BIN_HZ, Spectrum, untile
from peaqx.units import RATE, Array

CAPACITY = 2**19
"""The most distinct powers that a histogram keeps: two minutes of the band from 2 to 4 kHz."""


@dataclass
class EnergyOptions:
    """The band to equalize: by default, where the thesis finds islands of energy most annoying."""

    low_hz: float = number(2000.0, 0, RATE // 2)
    high_hz: float = number(4000.0, 0, RATE // 2)

    def __post_init__(self) -> None:
        # A store records 2000 and 2000.0 as the same setting.
        self.low_hz, self.high_hz = float(self.low_hz), float(self.high_hz)
        if floor(self.high_hz / BIN_HZ) < ceil(self.low_hz / BIN_HZ):
            raise PeaqxError(
                f"No bin lies from energy.low_hz = {self.low_hz:g} to energy.high_hz = "
                f"{self.high_hz:g}. Make the second at least {ceil(BIN_HZ)} Hz higher than the "
                "first."
            )


def band_power(spectrum: Spectrum, *, low_hz: float, high_hz: float) -> Array:
    """The squared magnitudes of the bins within a band, (channel, frame, bin)."""
    bins = slice(ceil(low_hz / BIN_HZ), floor(high_hz / BIN_HZ) + 1)
    return untile(spectrum.tiles[:, :, bins], spectrum.count) ** 2


class Equalization:
    """Takes both spectrograms block by block; its result is the channels' mean threshold."""

    def __init__(self) -> None:
        self.histograms: list[PowerHistogram] = []
        self.has_data = False

    def __call__(self, reference_power: Array, test_power: Array, data: Array) -> None:
        self.histograms = self.histograms or [PowerHistogram() for _ in reference_power]
        self.has_data |= bool(data.any())
        for histogram, *powers in zip(self.histograms, reference_power, test_power, strict=True):
            histogram.add(*powers)

    def result(self) -> float:
        if not self.has_data:
            return np.nan
        return float(np.mean([histogram.threshold() for histogram in self.histograms]))


class PowerHistogram:
    """One channel's spectrogram, reduced to what the threshold needs: its powers, without order.

    Positive float32s sort as their bits do. The histogram keeps the summed energy of each distinct
    value; when there are too many, values that differ only in their last bits share an entry. How
    many bits that takes depends on the values alone, not on the blocks that they came in.
    """

    def __init__(self, capacity: int = CAPACITY) -> None:
        self._capacity = capacity
        self._dropped_bits = 0
        self._keys = np.empty(0, np.uint32)
        self._energies = np.empty(0)
        self._waiting: list[Array] = []
        self._waiting_count = 0
        self._lost_energy = 0.0

    def add(self, reference_power: Array, test_power: Array) -> None:
        """Take in more cells of both spectrograms, as squared magnitudes in float32."""
        self._lost_energy += np.subtract(reference_power, test_power, dtype=float).sum()
        self._waiting.append(reference_power[reference_power > 0])
        self._waiting_count += len(self._waiting[-1])
        if self._waiting_count > self._capacity // 2:
            self._merge()

    def threshold(self) -> float:
        """The largest magnitude T that leaves the reference as much energy as the test (5.4).

        It is 0 if the test has lost no energy.
        """
        self._merge()
        if self._lost_energy <= 0:
            return 0.0
        # Truncation removes the weakest cells first; T is the first that has to stay.
        kept = np.searchsorted(np.cumsum(self._energies[:-1]), self._lost_energy, side="right")
        centre = (self._keys[kept] << self._dropped_bits) + (1 << self._dropped_bits) // 2
        return float(np.sqrt(np.uint32(centre).view(np.float32), dtype=float))

    def _merge(self) -> None:
        powers = np.sort(np.concatenate([np.empty(0, np.float32), *self._waiting]))
        self._waiting, self._waiting_count = [], 0
        keys = np.concatenate([self._keys, powers.view(np.uint32) >> self._dropped_bits])
        order = np.argsort(keys, kind="stable")  # Of two sorted runs, so in linear time.
        energies = np.concatenate([self._energies, powers])
        self._keys, self._energies = _summed(keys[order], energies[order])
        while len(self._keys) > self._capacity:
            self._dropped_bits += 1
            self._keys, self._energies = _summed(self._keys >> 1, self._energies)


def _summed(keys: Array, energies: Array) -> tuple[Array, Array]:
    """The distinct values of sorted keys, and the energy at each."""
    is_first = np.ones(len(keys), bool)
    is_first[1:] = keys[1:] != keys[:-1]
    starts = np.flatnonzero(is_first)
    return keys[starts], np.add.reduceat(energies, starts)
