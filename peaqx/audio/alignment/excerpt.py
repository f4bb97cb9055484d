"""The stretches of a reference on which its tests are aligned."""

from collections.abc import Iterator
from functools import cached_property
from itertools import count

import numpy as np

from peaqx.audio.alignment.correlation import inner
from peaqx.audio.alignment.envelope import HOP, Envelope, band_energies, hop_energies
from peaqx.audio.alignment.probes import PROBE, spectra_of, window_at
from peaqx.audio.signal import Signal
from peaqx.units import RATE, Array

LONGEST_LAG = 5 * RATE + 4096
"""Five seconds either way, and a codec's delay on top."""
AUDIBLE = 3e-4
"""A sample above this (-70 dBFS) is more than dither."""

_SOUND = 15 * RATE  # From the onset on: at the longest lag, two thirds still overlap.
_MOST_EXCERPTS = 3
_LOUDER = 10.0
_LOOK_AHEAD = 600 * RATE
_SCAN = 1 << 16


class Excerpt:
    """(channel, time) samples from sample `start` of a signal, and what is derived from them."""

    def __init__(self, samples: Array, start: int, stop: int) -> None:
        self.samples, self.start, self.stop = samples, start, stop
        self.length = self.samples.shape[1]
        self.energies = hop_energies(self.samples)

    @cached_property
    def loudest_channel(self) -> int:
        return int(self.energies.sum(axis=1).argmax())

    @cached_property
    def mix(self) -> Array:
        """One channel that holds both: their sum, or their difference if they are in antiphase."""
        if len(self.samples) == 1:
            return self.samples[0]
        left, right = self.samples
        return left - right if inner(left, right) < -self.energies.sum() / 4 else left + right

    @cached_property
    def mono(self) -> "Excerpt":
        return Excerpt(self.mix[None], self.start, self.stop)

    @cached_property
    def envelope(self) -> Envelope:
        return Envelope(self.energies.sum(axis=0, keepdims=True))

    @cached_property
    def band_envelope(self) -> Envelope:
        return Envelope(band_energies(self.mix))

    def only(self, channel: int) -> "Excerpt":
        return Excerpt(self.samples[channel : channel + 1], self.start, self.stop)

    def probes(self, first: int, last: int, most: int) -> tuple[Array, Array]:
        """Starts and spectra of windows on the loudest channel, spread over its sound.

        They are centred between the excerpt's samples `first` and `last`.
        """
        level = np.cumsum(self.energies[self.loudest_channel, first // HOP : last // HOP] ** 0.5)
        number = int(np.clip(2 * (last - first) // PROBE, 1, most))
        shares = (np.arange(number) + 0.5) / number * (level[-1] if len(level) else 0)
        starts = first + np.unique(np.searchsorted(level, shares)) * HOP + (HOP - PROBE) // 2
        return starts, self.spectra(self.loudest_channel, starts)

    def spectra(self, channel: int, starts: Array) -> Array:
        """The (probe, bin) spectra of the windows that begin at `starts`."""
        return spectra_of([window_at(self.samples[channel], start) for start in starts.tolist()])


class Excerpts:
    """A signal's excerpts in the order in which to try them, each found once."""

    def __init__(self, signal: Signal) -> None:
        self._signal = signal
        self._found: list[Excerpt | None] = []

    def __iter__(self) -> Iterator[Excerpt]:
        for index in range(_MOST_EXCERPTS):
            if index == len(self._found):
                self._found.append(self._after(self._found[-1] if index else None))
            if (excerpt := self._found[index]) is None:
                return
            yield excerpt

    def _after(self, last: Excerpt | None) -> Excerpt | None:
        """The first sound; then the first much louder one, in case that was only hiss."""
        if last is None:
            onset = first_above(self._signal, AUDIBLE, 0) or 0
        elif not self._signal.read(last.stop, last.stop + 1).size:
            return None
        else:
            louder = _LOUDER * float(np.abs(last.samples).max())
            found = (
                first_above(self._signal, louder, last.stop, _LOOK_AHEAD) if louder < 1 else None
            )
            onset = found or last.stop
        start, stop = max(0, onset - LONGEST_LAG), onset + _SOUND
        return Excerpt(self._signal.read(start, stop), start, stop)


def first_above(signal: Signal, level: float, start: int, within: int | None = None) -> int | None:
    """The first sample from `start` on that exceeds a level, looking about `within` samples far."""
    for position in count(start, _SCAN):
        block = signal.read(position, position + _SCAN)
        if not block.size or (within is not None and position - start > within):
            break
        if block.max() > level or block.min() < -level:
            return position + int((np.abs(block) > level).any(axis=0).argmax())
    return None
