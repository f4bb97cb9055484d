"""Energy equalization (Kallakuri 2004, 5.1): truncate the reference to the test's energy."""

import numpy as np

from peaqx.models.peaq.fft.spectrum import Spectrum, untile
from peaqx.units import Array

LOW_HZ, HIGH_HZ = 2000.0, 4000.0
"""Where the thesis finds islands of energy most disturbing."""

CAPACITY = 2**19
"""The most distinct powers that a tally keeps: two minutes of the band from 2 to 4 kHz."""


def band_power(spectrum: Spectrum, *, bins: slice) -> Array:
    """The squared magnitudes of some bins, (channel, frame, bin)."""
    return untile(spectrum.tiles[:, :, bins], spectrum.count) ** 2


class Equalization:
    """Takes both spectrograms block by block; its result is the channels' mean threshold."""

    def __init__(self) -> None:
        self.tallies: list[Tally] = []
        self.has_data = False

    def __call__(self, reference_power: Array, test_power: Array, data: Array) -> None:
        self.tallies = self.tallies or [Tally() for _ in reference_power]
        self.has_data |= bool(data.any())
        for tally, *powers in zip(self.tallies, reference_power, test_power, strict=True):
            tally.add(*powers)

    def result(self) -> float:
        if not self.has_data:
            return np.nan
        return float(np.mean([tally.threshold() for tally in self.tallies]))


class Tally:
    """One channel's spectrogram, reduced to what the threshold needs: its powers, without order.

    Positive float32s sort as their bits do. The tally keeps the summed energy of each
    distinct value; when there are too many, values that differ only in their last bits share an
    entry. How many bits that takes depends on the values alone, not on the blocks they came in.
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
