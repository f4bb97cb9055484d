"""The check for a reference that a low sample rate or a low-pass filter has cut short."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peaqx.audio.alignment.correlation import rows_of
from peaqx.audio.checks.measurements import BIN_HZ, SILENT_POWER, MeasuredPair
from peaqx.findings import Finding, Kind
from peaqx.units import Array

# The spectrum is summed in steps of 188 Hz, and the frequencies below are counted in those.
_STEP_BINS = 16
_STEP_HZ = _STEP_BINS * BIN_HZ
_WIDE, _TOP = (int(hz / _STEP_HZ) for hz in (16_500, 20_000))
_SLOPE = int(2000 / _STEP_HZ)  # A resampler's filter takes up to this much to fall.
# Where a fall may start. Some of the items that Basic was made with end at 15 kHz, in real noise.
_FALLS = np.arange(_SLOPE, int(11_700 / _STEP_HZ))
_EMPTY_DB = 115  # Below the strongest step: less than the rounding noise of any 16-bit recording.
_FALL_DB, _GONE_DB, _ABOVE_FLOOR_DB = 30, 70, 20


def check_bandwidth(pair: MeasuredPair) -> Iterator[Finding]:
    """The reference lacks the treble which Basic's two bandwidth MOVs are about."""
    reference_power, _ = pair.mean_powers
    if reference_power > SILENT_POWER and (cutoff_hz := _cutoff_hz(pair.reference_spectrum)):
        yield Finding(
            Kind.narrow_band,
            f"The reference is band-limited, with nothing above about {cutoff_hz / 1000:.2g} kHz. "
            "Basic was made for full-band audio: its bandwidths count a resampler's residue as "
            "signal, and its grade can be off by more than 1. The model 2f suits such audio, and "
            "advanced needs no bandwidth either.",
        )


def _cutoff_hz(spectrum: Array) -> float | None:
    """Where a power spectrum ends, if it is empty above that or falls steeply to its floor.

    A dull recording is not band-limited: it sinks slowly into its own noise.
    """
    levels = 10 * np.log10(rows_of(spectrum, _STEP_BINS).sum(axis=1) + 1e-30)
    levels -= levels.max()
    floor = np.median(levels[_WIDE:_TOP])
    filled = _steps_above(levels[:_TOP], -_EMPTY_DB)
    if floor < -_EMPTY_DB and filled <= _WIDE:
        return filled * _STEP_HZ
    medians = np.median(sliding_window_view(levels, _SLOPE), axis=1)
    before, after = medians[_FALLS - _SLOPE], medians[_FALLS + _SLOPE]
    falls = (before - after) * (after < min(-_GONE_DB, floor + _ABOVE_FLOOR_DB))
    deepest = int(falls.argmax())
    if falls[deepest] < _FALL_DB:
        return None
    end = int(_FALLS[deepest]) + 2 * _SLOPE
    return _steps_above(levels[:end], before[deepest] - _FALL_DB / 2) * _STEP_HZ


def _steps_above(levels: Array, least: float) -> int:
    """How many steps it takes to include the last one above a level."""
    return int(np.flatnonzero(levels > least).max(initial=0)) + 1
