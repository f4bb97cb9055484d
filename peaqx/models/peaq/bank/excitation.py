"""From the filters' outputs to the unsmeared excitation (2.2.3 and 2.2.6 to 2.2.10)."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from peaqx.kernels.jit import exp2, f32, kernel, log2
from peaqx.kernels.lanes import LANES, aligned, load, splat, store, transpose
from peaqx.models.peaq.bank.filters import CENTRE_HZ, LENGTHS, STEP, FilterBank, Filters, delay_of
from peaqx.models.peaq.ear import (
    LOG2_PER_DB,
    UPPER_SLOPE_DB,
    UPPER_SLOPE_HZ,
    UPPER_SLOPE_PER_DB,
    Ear,
    bark,
    outer_ear_gain,
)
from peaqx.models.streaming import Framed
from peaqx.units import RATE, Array

STEPS_PER_FRAME = 6
HOP = STEP * STEPS_PER_FRAME
EAR = Ear(CENTRE_HZ, HOP, masking_s=(0.020, 0.004), neighbours=(1, 1), loudness_scale=1.26539)

SLOPE_DECAY = float(np.exp(-STEP / (RATE * 0.1)))  # 100 ms
# Eq. 35. The twelfth tap is zero, and the other eleven are symmetric.
BACKWARD_WINDOW = 0.9761 / 6 * np.cos(np.pi * (np.arange(11) - 5) / 12) ** 2

_STEPS_IN_CACHE = 768
_FAINT = 1e-15  # An amplitude that keeps long products and their squares clear of denormals.
_SILENCE = 1e-20  # An energy that only those faint offsets give: it stands for zero.


class BankEar:
    """Turns frames of 192 samples into unsmeared excitation patterns, (channel, frame, band).

    The filters' outputs are spread over the bands, and then smeared over time by backward masking.
    """

    def __init__(
        self, filters: Filters, spreading: Callable[[Array, int], Array], masking: "BackwardMasking"
    ) -> None:
        self.filters, self.spreading, self.masking = filters, spreading, masking
        self.bank: FilterBank | None = None

    def __call__(self, frames: Framed) -> Array:
        channels, count, _ = frames.shape
        self.bank = self.bank or FilterBank(self.filters, channels)
        parts = []
        for first in range(0, count * STEPS_PER_FRAME, _STEPS_IN_CACHE):
            steps = min(_STEPS_IN_CACHE, count * STEPS_PER_FRAME - first)
            outputs = self.bank(frames.samples, first * STEP, steps)
            parts.append(self.masking(self.spreading(outputs, steps)))
        return np.concatenate(parts, axis=1)


class AdvancedEar(BankEar):
    """The filter-bank ear with the standard's constants, and the choices of a `Reading`."""

    def __init__(
        self, *, level: float, bank_gain_db: float, smooth_slopes: bool, bank_newest_sample: int
    ) -> None:
        decay = SLOPE_DECAY if smooth_slopes else 1 - SLOPE_DECAY
        spreading = Spreading(CENTRE_HZ, bark(CENTRE_HZ), Slopes(), decay)
        masking = BackwardMasking(BACKWARD_WINDOW, bank_newest_sample // STEP, EAR)
        super().__init__(_filters(level + bank_gain_db), spreading, masking)


@cache
def _filters(level_db: float) -> Filters:
    """The taps include the playback level (eq. 27) and the outer and middle ear (eq. 32)."""
    return Filters(CENTRE_HZ, np.array(LENGTHS), 10 ** (level_db / 20) * outer_ear_gain(CENTRE_HZ))


def frame_centre(newest_sample: int) -> int:
    """The sample that frame 0 is centred on: the filters and backward masking both look back."""
    return newest_sample - delay_of(LENGTHS[0]) - STEP * (len(BACKWARD_WINDOW) // 2)


class Slopes(NamedTuple):
    """The slopes of spreading, in dB per Bark (2.2.7).

    Downward it is `lower`. Upward it is max(least, upper + hz / centre - per_db · level).
    """

    lower: float = 31.0
    upper: float = UPPER_SLOPE_DB
    hz: float = UPPER_SLOPE_HZ
    per_db: float = UPPER_SLOPE_PER_DB
    least: float = 4.0


class Spreading:
    """Spreads the filters' outputs over bands, and rectifies them (2.2.7 and 2.2.8).

    `decay` is what the upper slopes keep of their value from one step to the next.
    """

    def __init__(self, centre_hz: Array, centre_bark: Array, slopes: Slopes, decay: float) -> None:
        # Slopes are kept as the log2 of what an amplitude loses from one band to the next.
        per_db = (centre_bark[1] - centre_bark[0]) * LOG2_PER_DB / 2
        resting = slopes.upper + slopes.hz / centre_hz
        self.resting = np.repeat(resting * per_db, LANES).astype(np.float32)
        self.growth = f32(slopes.per_db / LOG2_PER_DB * per_db)
        self.least = f32(slopes.least * per_db)
        self.lower = f32(2 ** (-slopes.lower * per_db))
        self.uptake = f32(1 - decay)
        self.smoothed: Array | None = None

    def __call__(self, outputs: Array, steps: int) -> Array:
        """From the bank's tiles to energies, (channel, step, band)."""
        channels, bands = len(outputs), len(self.resting) // LANES
        if self.smoothed is None:
            self.smoothed = np.zeros((channels, bands), np.float32)
        energies = np.empty((channels, steps, bands), np.float32)
        slopes = self.resting, self.growth, self.least, self.lower, self.uptake, self.smoothed
        _spread(outputs, *slopes, aligned(bands * LANES), aligned(bands * 2 * LANES), energies)
        return energies


@kernel
def _spread(
    outputs: Array,
    resting: Array,
    growth: float,
    least: float,
    lower: float,
    uptake: float,
    smoothed: Array,
    row: Array,
    total: Array,
    out: Array,
) -> None:
    """The pseudocode of 2.2.7.1, for sixteen steps at once. `row` holds one value per band."""
    channels, _, bands = out.shape
    faint, by_band = splat(_FAINT), row.reshape(bands, LANES)
    for c in range(channels):
        for tile in range(outputs.shape[1]):
            source, by_step = outputs[c, tile], out[c, tile * LANES : (tile + 1) * LANES]
            for k in range(bands):
                real, imag = load(source, 2 * k * LANES), load(source, (2 * k + 1) * LANES)
                store(total, 2 * k * LANES, real)
                store(total, (2 * k + 1) * LANES, imag)
                store(row, k * LANES, faint * faint + real * real + imag * imag)
            for i in range(len(row)):
                ratio = exp2(-max(least, resting[i] - growth * log2(row[i])))  # Eq. 33
                row[i] = ratio if row[i] > f32(_SILENCE) else f32(_FAINT)
            transpose(by_band, by_step)
            for n in range(len(by_step)):
                for k in range(bands):
                    change = uptake * (by_step[n, k] - smoothed[c, k])
                    by_step[n, k] = smoothed[c, k] = smoothed[c, k] + change
            transpose(by_step, by_band)
            for k in range(bands):
                upper = load(row, k * LANES)
                real, imag = load(source, 2 * k * LANES), load(source, (2 * k + 1) * LANES)
                for target in range(2 * (k + 1) * LANES, len(total), 2 * LANES):
                    real, imag = real * upper + faint, imag * upper + faint
                    store(total, target, load(total, target) + real)
                    store(total, target + LANES, load(total, target + LANES) + imag)
            real = imag = splat(0)
            for k in range(bands - 1, -1, -1):
                real = real * splat(lower) + load(total, 2 * k * LANES)
                imag = imag * splat(lower) + load(total, (2 * k + 1) * LANES)
                store(row, k * LANES, faint * faint + real * real + imag * imag)  # Eq. 34
            transpose(by_band, by_step)


class BackwardMasking:
    """Smears energies over time, keeps one step in six, adds internal noise (eq. 35 and 37).

    `newest_step` says which of a frame's six steps is the newest under the window.
    """

    def __init__(self, window: Array, newest_step: int, ear: Ear) -> None:
        self.window = window[::-1].astype(np.float32)
        self.newest_step, self.noise = newest_step, ear.internal_noise
        self.held: Array | None = None

    def __call__(self, energies: Array) -> Array:
        channels, steps, bands = energies.shape
        if self.held is None:
            self.held = np.zeros((channels, len(self.window) - 1, bands), np.float32)
        energies = np.concatenate([self.held, energies], axis=1)
        self.held = energies[:, steps:].copy()
        out = np.empty((channels, steps // STEPS_PER_FRAME, bands), np.float32)
        _smear(energies, self.window, self.newest_step, STEPS_PER_FRAME, self.noise, out)
        return out


@kernel
def _smear(
    energies: Array, window: Array, first: int, stride: int, noise: Array, out: Array
) -> None:
    """Sixteen bands at a time, the last sixteen overlapping their neighbours; so at least 16."""
    channels, frames, bands = out.shape
    for c in range(channels):
        for n in range(frames):
            oldest = c * energies.shape[1] + first + n * stride
            for band in range(0, bands, LANES):
                k = min(band, bands - LANES)
                total = load(noise, k)
                for i in range(len(window)):
                    total += splat(window[i]) * load(energies, (oldest + i) * bands + k)
                store(out, (c * frames + n) * bands + k, total)
