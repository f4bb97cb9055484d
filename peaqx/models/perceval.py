"""PERCEVAL. Sections are those of Treurniet, CRC-TN-98-007 (1998).

The peripheral ear model (2.1) turns a spectrum into levels along the basilar membrane, which is
divided into *units* of pitch. The cognitive model (2.2) finds what is heard of their difference,
and describes it by a few features in each of three ranges of frequency.
"""

from functools import cache
from typing import Any

import numpy as np

from peaqx.kernels.jit import f32, inline, kernel, log2
from peaqx.kernels.lanes import LANES, aligned, load, splat, store
from peaqx.models.peaq.ear import LOG2_PER_DB
from peaqx.models.peaq.fft.spectrum import BIN_HZ, HOP, Spectrum
from peaqx.models.peaq.frame_selection import DELAY_S
from peaqx.units import RATE, Array

PITCH_A, PITCH_B = 9.0e-5, 2.6
BARKS = 25  # Up to the Nyquist frequency
LOWER_SLOPE_DB, UPPER_SLOPE_DB = 24.0, 4.0  # Per Bark
HIGHEST_HZ = 18_000
"""The membrane goes on to 24 kHz, but no variable looks beyond this (2.2)."""
LOWEST_HZ = 20
"""Below this the intrinsic energy grows no further; its formula has 743 dB in the first unit."""
MEMORY_FRAMES = 4
"""The span of perceptual inertia: 85 ms with the current frame, the nearest to the paper's 80."""
RANGES_HZ = {"low": (0, 1000), "mid": (1000, 5000), "high": (5000, HIGHEST_HZ)}  # 2.2
AVERAGE_THRESHOLD, MAXIMUM_THRESHOLD = 0.1, 0.5  # Of a range's largest value: 2.2.1.3 and 2.2.2

_FAINT = 1e-20  # Keeps the recursions clear of denormals; 200 dB below hearing.


def pitch(hz: Any) -> Any:
    """Pitch units from 0 Hz."""
    return hz / (PITCH_A * hz + PITCH_B)


def hertz(pitch: Array) -> Array:
    """The inverse of `pitch`."""
    return PITCH_B * pitch / (1 - PITCH_A * pitch)


UNITS = int(pitch(RATE / 2))
UNITS_PER_BARK = pitch(RATE / 2) / BARKS
CENTRE_HZ = hertz(np.arange(round(pitch(HIGHEST_HZ))) + 0.5)
_EDGES = np.array([0, *(round(pitch(top)) for _, top in RANGES_HZ.values())])


def basilar_levels(spectrum: Spectrum) -> Array:
    """The basilar sensation vectors in dB, (channel, frame, unit), up to `HIGHEST_HZ`."""
    out = np.empty((*spectrum.shape[:2], len(CENTRE_HZ)), np.float32)
    _sense(spectrum.tiles, *_tables(), aligned(UNITS * LANES), out)
    return out


@cache
def _tables() -> tuple[Array, Array, float, float, Array]:
    """A unit is narrower than a bin, so it takes its share of one bin and of the next."""
    upward, downward = 10 ** (-np.array([UPPER_SLOPE_DB, LOWER_SLOPE_DB]) / 10 / UNITS_PER_BARK)
    edges = hertz(np.arange(UNITS + 1)) / BIN_HZ + 0.5
    bins = np.minimum(edges[:-1].astype(np.intp), RATE / 2 / BIN_HZ - 1).astype(np.intp)
    split = np.clip(bins + 1, edges[:-1], edges[1:])
    shares = np.stack([split - edges[:-1], edges[1:] - split], axis=1)

    khz = (bins[:, None] + [0, 1]) * BIN_HZ / 1000
    attenuation_db = -6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) + 1e-4 * khz**3.6
    peak = 1 / (1 - upward * downward)  # Of the two filters' response to one unit
    weights = (shares * 10 ** (-attenuation_db / 10) / peak).astype(np.float32)
    intrinsic = 10 ** (3.65 * (np.maximum(CENTRE_HZ, LOWEST_HZ) / 1000) ** -0.8 / 10)
    return bins * LANES, weights, f32(upward), f32(downward), intrinsic.astype(np.float32)


@kernel
def _sense(
    tiles: Array,
    bins: Array,
    weights: Array,
    upward: float,
    downward: float,
    intrinsic: Array,
    membrane: Array,
    out: Array,
) -> None:
    """The two recursive filters run along the membrane for sixteen frames at once."""
    channels, frames, units = out.shape
    for c in range(channels):
        for tile in range(tiles.shape[1]):
            magnitudes, energy = tiles[c, tile], splat(0)
            for i in range(len(bins)):
                own, above = load(magnitudes, bins[i]), load(magnitudes, bins[i] + LANES)
                share = splat(weights[i, 0]) * own * own + splat(weights[i, 1]) * above * above
                energy = energy * splat(upward) + (share + splat(_FAINT))
                store(membrane, i * LANES, energy)
            energy = splat(0)
            for i in range(len(bins) - 1, -1, -1):
                energy = energy * splat(downward) + load(membrane, i * LANES)
                store(membrane, i * LANES, energy)
            for lane in range(min(LANES, frames - tile * LANES)):
                row = out[c, tile * LANES + lane]
                for i in range(units):
                    row[i] = membrane[np.uintp(i * LANES + lane)]
                for i in range(units):
                    row[i] = log2(row[i] + intrinsic[i]) * f32(1 / LOG2_PER_DB)


class HeardDistortion:
    """Turns the basilar levels of both signals into the distortion D, (channel, frame, unit).

    An error against the trend of the last frames is not heard (perceptual inertia, 2.2.1.1), and
    energy that is removed is weighted otherwise than energy that is added (asymmetry, 2.2.1.2).
    """

    def __init__(self) -> None:
        self.earlier: Array | None = None

    def __call__(self, reference: Array, test: Array) -> Array:
        channels, _, units = reference.shape
        if self.earlier is None:
            self.earlier = np.zeros((MEMORY_FRAMES - 1, channels, units), np.float32)
        out = np.empty_like(reference)
        _hear(reference, test, *self.earlier, out)
        return out


@inline
def _arctan(x: float) -> float:
    """For x ≥ 0, within 2e-5 of its value (Abramowitz and Stegun, 4.4.47), and it vectorises."""
    y = min(x, f32(1)) / max(x, f32(1))
    z = y * y
    tail = f32(0.1801410) + z * (f32(-0.0851330) + z * f32(0.0208351))
    angle = y * (f32(0.9998660) + z * (f32(-0.3302995) + z * tail))
    return f32(np.pi / 2) - angle if x > f32(1) else angle


@kernel
def _hear(
    reference: Array, test: Array, newest: Array, middle: Array, oldest: Array, out: Array
) -> None:
    channels, frames, units = out.shape
    for c in range(channels):
        for n in range(frames):
            errors = out[c, n]
            for i in range(units):
                errors[i] = test[c, n, i] - reference[c, n, i]
            for i in range(units):
                error, first, second = errors[i], newest[c, i], middle[c, i]
                trend = error + first + second + oldest[c, i]
                newest[c, i], middle[c, i], oldest[c, i] = error, first, second
                removed = -error * _arctan(f32(0.5) * abs(error))
                heard = error if error > f32(0) else removed
                errors[i] = heard if error * trend > f32(0) else f32(0)


def frame_features(reference: Array, test: Array, distortion: Array) -> tuple[Array, ...]:
    """Mean distortion, peak distortion, reference level, similarity: (channel, frame, range)."""
    out = np.empty((4, *reference.shape[:2], len(RANGES_HZ)), np.float32)
    _measure(reference, test, distortion, _EDGES, out)
    return tuple(out)


@inline
def _largest(values: Array) -> np.float32:
    """Floats that are not negative sort as their bits do, and an integer maximum vectorises."""
    bits, top = values.view(np.int32), np.int32(0)
    for i in range(len(bits)):
        top = max(top, bits[i])
    return np.int32(top).view(np.float32)


@inline
def _mean_from(values: Array, threshold: float) -> float:
    total = count = f32(0)
    for i in range(len(values)):
        total += values[i] if values[i] >= threshold else f32(0)
        count += f32(1) if values[i] >= threshold else f32(0)
    return total / count


@inline
def _level_and_cosine(reference: Array, test: Array) -> tuple[float, float]:
    total = shared = own = other = f32(0)
    for i in range(len(reference)):
        level, error = reference[i], test[i] - reference[i]
        total += level
        shared += level * error
        own += level * level
        other += error * error
    return total / f32(len(reference)), shared / max(np.sqrt(own * other), f32(1e-30))


@kernel
def _measure(reference: Array, test: Array, distortion: Array, edges: Array, out: Array) -> None:
    _, channels, frames, ranges = out.shape
    for c in range(channels):
        for n in range(frames):
            for r in range(ranges):
                low, high = edges[r], edges[r + 1]
                heard = distortion[c, n, low:high]
                largest = _largest(heard)
                out[0, c, n, r] = _mean_from(heard, f32(AVERAGE_THRESHOLD) * largest)
                out[1, c, n, r] = _mean_from(heard, f32(MAXIMUM_THRESHOLD) * largest)
                level, cosine = _level_and_cosine(reference[c, n, low:high], test[c, n, low:high])
                out[2, c, n, r], out[3, c, n, r] = level, cosine


class Duration:
    """Marks the frames after the first half second: as in PEAQ, a pair needs one to be scored."""

    def __init__(self) -> None:
        self.seen = 0

    def __call__(self, reference: Array) -> Array:
        frame = self.seen + np.arange(reference.shape[1])
        self.seen += len(frame)
        return frame * HOP >= DELAY_S * RATE


def pair_features(
    mean: Array,
    peak: Array,
    level: Array,
    similarity: Array,
    structure: Array,
    late: Array,
    counted: Array,
) -> tuple[float, ...]:
    """Six features for each range, then the harmonic structure (2.2.1 to 2.2.7).

    Each is taken over the `counted` frames, and is then a mean over channels.

    `structure` is (channel, frame), and NaN in the frames that the paper calls zero.
    """
    counted = counted & ~np.isnan(structure[0])
    if not (counted.any() and late.any()):
        return (np.nan,) * (6 * len(RANGES_HZ) + 1)
    mean, peak, level, similarity, structure = (
        each[:, counted].astype(float) for each in (mean, peak, level, similarity, structure)
    )
    average = mean.mean(axis=1)
    features = [
        average,
        peak.max(axis=1),
        level.mean(axis=1),
        np.take_along_axis(level, peak.argmax(axis=1, keepdims=True), axis=1)[:, 0],
        mean.std(axis=1) / np.where(average > 0, average, 1),
        similarity.mean(axis=1),
    ]
    return *np.mean(features, axis=1).ravel(), structure.mean()
