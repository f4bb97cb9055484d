"""Which frames count towards a MOV (5.2.4), and whether the test is silent altogether."""

import numpy as np

from peaqx.kernels.jit import f32, inline, kernel
from peaqx.models.peaq.ear import Ear
from peaqx.models.peaq.loudness import EXPONENT, specific_loudness, total_loudness
from peaqx.models.streaming import Framed
from peaqx.units import Array

DELAY_S = 0.5  # 5.2.4.1
AUDIBLE_SONE, AUDIBLE_DELAY_S = 0.1, 0.05  # 5.2.4.2
LEAST_ENERGY = 8000 / 32768**2  # 5.2.4.3
DATA_SAMPLES, DATA_SUM = 5, 200 / 32768  # 5.2.4.4
FIRST_HALF, SECOND_HALF = 1, 2
SILENT_SHARE = 0.95  # Not all: the first frames of a span reach back before it.


class Onsets:
    """Marks the frames after the delay (5.2.4.1) and after the loudness threshold (5.2.4.2).

    From both excitations it gives a mask of the delayed frames, and each frame's *priority*: only
    the frames with a pair's highest priority count, and none if that is 0. It is 2 once both
    signals have been audible, as the standard asks. It is 1 while only the reference has, so that
    a silent test has MOVs too.
    """

    def __init__(self, ear: Ear) -> None:
        self.ear = ear
        self.seen = 0
        self.onsets = np.full(2, np.inf)  # The first audible frame: of the reference, and of both

    def __call__(self, reference: Array, test: Array) -> tuple[Array, Array]:
        frame = self.seen + np.arange(reference.shape[1])
        self.seen += len(frame)
        for part in (slice(32), slice(32, None)):  # It is rarely needed past the first few frames.
            if np.isinf(self.onsets[1]):
                self._find_onsets(frame[part], reference[:, part], test[:, part])
        delayed = frame >= self.ear.frames(DELAY_S)
        audible = frame >= self.onsets[:, None] + self.ear.frames(AUDIBLE_DELAY_S)
        return delayed, audible.sum(axis=0, dtype=np.int8) * delayed

    def _find_onsets(self, frame: Array, *excitations: Array) -> None:
        reference, test = (_sone(each, self.ear) > AUDIBLE_SONE for each in excitations)
        audible = np.array([reference, reference & test]).any(axis=1)
        first = np.where(audible, frame, np.inf).min(axis=1, initial=np.inf)
        self.onsets = np.minimum(self.onsets, first)


def _sone(excitation: Array, ear: Ear) -> Array:
    return total_loudness(specific_loudness(excitation, ear=ear))


def energetic(reference: Framed, test: Framed) -> Array:
    """Whether any channel of either signal has energy in the frame's newer half (5.2.4.3)."""
    out = np.zeros(reference.count, bool)
    for frames in (reference, test):
        _mark_energy(frames.samples, frames.hop, out)
    return out


@kernel
def _mark_energy(samples: Array, hop: int, out: Array) -> None:
    for n in range(len(out)):
        for c in range(len(samples)):
            if not out[n]:
                energy = f32(0)
                for i in range(hop):
                    value = samples[c, np.uintp((n + 1) * hop + i)]
                    energy += value * value
                out[n] = energy >= LEAST_ENERGY


def data_halves(reference: Framed) -> Array:
    """Per frame, the sum of FIRST_HALF and SECOND_HALF for those that hold data (5.2.4.4)."""
    out = np.zeros(reference.count, np.int8)
    _mark_data(reference.samples, reference.size, reference.hop, out)
    return out


@kernel
def _mark_data(samples: Array, size: int, hop: int, out: Array) -> None:
    for n in range(len(out)):
        middle, end = n * hop + size // 2, n * hop + size - DATA_SAMPLES + 1
        first, second = _has_data(samples, n * hop, middle), _has_data(samples, middle, end)
        out[n] = FIRST_HALF * first + SECOND_HALF * second


@inline
def _has_data(samples: Array, start: int, stop: int) -> bool:
    """Whether five samples from within this range exceed DATA_SUM; 64 at a time, to vectorise."""
    for first in range(start, stop, 64):
        for c in range(len(samples)):
            passed = 0
            for offset in range(min(64, stop - first)):
                total = f32(0)
                for i in range(DATA_SAMPLES):
                    total += abs(samples[c, np.uintp(first + offset + i)])
                passed |= total > f32(DATA_SUM)
            if passed:
                return True
    return False


def within_boundary(halves: Array, rule: str) -> Array:
    """The frames from the start of the data to its end, by `Reading.boundary_frames`."""
    opens = closes = halves > 0
    if rule == "halves":
        opens, closes = halves % SECOND_HALF == FIRST_HALF, halves >= SECOND_HALF
    return np.logical_or.accumulate(opens) & np.logical_or.accumulate(closes[::-1])[::-1]


def highest_priority(priorities: Array) -> Array:
    """The mask of the frames that count, given their priorities from `Onsets`."""
    return priorities >= max(priorities.max(initial=0), 1)


class SilentTest:
    """Says whether nearly all of the reference's loudness is in frames with an inaudible test.

    The standard has no such rule, and gives a silent test a middling grade.
    """

    def __init__(self, ear: Ear) -> None:
        self.ear = ear
        self.missed = self.total = 0.0

    def __call__(self, reference: Array, test: Array) -> None:
        reference_energy, test_energy = np.einsum("cnk->n", reference), np.einsum("cnk->n", test)
        weights = reference_energy**EXPONENT
        self.total += weights.sum(dtype=float)
        frames = np.flatnonzero(test_energy < reference_energy / 2)  # Loudness is slow to compute.
        if len(frames):
            heard = _sone(reference[:, frames], self.ear).max(axis=0)
            left = _sone(test[:, frames], self.ear).max(axis=0)
            is_missed = (heard > AUDIBLE_SONE) & (left < np.minimum(AUDIBLE_SONE, heard / 10))
            self.missed += weights[frames[is_missed]].sum(dtype=float)

    def result(self) -> bool:
        return self.missed > SILENT_SHARE * self.total
