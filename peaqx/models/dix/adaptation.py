"""Level and pattern adaptation (4.4.3): PEAQ's, applied where DIX applies it."""

import numpy as np

from peaqx.models.peaq.adaptation import LevelAdaptation, PatternAdaptation
from peaqx.models.peaq.ear import Ear
from peaqx.models.streaming import Smoother
from peaqx.units import Array


class DixAdaptation:
    """Gives the level-adapted reference and test, then the spectrally adapted ones.

    The factors always come from the excitation. `adaptation` says what they are applied to: the
    energies of the `filters`, ahead of internal noise and forward masking, or the `excitation`
    itself; or nothing, if it is `off`.
    """

    def __init__(self, ear: Ear, adaptation: str) -> None:
        self.noise, self.applied_to = ear.internal_noise, adaptation
        self.level = LevelAdaptation(ear)
        # From 0, the slow factors of the lowest bands would pass for distortion for a second.
        self.pattern = PatternAdaptation(ear, fast_adaptation_sums=False, initial_factor=1)
        self.masking = [Smoother(ear.masking_decay) for _ in range(4)]

    def __call__(self, reference: Array, test: Array, *unsmeared: Array) -> tuple[Array, ...]:
        unadapted = reference, test, reference, test
        if self.applied_to == "off":
            return unadapted
        levelled = self.level(reference, test)
        adapted = *levelled, *self.pattern(*levelled)
        if self.applied_to == "excitation":
            return adapted
        energies = 2 * [np.maximum(each - self.noise, 0) for each in unsmeared]
        rows = zip(self.masking, energies, adapted, unadapted, strict=True)
        return tuple(
            masking(energy * (after / before) + self.noise)
            for masking, energy, after, before in rows
        )
