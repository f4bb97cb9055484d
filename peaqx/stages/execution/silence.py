"""Digital silence that both signals share. The standard averages over it, which moves grades."""

import numpy as np

from peaqx.audio.alignment.correlation import rows_of
from peaqx.units import RATE, Array

_HOP = 1024  # Blocks are whole hops.
_PEAK = 2 / 32768  # What dither or a codec makes of zeros.


class SharedSilence:
    """Notes which hops are silent in both signals, from the reference's sample `start` on."""

    def __init__(self, start: int) -> None:
        self._start = start
        self._silent = bytearray()
        self.seconds = 0.0

    def add(self, reference: Array, test: Array) -> None:
        """Take in the next block, (channel, time)."""
        both = [rows_of(samples, _HOP) for samples in (reference, test)]
        silent: Array = np.asarray((np.abs(both[0][:, :, :: _HOP // 4]) <= _PEAK).all(axis=(0, 2)))
        # That looked at four samples of each hop, which rules out nearly all of them.
        for hops in both if silent.any() else ():
            silent[silent] = np.abs(hops[:, silent]).max(axis=(0, 2), initial=0) <= _PEAK
        self._silent += silent.tobytes()
        self.seconds += silent.sum() * _HOP / RATE

    def at(self, centre: float, hop: int, count: int) -> Array:
        """Which of some frames are centred in the silence."""
        if not self.seconds:
            return np.zeros(count, bool)
        hops = ((centre + hop * np.arange(count) - self._start) // _HOP).astype(int)
        return np.frombuffer(self._silent, bool).take(hops, mode="clip")
