"""A rough lag from the rise and fall of the level. It is cheap, and needs no matching waveform."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peaqx.audio.alignment.correlation import fast_length, rfft, rows_of, second_peak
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
class EnvelopeMatch:
    """The peak of the correlation of two envelopes. The default stands for no peak.

    Attributes:
        lag: The samples by which the test is late.
        strength: The correlation coefficient there.
        second_peak: The highest other peak, as a share of this one.
    """

    lag: int = 0
    strength: float = 0.0
    second_peak: float = 1.0

    @property
    def is_worth_probing(self) -> bool:
        """A loop has a high second peak, and a steady sound has no shape to match."""
        return self.second_peak < 0.75 and self.strength >= 0.3

    @property
    def is_unambiguous(self) -> bool:
        """Unrelated envelopes have second peaks of 0.5 and more."""
        return self.second_peak < 0.45 and self.strength >= 0.1

    @property
    def shows_relation(self) -> bool:
        """Whether the test is a version of the reference, even if its waveform is another."""
        return self.is_unambiguous or self.strength >= 0.5


def envelope_of(energy: Array) -> Array:
    """How a signal's level changes, as (band, hop), from its energy in the same shape."""
    if energy.shape[1] < len(_SMOOTHING):
        return energy[:, :0]
    # The mean over 10 ms takes out most of the ripple at a voice's pitch.
    smooth = np.stack([np.convolve(band, _SMOOTHING, "valid") for band in energy])
    # Compressed, so that no single event decides; not to a logarithm, or silence would.
    level = np.sqrt(np.sqrt(smooth))
    return level[:, 2:] - level[:, :-2]


def match_envelopes(reference: Array, test: Array, reach: int) -> EnvelopeMatch:
    """Where, within `reach` samples, the test's envelope fits the reference's best."""
    scale = _norm(reference) * _norm(test)
    if not scale:
        return EnvelopeMatch()
    hops, test_hops = reference.shape[1], test.shape[1]
    early, late = min(reach // HOP + 1, hops), min(reach // HOP + 1, test_hops)
    size = fast_length(max(hops + late, test_hops + early) + 1)
    product = (rfft(test, size) * rfft(reference, size).conj()).sum(axis=0)
    curve = np.roll(np.fft.irfft(product, size), early)[: early + late + 1]
    top = int(curve.argmax())
    if curve[top] <= 0:
        return EnvelopeMatch()
    lag = round((_vertex(curve, top) - early) * HOP)
    return EnvelopeMatch(lag, float(curve[top]) / scale, second_peak(curve, top))


def hop_energies(samples: Array) -> Array:
    """The energy of (channel, time) samples in each hop, as (channel, hop)."""
    hops = rows_of(samples, HOP)
    return np.vecdot(hops, hops)


def band_energies(samples: Array) -> Array:
    """The energy of (time,) samples as (band, hop): it shows more, at ten times the cost."""
    if len(samples) < _FRAME:
        return np.zeros((1, 0), np.float32)
    frames = sliding_window_view(samples, _FRAME)[::HOP]
    parts = []
    for first in range(0, len(frames), _FRAMES_AT_ONCE):
        spectra = rfft(frames[first : first + _FRAMES_AT_ONCE] * _WINDOW)
        power = np.abs(spectra[:, : _BAND_EDGES[-1]]) ** 2
        parts.append(np.add.reduceat(power, _BAND_EDGES[:-1], axis=1))
    return np.concatenate(parts).T


def _norm(envelope: Array) -> float:
    return float(np.sqrt(np.einsum("bt,bt", envelope, envelope)))


def _vertex(curve: Array, top: int) -> float:
    """Where between its points a curve peaks, by a parabola through the three highest."""
    if not 0 < top < len(curve) - 1:
        return top
    before, peak, after = map(float, curve[top - 1 : top + 2])
    return top + (after - before) / (2 * (2 * peak - before - after))
