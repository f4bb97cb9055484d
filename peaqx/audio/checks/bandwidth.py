"""Spectra of some loud windows of a pair: they show a plain gain, and a band-limited reference."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peaqx.audio.alignment.correlation import rows_of
from peaqx.audio.alignment.probes import PROBE, spectra_of
from peaqx.units import RATE, Array

_BIN_HZ = RATE / PROBE
_EDGES = np.round(np.r_[20, 140 * 2 ** (np.arange(21) / 3)] / _BIN_HZ).astype(int)  # To 14 kHz.
_LOUD = 10 ** (-20 / 10)  # Of the loudest window. Gates and separators lower the others.
_STRONG = 10 ** (-25 / 10)  # Of a window's strongest band. Codecs drop weaker ones.
_BESIDE_OTHER_CHANNEL = 0.1  # Joint stereo changes the weaker channel of a band.
_COHERENT, _NOT_EMPTY = 0.95, 10 ** (-70 / 10)
_FEWEST_CELLS = 8

_STEP_BINS = 16
_STEP_HZ = _STEP_BINS * _BIN_HZ  # 188 Hz
_WIDE, _TOP = (int(hz / _STEP_HZ) for hz in (16_500, 20_000))
_EMPTY_DB = 115  # Below the strongest band: less than the rounding noise of any 16-bit recording.
_SLOPE = int(2000 / _STEP_HZ)  # A resampler's filter takes up to this much to fall.
# Where a fall may start. Some of the items that Basic was made with end at 15 kHz, in real noise.
_FALLS = np.arange(_SLOPE, int(11_700 / _STEP_HZ))
_FALL_DB, _GONE_DB, _ABOVE_FLOOR_DB = 30, 70, 20


class Gain(NamedTuple):
    """The quartiles of the test's level over the reference's, in dB, across bands and windows."""

    low: float
    middle: float
    high: float

    @property
    def at_least(self) -> float:
        """The size that three quarters of them reach, less half their spread.

        For a plain gain it is that gain. A filter, a dropout or a codec's noise leaves it near 0.
        """
        return max(self.low, -self.high) - (self.high - self.low) / 2


class Spectra:
    """Gathers the spectra of aligned windows."""

    def __init__(self) -> None:
        self._reference = np.zeros(PROBE // 2 + 1)
        self._bands: list[Array] = []

    def add(self, reference: Array, test: Array) -> None:
        """Windows as (channel, window, time). A mono signal stands for both channels."""
        ours, theirs = (
            spectra_of(list(one.reshape(-1, PROBE))).reshape(*one.shape[:2], -1)
            for one in (reference, test)
        )
        power = np.abs(ours) ** 2
        self._reference += power.sum(axis=(0, 1))
        ours, theirs = ours[..., : _EDGES[-1]], theirs[..., : _EDGES[-1]]
        products = power[..., : _EDGES[-1]], np.abs(theirs) ** 2, theirs * ours.conj()
        bands = (np.abs(np.add.reduceat(one, _EDGES[:-1], axis=-1)) for one in products)
        self._bands.append(np.array(np.broadcast_arrays(*bands), float))

    def exact_gains(self) -> list[Gain]:
        """Of each channel, in the lower half of the bands in which its waveform is kept.

        A channel with too few such bands is left out.
        """
        ours, theirs, cross = self._loud_windows()
        kept = cross**2 > _COHERENT * ours * theirs
        kept &= ours > _BESIDE_OTHER_CHANNEL * ours.max(axis=0)
        kept &= ours > _NOT_EMPTY * ours.max(axis=(0, 2), keepdims=True)
        return [
            Gain(*np.percentile(_ratios_db(our, their, used), [25, 50, 75]).tolist())
            for our, their, used in zip(ours, theirs, _lower_half(kept), strict=True)
            if used.sum() >= _FEWEST_CELLS
        ]

    def rough_gain_db(self) -> float:
        """The median ratio of powers in the lower half of the reference's strong bands."""
        ours, theirs, _ = self._loud_windows().sum(axis=1)
        used = _lower_half((ours > _STRONG * ours.max(axis=1, keepdims=True)) & (theirs > 0))
        return float(np.median(_ratios_db(ours, theirs, used))) if used.any() else 0.0

    def reference_cutoff_hz(self) -> float | None:
        """Where the reference ends, if a low sample rate or a low-pass filter has cut it short.

        A dull recording is not band-limited: it sinks slowly into its own noise.
        """
        if not self._reference.any():
            return None
        levels = 10 * np.log10(rows_of(self._reference, _STEP_BINS).sum(axis=1) + 1e-30)
        levels -= levels.max()
        floor = np.median(levels[_WIDE:_TOP])
        if floor < -_EMPTY_DB and (last := _last_above(levels[:_TOP], -_EMPTY_DB)) <= _WIDE:
            return last * _STEP_HZ
        medians = np.median(sliding_window_view(levels, _SLOPE), axis=1)
        before, after = medians[_FALLS - _SLOPE], medians[_FALLS + _SLOPE]
        falls = (before - after) * (after < min(-_GONE_DB, floor + _ABOVE_FLOOR_DB))
        if falls[at := int(falls.argmax())] < _FALL_DB:
            return None
        return (
            _last_above(levels[: int(_FALLS[at]) + 2 * _SLOPE], before[at] - _FALL_DB / 2)
            * _STEP_HZ
        )

    def _loud_windows(self) -> Array:
        """Powers of the reference, the test and their product, each (channel, window, band)."""
        bands = np.concatenate(self._bands, axis=2)
        levels = bands[0].sum(axis=(0, 2))
        return bands[:, :, levels >= _LOUD * levels.max()]


def _last_above(levels: Array, least: float) -> int:
    """How many steps it takes to include the last one above a level."""
    return int(np.flatnonzero(levels > least).max(initial=0)) + 1


def _ratios_db(ours: Array, theirs: Array, used: Array) -> Array:
    """No band counts as quieter than the test is as a whole, so that a loss of bass is no gain."""
    whole = min(1.0, theirs.sum() / ours.sum())
    return 10 * np.log10(np.maximum(theirs[used] / ours[used], whole))


def _lower_half(chosen: Array) -> Array:
    """Of the bands that are chosen in each window, (..., band)."""
    return chosen & (2 * np.cumsum(chosen, axis=-1) <= chosen.sum(axis=-1, keepdims=True) + 1)
