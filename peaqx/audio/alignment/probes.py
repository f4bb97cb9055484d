"""Probes: short windows of both signals, cross-correlated near a supposed lag.

A probe's *curve* is its correlation against the offset from that lag. Curves can be averaged.
"""

from dataclasses import dataclass

import numpy as np

from peaqx.audio.alignment.correlation import rfft, second_peak
from peaqx.units import Array

PROBE = 4096
"""Samples in a window."""
REACH = 1024
"""A curve runs from this many samples before the supposed lag to as many after."""

_WINDOW = np.hanning(PROBE).astype(np.float32)
_LOWEST_BIN = 3  # Below it is what a DC offset leaks.
# The window's own correlation, by which a curve sinks towards its ends.
_TAPER = np.fft.irfft(np.abs(rfft(_WINDOW)) ** 2)[np.arange(-REACH, REACH + 1)]


@dataclass(frozen=True)
class Peak:
    """The top of a curve.

    Attributes:
        offset: Its distance from the supposed lag, in samples.
        height: 1 if every frequency is in phase there, near 0 for unrelated waveforms.
        inverted: Whether the correlation is negative.
        second_peak: The highest other peak of the same sign, as a share of this one.
    """

    offset: int
    height: float
    inverted: bool
    second_peak: float

    @property
    def is_high(self) -> bool:
        """Waveform codecs reach 0.6 and more; vocoders stay near 0.3 and below."""
        return self.height >= 0.45

    @property
    def is_decisive(self) -> bool:
        """Whether it settles the lag. A held note has other peaks nearly as high."""
        return self.is_high and self.second_peak <= 0.8


def window_at(samples: Array, start: int) -> Array:
    """A probe's worth of (time,) samples from `start` on, with silence outside them."""
    part = samples[max(0, start) : max(0, start + PROBE)]
    if len(part) == PROBE:
        return part
    window = np.zeros(PROBE, np.float32)
    window[max(0, -start) :][: len(part)] = part
    return window


def spectra_of(windows: Array | list[Array]) -> Array:
    """The (..., bin) spectra of (..., time) windows."""
    tapered = np.array(windows, np.float32, order="C")
    tapered *= _WINDOW
    return rfft(tapered)


def spectra_at(samples: Array, starts: Array) -> Array:
    """The (probe, bin) spectra of the windows of (time,) samples that begin at `starts`."""
    return spectra_of([window_at(samples, start) for start in starts.tolist()])


def cross_spectra(reference: Array, test: Array) -> Array:
    """The cross spectra of probes, half whitened, from the (probe, bin) spectra of both signals.

    They are scaled so that a curve is 1 where all bins are in phase.
    Plain correlation hears only the strongest partial, and repeats with its period. Whitened
    in full, it would give an anchor's empty bands the same vote as the rest.
    """
    cross = test * reference.conj()
    cross[:, :_LOWEST_BIN] = 0
    root = np.sqrt(np.abs(cross))
    root += np.float32(1e-15)
    root *= root.sum(axis=1, keepdims=True) * np.float32(2 / PROBE)
    cross *= np.reciprocal(root, out=root)
    return cross


def curves_of(cross: Array) -> Array:
    """Correlation against offset, (..., 2 * REACH + 1), from cross spectra (..., bin)."""
    circular = np.fft.irfft(cross, PROBE)
    return np.concatenate([circular[..., -REACH:], circular[..., : REACH + 1]], axis=-1)


def peak_of(curve: Array) -> Peak:
    """The highest point of a curve, of either sign."""
    top = int(np.abs(curve).argmax())
    height = float(curve[top])
    if not height:
        return Peak(0, 0.0, False, 1.0)
    return Peak(top - REACH, abs(height), height < 0, second_peak(curve / _TAPER, top))
