"""Which frames count towards a MOV (5.2.4)."""

import numpy as np

from peaqx.kernels.jit import f32, inline, kernel
from peaqx.models.framing import Framed
from peaqx.models.peaq.ear import Ear
from peaqx.models.peaq.loudness import EXPONENT, specific_loudness, total_loudness
from peaqx.units import Array

DELAY_S = 0.5  # 5.2.4.1
AUDIBLE_SONE, AUDIBLE_DELAY_S = 0.1, 0.05  # 5.2.4.2
LEAST_ENERGY = 8000 / 32768**2  # 5.2.4.3
DATA_SAMPLES, DATA_SUM = 5, 200 / 32768  # 5.2.4.4
FIRST_HALF, SECOND_HALF = 1, 2
SILENT_SHARE = 0.95  # Not all: the first frames of a span reach back before it.


def energetic(reference: Framed, test: Framed) -> Array:
    """Whether any channel of either signal has energy in the frame's newer half (5.2.4.3)."""
    out = np.zeros(reference.count, bool)
    for frames in (reference, test):
        _mark_energy(frames.samples, frames.hop, out)
    return out


def data_halves(reference: Framed) -> Array:
    """Per frame, the sum of FIRST_HALF and SECOND_HALF for those that hold data (5.2.4.4)."""
    out = np.zeros(reference.count, np.int8)
    _mark_data(reference.samples, reference.size, reference.hop, out)
    return out


def within_boundary(halves: Array, rule: str) -> Array:
    """The frames from the start of the data to its end, by `Reading.boundary_frames`."""
    opens = closes = halves > 0
    if rule == "halves":
        opens, closes = halves % SECOND_HALF == FIRST_HALF, halves >= SECOND_HALF
    return np.logical_or.accumulate(opens) & np.logical_or.accumulate(closes[::-1])[::-1]


class Onsets:
    """Marks the frames after the delay, and grades those after the loudness threshold.

    The grade is 2 once both signals have been audible, as the standard asks. It is 1 while only
    the reference has: such frames count if there are no others, so that a silent test has MOVs.
    """

    def __init__(self, ear: Ear) -> None:
        self.ear = ear
        self.seen = 0
        self.onsets = np.full(2, np.inf)

    def __call__(self, reference: Array, test: Array) -> tuple[Array, Array]:
        frame = self.seen + np.arange(reference.shape[1])
        self.seen += len(frame)
        for part in (slice(32), slice(32, None)):  # It is rarely needed past the first few frames.
            if np.isinf(self.onsets[1]):
                self._listen(frame[part], reference[:, part], test[:, part])
        delayed = frame >= self.ear.frames(DELAY_S)
        audible = frame >= self.onsets[:, None] + self.ear.frames(AUDIBLE_DELAY_S)
        return delayed, audible.sum(axis=0, dtype=np.int8) * delayed

    def _listen(self, frame: Array, *excitations: Array) -> None:
        reference, test = (
            total_loudness(specific_loudness(each, ear=self.ear)) > AUDIBLE_SONE
            for each in excitations
        )
        audible = np.array([reference, reference & test]).any(axis=1)
        first = np.where(audible, frame, np.inf).min(axis=1, initial=np.inf)
        self.onsets = np.minimum(self.onsets, first)


class Silence:
    """Sums up how much of the reference's loudness falls in frames where the test is inaudible.

    The standard has no such rule, and gives a silent test a middling grade.
    """

    def __init__(self, ear: Ear) -> None:
        self.ear = ear
        self.missed = self.total = 0.0

    def __call__(self, reference: Array, test: Array) -> None:
        ours, theirs = (np.einsum("cnk->n", each) for each in (reference, test))
        weights = ours**EXPONENT
        self.total += weights.sum(dtype=float)
        if len(frames := np.flatnonzero(theirs < ours / 2)):  # Loudness is too dear for all.
            heard, left = (
                total_loudness(specific_loudness(each[:, frames], ear=self.ear)).max(axis=0)
                for each in (reference, test)
            )
            is_missed = (heard > AUDIBLE_SONE) & (left < np.minimum(AUDIBLE_SONE, heard / 10))
            self.missed += weights[frames[is_missed]].sum(dtype=float)

    def result(self) -> bool:
        """Whether the test is silent."""
        return self.missed > SILENT_SHARE * self.total


def highest_grade(grades: Array) -> Array:
    """The frames that count, given `Onsets`' grades."""
    return grades >= max(grades.max(initial=0), 1)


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


@inline
def _has_data(samples: Array, start: int, stop: int) -> bool:
    """Whether a run of five that starts in this range passes; 64 at a time, so it vectorises."""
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


@kernel
def _mark_data(samples: Array, size: int, hop: int, out: Array) -> None:
    for n in range(len(out)):
        middle, end = n * hop + size // 2, n * hop + size - DATA_SAMPLES + 1
        first, second = _has_data(samples, n * hop, middle), _has_data(samples, middle, end)
        out[n] = FIRST_HALF * first + SECOND_HALF * second
