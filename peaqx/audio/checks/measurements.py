"""What the checks look at. It is measured while a pair is scored, so no file is decoded twice.

The overlap of the two signals is divided into *windows* of 85 ms, the length of a probe.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from peaqx.audio.alignment.correlation import rows_of
from peaqx.audio.alignment.excerpt import AUDIBLE, LONGEST_LAG
from peaqx.audio.alignment.probes import PROBE, spectra_of
from peaqx.audio.alignment.search import Alignment
from peaqx.audio.checks.lag_tracking import LagTracker, ProbePoint
from peaqx.audio.signal import Signal
from peaqx.units import RATE, Array

BIN_HZ = RATE / PROBE
SILENT_POWER = 10 ** (-85 / 10)
"""Just above 16-bit dither."""
FAR_BELOW = 10 ** (-30 / 10)
"""A signal is silent only at this share of the other's power or less: both may be faint."""
LOUD_POWER = 10 ** (-50 / 10)
"""No noise gate shuts on a window of this power."""
MANY_WINDOWS = 8
"""So many loud windows, 0.7 s, are missed by a listener however long the audio is."""

_BATCH = 120 * PROBE  # About 10 s, on a grid of its own: the engine's blocks change nothing.
_SPECTRA_PER_BATCH = 8
_BAND_EDGES = np.round(np.r_[20, 140 * 2 ** (np.arange(21) / 3)] / BIN_HZ).astype(int)  # To 14 kHz.
_FEWEST_PROBES, _MOST_WINDOWS_PER_PROBE = 28, 4
_MUTED = 1e-4  # In energy.
_DC_STRIDE = 509
_SCAN = 360 * PROBE  # 31 s


class Sound(NamedTuple):
    """What a stretch of a signal holds. Loud windows are counted only until there are many."""

    is_audible: bool
    loud_windows: int


class MeasuredPair:
    """Two signals, and sums over their overlap, which are taken close behind the engine's reads.

    The sums are at the lag that was found, even if alignment is off.

    Attributes:
        reference: The reference, with its chosen channels.
        test: The test likewise. It is neither shifted nor inverted.
        alignment: How the test lies against the reference.
        is_aligned: Whether the test is scored at that lag.
        start: The reference's first sample that is scored.
        stop: The sample after the last that is scored. `finish` sets it.
        sound_before: What the reference holds before `start`.
        first_window: The reference's sample at which the windows begin.
        windows: How many have been measured.
        products: The inner products of all channels with each other, the reference's first.
        reference_spectrum: The power of some loud windows, summed, in bins of `BIN_HZ`.
        tracker: The lag through the course of the pair.
    """

    def __init__(
        self, reference: Signal, test: Signal, alignment: Alignment, is_aligned: bool, start: int
    ) -> None:
        self.reference, self.test = reference, test
        self.alignment, self.is_aligned = alignment, is_aligned
        self.start = self.stop = start
        # At the end this would rewind the decoder of a long reference, which other tests share.
        self.sound_before = sound_in(reference, 0, start)
        self.first_window = self._position = max(0, -alignment.lag)
        self.windows = 0
        channels = reference.channels + test.channels
        self.products = np.zeros((channels, channels))
        self.reference_spectrum = np.zeros(PROBE // 2 + 1)
        self.tracker = LagTracker(reference, test, alignment)
        spacing = reference.length // (_FEWEST_PROBES * PROBE)
        self._windows_per_probe = int(np.clip(spacing, 1, _MOST_WINDOWS_PER_PROBE))
        self._powers: list[Array] = []
        self._band_powers: list[Array] = []

    def advance(self, position: int) -> None:
        """Measure the whole batches before the reference's sample `position`."""
        while self._position + _BATCH <= position:
            self._measure(self._position + _BATCH)

    def finish(self, stop: int) -> None:
        """Measure all that is left before the reference's sample `stop`, where scoring ends."""
        self.stop = stop
        self.advance(stop)
        if self._position < stop:
            self._measure(stop)
        if self.tracker.is_out_of_step:  # After a late cut, the test holds the end but ends sooner.
            windows = _windows(self.reference.read(stop, stop + LONGEST_LAG))
            self.tracker.follow(self._probe_points(stop, np.vecdot(windows, windows), None))

    @cached_property
    def powers(self) -> list[Array]:
        """The mean squares of the reference and of the test, each as (channel, window)."""
        return np.split(np.concatenate(self._powers, axis=1), [self.reference.channels])

    @cached_property
    def mean_powers(self) -> list[float]:
        """The mean squares of the reference's and the test's loudest channel; 0 with no window."""
        if not self.windows:
            return [0.0, 0.0]
        return [float(powers.mean(axis=1).max()) for powers in self.powers]

    @cached_property
    def band_powers(self) -> Array:
        """Third-octave powers of some loud windows: the reference's, the test's, and the cross.

        The shape is (3, channel, window, band). A mono signal stands for both channels.
        """
        return np.concatenate(self._band_powers, axis=2)

    @property
    def reference_has_sound(self) -> bool:
        reference, test = self.mean_powers
        return bool(reference) and not _is_silent(reference, beside=test)

    @property
    def test_has_sound(self) -> bool:
        reference, test = self.mean_powers
        return not _is_silent(test, beside=reference)

    def _measure(self, stop: int) -> None:
        """Add one batch to the sums."""
        start, self._position = self._position, stop
        test = self.test.read(start + self.alignment.lag, stop + self.alignment.lag)
        reference = self.reference.read(start, start + test.shape[1])
        reference, test = _windows(reference), _windows(test[:, : reference.shape[1]])
        count = reference.shape[1]
        products = _inner_products([*reference, *test])
        energies = products.diagonal(0, 1, 2).T
        self.windows += count
        self.products += products.sum(axis=0, dtype=np.float64)
        self._powers.append(energies / PROBE)
        reference_energies, test_energies = np.split(energies, [len(reference)])
        self.tracker.follow(self._probe_points(start, reference_energies, test_energies))
        if count:
            groups = np.array_split(np.arange(count), min(_SPECTRA_PER_BATCH, count))
            loudest = [group[reference_energies.sum(axis=0)[group].argmax()] for group in groups]
            self._add_spectra(spectra_of(reference[:, loudest]), spectra_of(test[:, loudest]))

    def _add_spectra(self, reference: Array, test: Array) -> None:
        """Both are (channel, window, bin)."""
        power = np.abs(reference) ** 2
        self.reference_spectrum += power.sum(axis=(0, 1))
        power, reference, test = (one[..., : _BAND_EDGES[-1]] for one in (power, reference, test))
        products = power, np.abs(test) ** 2, test * reference.conj()
        bands = (np.abs(np.add.reduceat(one, _BAND_EDGES[:-1], axis=-1)) for one in products)
        self._band_powers.append(np.array(np.broadcast_arrays(*bands), float))

    def _probe_points(self, start: int, reference: Array, test: Array | None) -> list[ProbePoint]:
        """The loudest of every few windows from `start` on, unless the test is muted there.

        `reference` and `test` are the energies of the windows, as (channel, window).
        """
        if test is not None and test.shape == reference.shape and not self.alignment.swapped:
            reference = reference * (test > _MUTED * test.max(axis=0))  # Not on a muted channel.
        level = reference.max(axis=0)
        usable = level > PROBE * AUDIBLE**2
        if test is not None:
            reference_totals, test_totals = np.split(np.diag(self.products), [len(reference)])
            gain = test_totals.mean() / max(reference_totals.mean(), 1e-30)
            usable &= test.mean(axis=0) > _MUTED * gain * reference.mean(axis=0)
        groups = rows_of(level * usable, self._windows_per_probe)
        windows = groups.argmax(axis=1) + self._windows_per_probe * np.arange(len(groups))
        channels = reference.argmax(axis=0)
        return [
            ProbePoint(start + int(at) * PROBE, int(channels[at])) for at in windows if usable[at]
        ]


def sound_in(signal: Signal, start: int, stop: int | None = None) -> Sound:
    """What a signal holds from `start` to `stop`, or to its end. It reads no more than it must."""
    is_audible, windows = False, 0
    while windows < MANY_WINDOWS and (stop is None or start < stop):
        block = signal.read(start, start + _SCAN if stop is None else min(start + _SCAN, stop))
        if not block.size:
            break
        is_audible |= bool(np.ptp(block, axis=1).max() > 2 * AUDIBLE)
        windows += int((rows_of(block, PROBE).var(axis=2).max(axis=0) > LOUD_POWER).sum())
        start += _SCAN
    return Sound(is_audible, windows)


def _is_silent(power: float, beside: float) -> bool:
    """Whether a mean power is no more than dither, and far below the other signal's."""
    return power < min(SILENT_POWER, beside * FAR_BELOW)


def _windows(samples: Array) -> Array:
    """The samples as (channel, window, time), less a DC offset, which PEAQ does not hear.

    A few samples tell whether there is one that matters, so that most pairs are spared the work.
    """
    windows, few = rows_of(samples, PROBE), samples[:, ::_DC_STRIDE]
    if not windows.size or (np.abs(few.mean(axis=1)) <= 0.2 * few.std(axis=1)).all():
        return windows
    return windows - windows.mean(axis=2, keepdims=True)


def _inner_products(channels: list[Array]) -> Array:
    """Those of two to four channels, each (window, time), as (window, channel, channel)."""
    from peaqx.audio.sample_kernels import inner_products

    products = np.empty((len(channels[0]), 4, 4), np.float32)
    inner_products(*(2 * channels)[:4], products)  # The kernel takes four, so some may repeat.
    return products[:, : len(channels), : len(channels)]
