"""Cross-correlation of whole stretches: the lag of a tone, the place of a clip, a wrong speed.

The FFTs are NumPy's, because importing SciPy's takes longer than scoring a pair.
"""

import numpy as np
from numpy.fft import irfft

from peaqx.units import RATE, Array

_ROW = 4096
_NEAR_TIE = 0.9  # A peak of this share of the highest may be the true one.
_LEAST_NOISE = 1e-3  # Stands for the errors of interpolation and of the means.
_TINY = 1e-30

# A wrong speed is sought between these frequencies, after summing every few samples into one.
# What that folds back moves the other way, as mere noise.
_LOWEST_HZ, _HIGHEST_HZ, _DECIMATION = 150, 2400, 8
_MOST_LOG_STRETCH = 0.1  # 44.1 kHz taken for 48 is 0.085.
_LEAST_LOG_STRETCH = 2e-4  # Probes follow a slower drift, and a vocoder's pitch is no more exact.
_STRETCH_SECOND_PEAK = 0.7


def rfft(samples: Array, size: int | None = None) -> Array:
    """The unscaled real FFT of the last axis. Asked for that directly, NumPy works in float64."""
    spectrum = np.fft.rfft(samples, size, norm="forward")
    spectrum *= size or samples.shape[-1]
    return spectrum


def fast_length(least: int) -> int:
    """An FFT length of at least this, and at most a quarter more, with small prime factors."""
    return min(odd << (max(least - 1, 0) // odd).bit_length() for odd in (1, 3, 5, 9, 15))


def rows_of(samples: Array, length: int) -> Array:
    """A view of (..., time) samples as (..., row, `length`), less those that fill no row."""
    count = samples.shape[-1] // length
    return samples[..., : count * length].reshape(*samples.shape[:-1], count, length)


def inner(first: Array, second: Array) -> float:
    """The inner product of two (time,) arrays, as far as both go.

    Taken row by row, it keeps its precision and does not wake the threads of BLAS.
    """
    length = min(len(first), len(second))
    whole = length // _ROW * _ROW
    rows = np.vecdot(rows_of(first[:length], _ROW), rows_of(second[:length], _ROW))
    return float(rows.sum(dtype=np.float64) + first[whole:length] @ second[whole:length])


def overlap(reference: Array, test: Array, lag: int) -> tuple[Array, Array]:
    """The parts of two (time,) arrays that meet if the test is `lag` samples late."""
    reference, test = reference[max(0, -lag) :], test[max(0, lag) :]
    return reference[: len(test)], test[: len(reference)]


def fit_at(reference: Array, test: Array, lag: int) -> float:
    """The magnitude of the correlation coefficient at `lag`; 0 if either overlap is silent."""
    reference, test = overlap(reference, test, lag)
    if not len(reference):
        return 0.0
    reference, test = reference - reference.mean(), test - test.mean()
    scale = np.sqrt(inner(reference, reference) * inner(test, test))
    return abs(float(inner(reference, test) / scale)) if scale else 0.0


def second_peak(curve: Array, top: int) -> float:
    """The highest other peak of a curve, as a share of that at `top`. Near 1, `top` is in doubt.

    Another peak has the same sign, and lies beyond the first zero crossing on either side.
    """
    upright = curve / curve[top]
    sides = (upright[top::-1], upright[top:])
    return float(max(side[np.logical_or.accumulate(side < 0)].max(initial=0) for side in sides))


def best_lag(reference: Array, test: Array, reach: int) -> int:
    """The lag within ±`reach` at which (time,) arrays agree best, in either polarity.

    A periodic signal agrees at many. Then the one wins that lays least sound over silence,
    which is the one that the onsets support, or else the smallest.
    This costs as much as scoring the same stretch, so it is kept for cases of doubt.
    """
    lowest, highest = -min(reach, len(reference) - 1), min(reach, len(test) - 1)
    reference, test = (one - one.mean(dtype=np.float64) for one in (reference, test))
    size = fast_length(max(len(reference) + highest, len(test) - lowest))
    circular = _circular_correlation(reference, test, size)
    curve = np.abs(np.roll(circular, -lowest)[: highest - lowest + 1])
    if not curve.any():
        return 0
    ties = np.flatnonzero(curve >= _NEAR_TIE * curve.max())
    before, after = (np.abs(circular[(ties + lowest + step) % size]) for step in (-1, 1))
    peaks = ties[curve[ties] >= np.maximum(before, after)]
    if not len(peaks):
        return 0
    # Between samples a tone fits as well at one period as at the next, so take each peak's height
    # from a parabola through its neighbours.
    lags, heights = peaks + lowest, curve[peaks]
    before, after = (circular[(lags + step) % size] * np.sign(circular[lags]) for step in (-1, 1))
    heights += (after - before) ** 2 / (8 * (2 * heights - before - after) + _TINY)
    lags = lags[_leave_least_residual(reference, test, lags, heights)]
    return int(lags[np.abs(lags).argmin()])


def locate_clip(clip: Array, samples: Array, expected: int) -> int:
    """Where in (time,) `samples` a short `clip` starts; of equal places, the nearest `expected`."""
    if not 1 < len(clip) <= len(samples):
        return expected
    clip, samples = np.diff(clip), np.diff(samples)  # The treble tells one note from its repeat.
    places = np.arange(len(samples) - len(clip) + 1)
    products = _circular_correlation(clip, samples, fast_length(len(samples)))
    running = _running_energy(samples)
    energies = running[len(clip) :] - running[: len(places)] + _TINY
    fits = np.abs(products[: len(places)]) / np.sqrt(energies + 1e-6 * energies.max())
    return int((fits * (1 - 0.05 * np.abs(places - expected) / len(samples))).argmax())


def stretch_of(reference: Array, test: Array) -> float | None:
    """The factor by which (time,) `test` seems to last longer, if one other than 1 stands out.

    A change of speed shifts a spectrum along the logarithm of frequency, whatever the lag.
    """
    size = fast_length(2 * max(len(reference), len(test), RATE) // _DECIMATION)
    lowest, highest = (hz * size * _DECIMATION / RATE for hz in (_LOWEST_HZ, _HIGHEST_HZ))
    spacing = 1 / highest
    bins = np.exp(np.arange(np.log(lowest), np.log(highest), spacing))
    reach = int(_MOST_LOG_STRETCH / spacing)
    ripples = _spectral_ripple(test, size, bins), _spectral_ripple(reference, size, bins)
    circular = _circular_correlation(*ripples, fast_length(len(bins) + reach))
    curve = np.roll(circular, reach)[: 2 * reach + 1]
    top = int(curve.argmax())
    shift = (top - reach) * spacing
    if curve[top] <= 0 or abs(shift) < _LEAST_LOG_STRETCH:
        return None
    return None if second_peak(curve, top) > _STRETCH_SECOND_PEAK else float(np.exp(shift))


def _circular_correlation(first: Array, second: Array, size: int) -> Array:
    """Element n is the inner product if `second` is n samples late. Negative n are at the end."""
    return irfft(rfft(second, size) * rfft(first, size).conj(), size)


def _leave_least_residual(reference: Array, test: Array, lags: Array, products: Array) -> Array:
    """Which of the lags leave the least residual, as far as the noise lets one tell.

    `products` are the inner products at those lags. A longer overlap earns a little, and the more
    the noisier the test, since chance fits short ones.
    """
    first, last = np.maximum(0, -lags), np.minimum(len(reference), len(test) - lags)
    overlaps = last - first
    reference_running, test_running = _running_energy(reference), _running_energy(test)
    begins, ends = test_running[first + lags], test_running[last + lags]
    reference_energy = reference_running[last] - reference_running[first] + _TINY
    test_energy = ends - begins + _TINY
    fits = products / np.sqrt(reference_energy * test_energy)
    top = fits.argmax()
    noise = max(_LEAST_NOISE, 1 - fits[top] ** 2)
    possible = (reference_energy / reference_energy[top] + test_energy / test_energy[top]) / 2
    merits = products / products[top] - possible * (1 - min(0.5, noise))
    best = merits.argmax()
    # Noise moves a merit by way of the samples that one overlap has and the other lacks.
    differing = (np.abs(begins - begins[best]) + np.abs(ends - ends[best])) / test_energy[top]
    variance = noise / overlaps[top]
    chance = 9 * variance + 3 * np.sqrt(variance * differing)
    added_noise = variance * np.abs(overlaps - overlaps[best]) / 2
    interpolation = 0.6 / overlaps[top]  # It moves the overlap by up to half a sample.
    return merits >= merits[best] - chance - added_noise - interpolation


def _running_energy(samples: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(samples * samples, dtype=np.float64)])


def _spectral_ripple(samples: Array, size: int, bins: Array) -> Array:
    """The slope of the spectrum at fractional `bins`: its partials, without its broad shape."""
    summed = np.einsum("ts->t", rows_of(samples, _DECIMATION))
    level = np.sqrt(np.abs(rfft(summed, size)))
    return np.interp(bins, np.arange(1, len(level) - 1), level[2:] - level[:-2]).astype(np.float32)
