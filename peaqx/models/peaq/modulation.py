"""Modulation patterns (3.2), how much two of them differ (4.2), and the MOVs of that."""

from dataclasses import dataclass

import numpy as np

from peaqx.kernels.jit import f32, kernel, power
from peaqx.models.peaq.averaging import RunningMean, weighted_mean
from peaqx.models.peaq.ear import Ear
from peaqx.units import RATE, Array

COMPRESSION = 0.3  # Eq. 54: energy to this power stands for loudness.
WINDOW_FRAMES = 4  # 5.2.3


class Modulation:
    """Turns unsmeared excitation into its modulation (eq. 57) and mean loudness (eq. 55)."""

    def __init__(self, ear: Ear) -> None:
        self.ear = ear
        self.memory: Array | None = None

    def __call__(self, unsmeared: Array) -> tuple[Array, Array]:
        if self.memory is None:
            self.memory = np.zeros((3, len(unsmeared), unsmeared.shape[2]), np.float32)
        modulation, mean = np.empty_like(unsmeared), np.empty_like(unsmeared)
        rate = f32(RATE / self.ear.hop)
        _modulate(unsmeared, self.ear.adaptation_decay, rate, *self.memory, modulation, mean)
        return modulation, mean


@kernel
def _modulate(
    unsmeared: Array,
    decay: Array,
    rate: float,
    previous: Array,
    mean: Array,
    change: Array,
    modulation_out: Array,
    mean_out: Array,
) -> None:
    channels, frames, bands = unsmeared.shape
    energies, loudness = unsmeared.ravel(), mean_out.ravel()
    for i in range(len(energies)):
        loudness[i] = power(energies[i], f32(COMPRESSION))
    for c in range(channels):
        for n in range(frames):
            for k in range(bands):
                now, a = mean_out[c, n, k], decay[k]
                step = rate * abs(now - previous[c, k])
                previous[c, k] = now
                change[c, k] = a * change[c, k] + (f32(1) - a) * step  # Eq. 54
                mean_out[c, n, k] = mean[c, k] = a * mean[c, k] + (f32(1) - a) * now  # Eq. 55
            for k in range(bands):
                modulation_out[c, n, k] = change[c, k] / (f32(1) + mean[c, k] * f32(1 / 0.3))


def modulation_difference(
    reference: Array, test: Array, *, offset: float, negative_weight: float
) -> Array:
    """How much two modulation patterns differ, in per cent, (channel, frame) (eq. 63 and 64)."""
    out = np.empty(reference.shape[:2], np.float32)
    _difference(reference, test, f32(offset), f32(negative_weight), out)
    return out


@kernel
def _difference(reference: Array, test: Array, offset: float, negative: float, out: Array) -> None:
    channels, frames, bands = reference.shape
    for c in range(channels):
        for n in range(frames):
            total = f32(0)
            for k in range(bands):
                rise = test[c, n, k] - reference[c, n, k]
                total += max(rise, -negative * rise) / (offset + reference[c, n, k])
            out[c, n] = f32(100) * total / f32(bands)


def temporal_weight(mean_loudness: Array, *, ear: Ear, level_weight: float) -> Array:
    """How far the reference stands above the internal noise, per channel and frame (eq. 65)."""
    out = np.empty(mean_loudness.shape[:2], np.float32)
    _weigh(mean_loudness, level_weight * ear.internal_noise**COMPRESSION, out)
    return out


@kernel
def _weigh(loudness: Array, noise: Array, out: Array) -> None:
    channels, frames, bands = loudness.shape
    for c in range(channels):
        for n in range(frames):
            total = f32(0)
            for k in range(bands):
                total += loudness[c, n, k] / (loudness[c, n, k] + noise[k])
            out[c, n] = total


@dataclass(kw_only=True)
class RmsDifference(RunningMean):
    """RmsModDiffA (4.2.1 and eq. 92), for an ear model with this many `bands`."""

    bands: int

    def __call__(self, difference: Array, weight: Array, priorities: Array, halves: Array) -> None:
        self.add(np.stack([weight * difference, weight], axis=-1) ** 2, priorities, halves)

    def result(self) -> float:
        weighted, weight = self.mean().T
        return float(np.sqrt(self.bands * weighted / weight).mean())


def windowed_difference(difference: Array, counted: Array) -> float:
    """WinModDiff1B (4.2.2 and eq. 93)."""
    roots = np.sqrt(difference[:, counted])
    count = max(roots.shape[1] - WINDOW_FRAMES + 1, 0)
    windows = np.mean([roots[:, i : i + count] for i in range(WINDOW_FRAMES)], axis=0)
    return float(np.sqrt(weighted_mean(windows**4, np.ones(1))).mean())


def average_difference(difference: Array, weight: Array, counted: Array) -> float:
    """AvgModDiff1B and AvgModDiff2B (4.2.3 and eq. 90)."""
    return float(weighted_mean(difference, weight * counted).mean())
