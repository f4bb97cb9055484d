"""Plain cross-correlation of whole stretches."""

import numpy as np

from peaqx.audio.alignment import fourier
from peaqx.units import Array

_ROW = 4096
_NEAR_TIE = 0.9
_LEAST_NOISE = 1e-3  # Stands for the errors of interpolation and of the means.
_TINY = 1e-30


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


def coefficient(reference: Array, test: Array, lag: int) -> float:
    """The correlation coefficient over the overlap at `lag`; 0 if either part is silent."""
    ours, theirs = overlap(reference, test, lag)
    if not len(ours):
        return 0.0
    ours, theirs = ours - ours.mean(), theirs - theirs.mean()
    scale = np.sqrt(inner(ours, ours) * inner(theirs, theirs))
    return float(inner(ours, theirs) / scale) if scale else 0.0


def rival_of(curve: Array, top: int) -> float:
    """A curve's highest value beyond the zeros either side of `top`, as a share of that there."""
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
    size = fourier.fast_length(max(len(reference) + highest, len(test) - lowest))
    circular = fourier.irfft(fourier.rfft(test, size) * fourier.rfft(reference, size).conj(), size)
    curve = np.abs(np.roll(circular, -lowest)[: highest - lowest + 1])
    if not curve.any():
        return 0
    ties = np.flatnonzero(curve >= _NEAR_TIE * curve.max())
    before, after = (np.abs(circular[(ties + lowest + step) % size]) for step in (-1, 1))
    is_peak = curve[ties] >= np.maximum(before, after)
    if not is_peak.any():
        return 0
    # Between samples a tone fits as well at one period as at the next.
    lags, heights = ties[is_peak] + lowest, curve[ties[is_peak]]
    before, after = (circular[(lags + step) % size] * np.sign(circular[lags]) for step in (-1, 1))
    heights += (after - before) ** 2 / (8 * (2 * heights - before - after) + _TINY)
    lags = lags[_are_best(reference, test, lags, heights)]
    return int(lags[np.abs(lags).argmin()])


def best_match(clip: Array, samples: Array, expected: int) -> int:
    """Where in (time,) `samples` a short `clip` lies; of equal places, that nearest `expected`."""
    if not 1 < len(clip) <= len(samples):
        return expected
    clip, samples = np.diff(clip), np.diff(samples)  # The treble tells one note from its repeat.
    size = fourier.fast_length(len(samples))
    places = np.arange(len(samples) - len(clip) + 1)
    products = fourier.irfft(fourier.rfft(samples, size) * fourier.rfft(clip, size).conj(), size)
    running = _running_energy(samples)
    energies = running[len(clip) :] - running[: len(places)] + _TINY
    fits = np.abs(products[: len(places)]) / np.sqrt(energies + 1e-6 * energies.max())
    return int((fits * (1 - 0.05 * np.abs(places - expected) / len(samples))).argmax())


def _are_best(reference: Array, test: Array, lags: Array, products: Array) -> Array:
    """Which lags leave the least residual, as far as the noise lets one tell.

    A longer overlap earns a little, and the more the noisier the test: chance fits short ones.
    """
    first, last = np.maximum(0, -lags), np.minimum(len(reference), len(test) - lags)
    ours, theirs = _running_energy(reference), _running_energy(test)
    begins, ends = theirs[first + lags], theirs[last + lags]
    our_energy, their_energy = ours[last] - ours[first] + _TINY, ends - begins + _TINY
    fits = products / np.sqrt(our_energy * their_energy)
    top = fits.argmax()
    noise = max(_LEAST_NOISE, 1 - fits[top] ** 2)
    possible = (our_energy / our_energy[top] + their_energy / their_energy[top]) / 2
    merits = products / products[top] - possible * (1 - min(0.5, noise))
    best = merits.argmax()
    # Noise moves a merit by way of the samples that one overlap has and the other lacks.
    differing = (np.abs(begins - begins[best]) + np.abs(ends - ends[best])) / their_energy[top]
    variance = noise / (last[top] - first[top])
    chance = 9 * variance + 3 * np.sqrt(variance * differing)
    added_noise = variance * np.abs(last - first - (last - first)[best]) / 2
    interpolation = 0.6 / (last[top] - first[top])  # It moves the overlap by up to half a sample.
    return merits >= merits[best] - chance - added_noise - interpolation


def _running_energy(samples: Array) -> Array:
    return np.concatenate([[0.0], np.cumsum(samples * samples, dtype=np.float64)])
