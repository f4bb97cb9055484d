"""Lags from the rise and fall of the level: rough, cheap, and blind to the waveform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peaqx.audio.alignment import fourier
from peaqx.audio.alignment.correlation import rival_of, rows_of
from peaqx.units import RATE, Array

HOP = 128
"""Samples from one point of an envelope to the next."""

_FRAME = 512
_WINDOW = np.hanning(_FRAME).astype(np.float32)
_BAND_EDGES_HZ = (90, 280, 470, 750, 1100, 1500, 2000, 2700, 3500, 4700, 6200, 8000, 12000)
_BAND_EDGES = [round(hz * _FRAME / RATE) for hz in _BAND_EDGES_HZ]
_FRAMES_AT_ONCE = 256  # Their spectra stay in the cache.
_SMOOTHING = np.hanning(7)[1:-1].astype(np.float32)


@dataclass(frozen=True)
class Match:
    """The peak of the correlation of two envelopes."""

    lag: int
    strength: float
    """The correlation coefficient there."""
    rival: float
    """The highest other peak, as a share of this one."""


class Envelope:
    """How a signal's level changes, as (band, hop), from its energy in the same shape."""

    def __init__(self, energy: Array) -> None:
        # Compressed, so that no single event decides; not to a logarithm, or silence would.
        level = np.sqrt(np.sqrt(_smoothed(energy)))
        self.slopes = level[:, 2:] - level[:, :-2]
        self._spectra: dict[int, Array] = {}

    @cached_property
    def norm(self) -> float:
        return float(np.sqrt(np.einsum("bt,bt", self.slopes, self.slopes)))

    def match(self, test: "Envelope", reach: int) -> Match:
        """Where, within `reach` samples, `test` fits best."""
        if not self.norm or not test.norm:
            return Match(0, 0.0, 1.0)
        ours, theirs = self.slopes.shape[1], test.slopes.shape[1]
        early, late = min(reach // HOP + 1, ours), min(reach // HOP + 1, theirs)
        size = fourier.fast_length(max(ours + late, theirs + early) + 1)
        if size not in self._spectra:
            self._spectra = {size: fourier.rfft(self.slopes, size).conj()}
        product = (fourier.rfft(test.slopes, size) * self._spectra[size]).sum(axis=0)
        curve = np.roll(fourier.irfft(product, size), early)[: early + late + 1]
        top = int(curve.argmax())
        if curve[top] <= 0:
            return Match(0, 0.0, 1.0)
        lag = round((_vertex(curve, top) - early) * HOP)
        return Match(lag, float(curve[top]) / (self.norm * test.norm), rival_of(curve, top))


def hop_energies(samples: Array) -> Array:
    """The energy of (channel, time) samples in each hop, as (channel, hop)."""
    hops = rows_of(samples, HOP)
    return np.vecdot(hops, hops)


def band_energies(samples: Array) -> Array:
    """The energy of (time,) samples as (band, hop): a finer likeness, at ten times the cost."""
    if len(samples) < _FRAME:
        return np.zeros((1, 0), np.float32)
    frames = sliding_window_view(samples, _FRAME)[::HOP]
    parts = []
    for first in range(0, len(frames), _FRAMES_AT_ONCE):
        spectra = fourier.rfft(frames[first : first + _FRAMES_AT_ONCE] * _WINDOW)
        power = np.abs(spectra[:, : _BAND_EDGES[-1]]) ** 2
        parts.append(np.add.reduceat(power, _BAND_EDGES[:-1], axis=1))
    return np.concatenate(parts).T


def _smoothed(energy: Array) -> Array:
    """Over 10 ms, which takes out most of the ripple at a voice's pitch."""
    if energy.shape[1] < len(_SMOOTHING):
        return energy[:, :0]
    return np.stack([np.convolve(band, _SMOOTHING, "valid") for band in energy])


def _vertex(curve: Array, top: int) -> float:
    if not 0 < top < len(curve) - 1:
        return top
    before, peak, after = map(float, curve[top - 1 : top + 2])
    return top + (after - before) / (2 * (2 * peak - before - after))
