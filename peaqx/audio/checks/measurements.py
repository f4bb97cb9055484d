"""Sums and probes taken while a pair is scored, so that no file is read for them alone."""

import numpy as np

from peaqx.audio.alignment.correlation import rows_of
from peaqx.audio.alignment.excerpt import AUDIBLE, LONGEST_LAG
from peaqx.audio.alignment.probes import PROBE
from peaqx.audio.alignment.search import Alignment
from peaqx.audio.checks.lag_tracking import Spot, Track
from peaqx.audio.checks.spectra import Spectra
from peaqx.audio.signal import Signal
from peaqx.units import Array

_BATCH = 120 * PROBE  # About 10 s, on a grid of its own: the engine's blocks change nothing.
_FEWEST_SPOTS = 28
_WIDEST_SPACING = 4
_MUTED = 1e-4
_SPECTRA = 8  # For each batch.
_SPARSE = 509


class Watch:
    """Goes through the overlap of two signals, close behind whoever reads them."""

    def __init__(self, reference: Signal, test: Signal, alignment: Alignment) -> None:
        self._reference, self._test, self._lag = reference, test, alignment.lag
        self.start = self._position = max(0, -alignment.lag)
        self._spacing = int(
            np.clip(reference.length // (_FEWEST_SPOTS * PROBE), 1, _WIDEST_SPACING)
        )
        self._crossed = alignment.crossed
        self.track = Track(reference, test, alignment)
        self.samples = 0
        """How many the sums cover."""
        channels = reference.channels + test.channels
        self.products = np.zeros((channels, channels))
        """The inner products of all channels, the reference's first."""
        self.spectra = Spectra()
        self._powers: list[Array] = []

    def powers(self) -> list[Array]:
        """Of the reference and of the test, each (channel, window), from `start` on."""
        return np.split(np.concatenate(self._powers, axis=1), [self._reference.channels])

    def advance(self, position: int) -> None:
        """Take in the whole batches before the reference's sample `position`."""
        while self._position + _BATCH <= position:
            self._take(self._position + _BATCH)

    def finish(self, stop: int) -> None:
        """Take in all that is left before the reference's sample `stop`."""
        self.advance(stop)
        if self._position < stop:
            self._take(stop)
        if self.track.is_astray:  # After a late cut, the test holds the end but ends sooner.
            windows = _windows(self._reference.read(stop, stop + LONGEST_LAG))
            self.track.follow(self._spots(stop, np.vecdot(windows, windows), None))

    def _take(self, stop: int) -> None:
        start, self._position = self._position, stop
        theirs = self._test.read(start + self._lag, stop + self._lag)
        ours = self._reference.read(start, start + theirs.shape[1])
        ours, theirs = _windows(ours), _windows(theirs[:, : ours.shape[1]])
        products = _products([*ours, *theirs])
        self.samples += ours[0].size
        self.products += products.sum(axis=0, dtype=np.float64)
        our_energies, their_energies = np.split(products.diagonal(0, 1, 2).T, [len(ours)])
        self.track.follow(self._spots(start, our_energies, their_energies))
        self._powers.append(products.diagonal(0, 1, 2).T / PROBE)
        if ours.size:
            groups = np.array_split(np.arange(ours.shape[1]), min(_SPECTRA, ours.shape[1]))
            loudest = [group[our_energies.sum(axis=0)[group].argmax()] for group in groups]
            self.spectra.add(ours[:, loudest], theirs[:, loudest])

    def _spots(self, start: int, ours: Array, theirs: Array | None) -> list[Spot]:
        """The loudest of every few windows, by their energies, unless the test is muted there."""
        if theirs is not None and theirs.shape == ours.shape and not self._crossed:
            ours = ours * (theirs > _MUTED * theirs.max(axis=0))  # No probe of a muted channel.
        level = ours.max(axis=0)
        usable = level > PROBE * AUDIBLE**2
        if theirs is not None:
            totals = np.diag(self.products)
            gain = totals[len(ours) :].mean() / max(totals[: len(ours)].mean(), 1e-30)
            usable &= theirs.mean(axis=0) > _MUTED * gain * ours.mean(axis=0)
        groups = rows_of(level * usable, self._spacing)
        windows = groups.argmax(axis=1) + self._spacing * np.arange(len(groups))
        channels = ours.argmax(axis=0)
        return [Spot(start + int(at) * PROBE, int(channels[at])) for at in windows if usable[at]]


def _windows(samples: Array) -> Array:
    """(channel, window, time), less a DC offset, which PEAQ does not hear.

    A few samples tell whether there is one that matters, so that most pairs are spared the work.
    """
    windows, few = rows_of(samples, PROBE), samples[:, ::_SPARSE]
    if not windows.size or (np.abs(few.mean(axis=1)) <= 0.2 * few.std(axis=1)).all():
        return windows
    return windows - windows.mean(axis=2, keepdims=True)


def _products(channels: list[Array]) -> Array:
    """Of two to four channels' windows, (window, channel, channel)."""
    from peaqx.audio.decoding.sample_kernels import inner_products

    products = np.empty((len(channels[0]), 4, 4), np.float32)
    inner_products(*(2 * channels)[:4], products)
    return products[:, : len(channels), : len(channels)]
