"""How much slower a test runs than its reference, from where their partials lie."""

import numpy as np

from peaqx.audio.alignment import fourier
from peaqx.audio.alignment.correlation import rival_of, rows_of
from peaqx.units import RATE, Array

_STEP = 8  # Samples that are summed into one. What folds back moves the other way, as mere noise.
_LOWEST_HZ, _HIGHEST_HZ = 150, 2400
_MOST = 0.1  # 44.1 kHz taken for 48 is 0.085.
_LEAST = 2e-4  # Probes follow a slower drift, and a vocoder's pitch is no more exact.
_CLEAR_RIVAL = 0.7


def stretch_of(reference: Array, test: Array) -> float | None:
    """The factor by which (time,) `test` seems to last longer, if one other than 1 stands out.

    A change of speed shifts a spectrum along the logarithm of frequency, whatever the lag.
    """
    size = fourier.fast_length(2 * max(len(reference), len(test), RATE) // _STEP)
    lowest, highest = (hz * size * _STEP / RATE for hz in (_LOWEST_HZ, _HIGHEST_HZ))
    spacing = 1 / highest
    bins = np.exp(np.arange(np.log(lowest), np.log(highest), spacing))
    reach = int(_MOST / spacing)
    padded = fourier.fast_length(len(bins) + reach)
    ours, theirs = (fourier.rfft(_detail(one, size, bins), padded) for one in (reference, test))
    curve = np.roll(fourier.irfft(ours * theirs.conj(), padded), reach)[: 2 * reach + 1]
    top = int(curve.argmax())
    shift = (top - reach) * spacing
    if curve[top] <= 0 or abs(shift) < _LEAST or rival_of(curve, top) > _CLEAR_RIVAL:
        return None
    return float(np.exp(shift))


def _detail(samples: Array, size: int, bins: Array) -> Array:
    """The ripple of the spectrum at fractional `bins`, without its broad shape."""
    summed = np.einsum("ts->t", rows_of(samples, _STEP))
    level = np.sqrt(np.abs(fourier.rfft(summed, size)))
    return np.interp(bins, np.arange(1, len(level) - 1), level[2:] - level[:-2]).astype(np.float32)
