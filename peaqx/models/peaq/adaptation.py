"""Level and pattern adaptation (3.1): what is left once linear distortions are taken out."""

import numpy as np

from peaqx.kernels.jit import f32, kernel
from peaqx.kernels.lanes import LANES, load, splat, store
from peaqx.models.peaq.ear import Ear
from peaqx.models.smoothing import Smoother
from peaqx.units import Array


class LevelAdaptation:
    """Turns the louder of two excitation patterns down to the other's level (eq. 42 to 47)."""

    def __init__(self, ear: Ear) -> None:
        self.reference, self.test = Smoother(ear.adaptation_decay), Smoother(ear.adaptation_decay)

    def __call__(self, reference: Array, test: Array) -> tuple[Array, Array]:
        adapted = self.reference(reference), self.test(test)
        _match_levels(reference, test, *adapted)
        return adapted


class PatternAdaptation:
    """Does the same band by band, slowly, to level-adapted patterns (eq. 48 to 53)."""

    def __init__(self, ear: Ear, *, fast_sums: bool) -> None:
        decay = ear.adaptation_decay
        self.neighbours = below, above = ear.neighbours
        band = np.arange(len(decay), dtype=np.float32)
        self.counts = np.minimum(band, below) + np.minimum(band[::-1], above) + 1
        # A Smoother scales both sums alike, which their ratio does not see.
        self.cross, self.own = (Smoother(1 - decay if fast_sums else decay) for _ in range(2))
        self.reference, self.test = Smoother(decay), Smoother(decay)

    def __call__(self, reference: Array, test: Array) -> tuple[Array, Array]:
        ratio = self.cross(test * reference) / self.own(reference * reference)  # Eq. 48
        return (
            reference * self.reference(self._over_neighbours(ratio)),
            test * self.test(self._over_neighbours(1 / ratio)),
        )

    def _over_neighbours(self, ratio: Array) -> Array:
        """Eq. 49 and 50: the mean over nearby bands of the ratio, where it is below 1."""
        out = np.empty_like(ratio)
        _moving_mean(ratio, *self.neighbours, self.counts, out)
        return out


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


@kernel
def _moving_mean(ratio: Array, below: int, above: int, counts: Array, out: Array) -> None:
    """With zeros between the frames, each neighbour is a shifted load. At least 16 bands."""
    channels, frames, bands = ratio.shape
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
