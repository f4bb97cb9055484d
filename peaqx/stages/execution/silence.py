"""The silence that the engine looks for in the samples, as they pass.

A silent reference leaves nothing to grade against, and silence in both signals moves a grade. A
test that is silent on its own is not decided here: `audio/checks` finds that in the samples, and a
`SilentTestStage` in the patterns, which also serves for segments and for stored patterns.
"""

import numpy as np

from peaqx.audio.alignment.correlation import rows_of
from peaqx.findings import Finding, Kind
from peaqx.units import RATE, Array

_NO_DATA_PEAK = 40 / 32768  # Five such samples do not exceed the sum of BS.1387-1, 5.2.4.4.
_DIGITAL_SILENCE_PEAK = 2 / 32768  # What dither or a codec makes of zeros.
_HOP = 1024  # Blocks are whole hops.


class ReferenceSilence:
    """Notes which channels of a reference have held nothing that the standard counts as data."""

    def __init__(self, channels: int) -> None:
        self._silent = np.ones(channels, bool)

    def add(self, samples: Array) -> None:
        """Take in the next block, (channel, time)."""
        for channel in np.flatnonzero(self._silent):
            self._silent[channel] = np.abs(samples[channel]).max(initial=0) <= _NO_DATA_PEAK

    def of_all_channels(self) -> list[Finding]:
        """A finding if the whole reference is silent."""
        text = "The reference is silent, or too faint to count as data."
        return [Finding(Kind.silent_reference, text)] if self._silent.all() else []

    def of_one_channel(self) -> list[Finding]:
        """A finding if one channel is silent and the other is not."""
        if self._silent.all() or not self._silent.any():
            return []
        text = (
            "One channel of the reference is silent, which makes the averages over both "
            f"misleading. Choose the {'right' if self._silent[0] else 'left'} one with --channels."
        )
        return [Finding(Kind.silent_reference_channel, text)]


class SharedSilence:
    """Notes where both signals hold digital silence, from the reference's sample `start` on.

    Attributes:
        seconds: How much of it there has been so far.
    """

    def __init__(self, start: int) -> None:
        self._start = start
        self._silent = bytearray()  # One flag for each hop.
        self.seconds = 0.0

    def add(self, reference: Array, test: Array) -> None:
        """Take in the next block, (channel, time)."""
        both = [rows_of(samples, _HOP) for samples in (reference, test)]
        # Four samples of each hop rule out nearly all hops, at little cost.
        few = np.abs(both[0][:, :, :: _HOP // 4])
        silent: Array = np.asarray((few <= _DIGITAL_SILENCE_PEAK).all(axis=(0, 2)))
        if silent.any():
            for hops in both:
                peaks = np.abs(hops[:, silent]).max(axis=(0, 2), initial=0)
                silent[silent] = peaks <= _DIGITAL_SILENCE_PEAK
        self._silent += silent.tobytes()
        self.seconds += silent.sum() * _HOP / RATE

    def covers(self, centres: Array) -> Array:
        """Which of these samples of the reference lie in the silence. There must have been some."""
        hops = ((centres - self._start) // _HOP).astype(int)
        return np.frombuffer(self._silent, bool).take(hops, mode="clip")
