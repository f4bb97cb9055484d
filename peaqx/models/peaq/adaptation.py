"""Level and pattern adaptation (3.1): what is left once linear distortions are taken out."""

import numpy as np

from peaqx.kernels.jit import f32, kernel
from peaqx.kernels.lanes import LANES, load, splat, store
from peaqx.models.peaq.ear import Ear
from peaqx.models.streaming import Smoother
from peaqx.units import Array


class LevelAdaptation:
    """Turns the louder of two excitation patterns down to the other's level (eq. 42 to 47)."""

    def __init__(self, ear: Ear) -> None:
        self.reference, self.test = Smoother(ear.adaptation_decay), Smoother(ear.adaptation_decay)

    def __call__(self, reference: Array, test: Array) -> tuple[Array, Array]:
        adapted = self.reference(reference), self.test(test)
        _match_levels(reference, test, *adapted)
        return adapted


@kernel
def _match_levels(reference: Array, test: Array, slow_reference: Array, slow_test: Array) -> None:
    """Overwrites the smoothed patterns with the level-adapted ones."""
    channels, frames, bands = reference.shape
    for c in range(channels):
        for n in range(frames):
            shared = own = f32(0)
            for k in range(bands):
                shared += np.sqrt(slow_test[c, n, k] * slow_reference[c, n, k])
                own += slow_test[c, n, k]
            correction = (shared / own) * (shared / own)  # Eq. 45
            for_reference, for_test = min(f32(1) / correction, f32(1)), min(correction, f32(1))
            for k in range(bands):
                slow_reference[c, n, k] = reference[c, n, k] * for_reference
                slow_test[c, n, k] = test[c, n, k] * for_test


class PatternAdaptation:
    """Slowly turns the louder of two level-adapted patterns down, band by band (eq. 48 to 53).

    The factors by which it does so start from `initial_factor`.
    """

    def __init__(self, ear: Ear, *, fast_adaptation_sums: bool, initial_factor: float = 0) -> None:
        decay = ear.adaptation_decay
        self.neighbours = below, above = ear.neighbours
        band = np.arange(len(decay), dtype=np.float32)
        self.counts = np.minimum(band, below) + np.minimum(band[::-1], above) + 1
        # A Smoother scales both sums alike, which their ratio does not see.
        sums_decay = 1 - decay if fast_adaptation_sums else decay
        self.cross, self.own = Smoother(sums_decay), Smoother(sums_decay)
        self.reference, self.test = Smoother(decay, initial_factor), Smoother(decay, initial_factor)

    def __call__(self, reference: Array, test: Array) -> tuple[Array, Array]:
        ratio = self.cross(test * reference) / self.own(reference * reference)  # Eq. 48
        for_reference = self.reference(_over_neighbours(ratio, *self.neighbours, self.counts))
        for_test = self.test(_over_neighbours(1 / ratio, *self.neighbours, self.counts))
        return reference * for_reference, test * for_test


@kernel
def _over_neighbours(ratio: Array, below: int, above: int, counts: Array) -> Array:
    """The mean over nearby bands of the ratio, held to 1 at most (eq. 49 and 50).

    With zeros between the frames, each neighbour is a shifted load. It needs at least 16 bands.
    """
    channels, frames, bands = ratio.shape
    out = np.empty(ratio.shape, np.float32)
    padded = np.zeros((frames, below + bands + above), np.float32)
    for c in range(channels):
        for n in range(frames):
            for k in range(bands):
                padded[n, np.uintp(below + k)] = min(ratio[c, n, k], f32(1))
        for n in range(frames):
            for band in range(0, bands, LANES):
                k, total = min(band, bands - LANES), splat(0)
                for shift in range(below + above + 1):
                    total += load(padded, n * padded.shape[1] + k + shift)
                store(out, (c * frames + n) * bands + k, total / load(counts, k))
    return out
