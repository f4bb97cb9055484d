"""The stretches of a reference on which its tests are aligned."""

from collections.abc import Iterator
from functools import cached_property
from itertools import count

import numpy as np

from peaqx.audio.alignment.correlation import inner
from peaqx.audio.alignment.envelope import HOP, band_energies, envelope_of, hop_energies
from peaqx.audio.alignment.probes import PROBE
from peaqx.audio.signal import Signal
from peaqx.units import RATE, Array

LONGEST_LAG = 5 * RATE + 4096
"""Five seconds either way, and a codec's delay on top."""
AUDIBLE = 3e-4
"""A sample above this (-70 dBFS) is more than dither."""

_AFTER_ONSET = 15 * RATE  # At the longest lag, two thirds still overlap.
_MOST_EXCERPTS = 3
_LOUDER = 10.0  # In amplitude.
_LOOK_AHEAD = 600 * RATE
_SCAN = 1 << 16


class Excerpt:
    """A stretch of a signal, with what the search derives from it, each computed once.

    Attributes:
        samples: As (channel, time).
        start: The signal's sample at which it begins.
        stop: The sample up to which it was asked for. The signal may end sooner.
        energies: Those of each hop, as (channel, hop).
    """

    def __init__(self, samples: Array, start: int, stop: int) -> None:
        self.samples, self.start, self.stop = samples, start, stop
        self.length = self.samples.shape[1]
        self.energies = hop_energies(self.samples)

    @staticmethod
    def of(signal: Signal, start: int, stop: int) -> "Excerpt":
        return Excerpt(signal.read(start, stop), start, stop)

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
    def envelope(self) -> Array:
        return envelope_of(self.energies.sum(axis=0, keepdims=True))

    @cached_property
    def band_envelope(self) -> Array:
        return envelope_of(band_energies(self.mix))

    def only(self, channel: int) -> "Excerpt":
        return Excerpt(self.samples[channel : channel + 1], self.start, self.stop)

    def probe_starts(self, first: int, last: int, most: int) -> Array:
        """Where up to `most` probes begin: evenly spread over the loudest channel's sound.

        They are centred between the excerpt's samples `first` and `last`.
        """
        level = np.cumsum(self.energies[self.loudest_channel, first // HOP : last // HOP] ** 0.5)
        number = int(np.clip(2 * (last - first) // PROBE, 1, most))
        shares = (np.arange(number) + 0.5) / number * (level[-1] if len(level) else 0)
        return first + np.unique(np.searchsorted(level, shares)) * HOP + (HOP - PROBE) // 2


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
        """The excerpt around the first sound; after that, around the first much louder one.

        The first sound may have been only hiss. If nothing is louder, the next stretch is taken.
        """
        if last is None:
            onset = first_above(self._signal, AUDIBLE, 0) or 0
        elif not self._signal.read(last.stop, last.stop + 1).size:
            return None
        else:
            onset, louder = last.stop, _LOUDER * float(np.abs(last.samples).max())
            if louder < 1:
                onset = first_above(self._signal, louder, last.stop, _LOOK_AHEAD) or onset
        return Excerpt.of(self._signal, max(0, onset - LONGEST_LAG), onset + _AFTER_ONSET)


def first_above(signal: Signal, level: float, start: int, within: int | None = None) -> int | None:
    """The first sample from `start` on that exceeds a level, looking about `within` samples far."""
    for position in count(start, _SCAN):
        block = signal.read(position, position + _SCAN)
        if not block.size or (within is not None and position - start > within):
            break
        if block.max() > level or block.min() < -level:
            return position + int((np.abs(block) > level).any(axis=0).argmax())
    return None
