"""The measures that PEAQ lacks, and the four averages over time (4.6.4) of every measure.

Both measures are one less a correlation: over bands (4.6.2 a), and over time (4.6.3 a).
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from peaqx.kernels.jit import inline, kernel
from peaqx.models.peaq.bank.excitation import HOP
from peaqx.models.peaq.frame_selection import AUDIBLE_SONE
from peaqx.models.peaq.loudness import MISSING_WEIGHT, total_loudness
from peaqx.units import RATE, Array

ENVELOPE_DECAY = float(np.exp(-HOP / RATE / 0.25))  # 250 ms
AVERAGES = {"avg": "linear", "rms": "squared", "msr": "square root", "win": "windowed"}
WINDOW_FRAMES = round(0.1 * RATE / HOP)  # Eq. 4.51
SINGLE_EVENT_RATIO = 6  # Of the linear average to the square root average, 4.6.5


@inline
def _deviation(shared: float, own: float, other: float) -> float:
    """In float64: correlations are close to 1, and a loud band's `own * other` reaches 1e56."""
    return max(1 - shared / np.sqrt(own * other), 0.0)


def loudness_deviation(reference: Array, test: Array) -> Array:
    """From specific loudness patterns to (channel, frame): 0 for equal shapes, and at most 1.

    It is 0 where neither signal is audible: the faintest patterns differ most in shape.
    """
    out = np.empty(reference.shape[:2], np.float32)
    _over_bands(reference, test, out)
    return out * (np.maximum(total_loudness(reference), total_loudness(test)) > AUDIBLE_SONE)


@kernel
def _over_bands(reference: Array, test: Array, out: Array) -> None:
    channels, frames, bands = reference.shape
    for c in range(channels):
        for n in range(frames):
            shared = own = other = 0.0
            for k in range(bands):
                x, y = np.float64(reference[c, n, k]), np.float64(test[c, n, k])
                shared, own, other = shared + x * y, own + x * x, other + y * y
            out[c, n] = _deviation(shared, own, other) if own * other > 0 else 1


class EnvelopeDeviation:
    """From excitation patterns to (channel, frame): eq. 4.43, as a mean over bands."""

    def __init__(self) -> None:
        self.sums: Array | None = None

    def __call__(self, reference: Array, test: Array) -> Array:
        if self.sums is None:
            self.sums = np.zeros((3, *reference[:, 0].shape))
        out = np.empty(reference.shape[:2], np.float32)
        _over_time(reference, test, ENVELOPE_DECAY, *self.sums, out)
        return out


@kernel
def _over_time(
    reference: Array, test: Array, decay: float, shared: Array, own: Array, other: Array, out: Array
) -> None:
    channels, frames, bands = reference.shape
    for c in range(channels):
        for n in range(frames):
            for k in range(bands):
                x, y = np.float64(reference[c, n, k]), np.float64(test[c, n, k])
                shared[c, k] = decay * shared[c, k] + x * y
                own[c, k] = decay * own[c, k] + x * x
                other[c, k] = decay * other[c, k] + y * y
            total = 0.0
            for k in range(bands):
                total += _deviation(shared[c, k], own[c, k], other[c, k])
            out[c, n] = total / bands


class Averages:
    """Sums up the `AVERAGES` of a measure (channel, frame) over the valid frames (4.6.5).

    The frames of the highest priority are valid (see `Onsets`). A weighted average is that of
    value times weight, over the same average of the weight.
    """

    def __init__(self, *, single_events: str) -> None:
        self.suppress = single_events == "suppress"
        self.priority = 0  # The highest so far. With each higher one, the sums start afresh.

    def __call__(self, values: Array, priorities: Array, weights: Array | None = None) -> None:
        terms = np.array([values] if weights is None else [values * weights, weights], float)
        if (priority := priorities.max()) > self.priority:
            self.priority, self.frames = priority, 0
            self.sums, self.roots = np.zeros((len(AVERAGES), *terms.shape[:2])), terms[..., :0]
        if self.priority:
            self._add(terms[..., priorities == self.priority])

    def _add(self, terms: Array) -> None:
        self.frames += terms.shape[-1]
        roots = np.sqrt(terms)
        self.sums[:3] += np.sum([terms, terms * terms, roots], axis=-1)
        roots = np.concatenate([self.roots, roots], axis=-1)
        self.roots = roots[..., 1 - WINDOW_FRAMES :]
        if roots.shape[-1] >= WINDOW_FRAMES:
            means = sliding_window_view(roots, WINDOW_FRAMES, axis=-1).mean(axis=-1)
            self.sums[3] += np.square(means * means).sum(axis=-1)

    def result(self) -> tuple[float, ...]:
        """Eq. 4.48 to 4.51, each a mean over channels; NaN where too few frames counted."""
        if not self.priority:
            return (np.nan,) * len(AVERAGES)
        linear, squared, root = self.sums[:3] / self.frames
        windows = self.frames - WINDOW_FRAMES + 1
        windowed = self.sums[3] / (windows if windows > 0 else np.nan)
        terms = np.array([linear, np.sqrt(squared), root**2, np.sqrt(windowed)])
        averages = terms[:, 0] / (terms[:, 1] if terms.shape[1] > 1 else 1)
        if self.suppress:
            single = averages[0] > SINGLE_EVENT_RATIO * averages[2]
            averages[:2] = np.where(single, averages[2], averages[:2])
        return tuple(averages.mean(axis=1))


def added_and_missing(*averages: float) -> tuple[float, ...]:
    """Combine the four averages of the added loudness with the four of the missing (4.6.1)."""
    added, missing = np.reshape(averages, (2, len(AVERAGES)))
    return tuple(added + MISSING_WEIGHT * missing)
