"""The cognitive model's features (2.2.1.3 to 2.2.7), per frame and over the whole pair."""

import numpy as np

from peaqx.kernels.jit import f32, inline, kernel
from peaqx.models.peaq.fft.spectrum import HOP
from peaqx.models.peaq.selection import DELAY_S
from peaqx.models.perceval.ear import HIGHEST_HZ, pitch
from peaqx.units import RATE, Array

RANGES_HZ = {"low": (0, 1000), "mid": (1000, 5000), "high": (5000, HIGHEST_HZ)}  # 2.2
AVERAGE_THRESHOLD, MAXIMUM_THRESHOLD = 0.1, 0.5  # Of a range's largest value: 2.2.1.3 and 2.2.2
_EDGES = np.array([0, *(round(pitch(top)) for _, top in RANGES_HZ.values())])


def frame_features(reference: Array, test: Array, distortion: Array) -> tuple[Array, ...]:
    """Mean distortion, peak distortion, reference level, similarity: (channel, frame, range)."""
    out = np.empty((4, *reference.shape[:2], len(RANGES_HZ)), np.float32)
    _measure(reference, test, distortion, _EDGES, out)
    return tuple(out)


class Duration:
    """Marks the frames after the first half second: as in PEAQ, a pair needs one to be scored."""

    def __init__(self) -> None:
        self.seen = 0

    def __call__(self, reference: Array) -> Array:
        frame = self.seen + np.arange(reference.shape[1])
        self.seen += len(frame)
        return frame * HOP >= DELAY_S * RATE


def variables(
    mean: Array,
    peak: Array,
    level: Array,
    similarity: Array,
    structure: Array,
    late: Array,
    counted: Array,
) -> tuple[float, ...]:
    """Six features for each range, then the harmonic structure; each a mean over channels.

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
