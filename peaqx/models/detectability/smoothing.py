"""The hair cells' low-pass h_s (12), as a circular convolution with no FFT.

An envelope spans 90 dB within a frame, so float32 FFTs would bury its quiet part in rounding
error. But ĥ_s = 1/√(1 + y), with y = 4a·sin²(πk/N)/(1 - a)² for the pole a, and

    1/√(1 + y) = (2/π) ∫ sech u / (1 + y·sech²u) du   over u > 0.

So h_s is a mixture of two-sided exponentials: a few recursions, whose errors are relative.
"""

from typing import NamedTuple

import numpy as np

from peaqx.kernels.jit import f32, kernel
from peaqx.kernels.lanes import LANES, load, splat, store
from peaqx.units import Array

_STEP = 0.6  # Of the midpoint rule in u. It sets how far down the tail of h_s stays true.
_NODES = 64
_LOWEST_POLE = 0.001  # An exponential that falls faster than this counts as an impulse.
_FORGOTTEN = 1e-14  # The weight below which samples from around the circle no longer matter.


class LowPass(NamedTuple):
    """h_s as `direct` times the input, plus weighted one-pole filters run forward and backward."""

    rates: Array
    weights: Array
    direct: float


def low_pass(cutoff_hz: float, rate: float) -> LowPass:
    """The mixture for a cutoff; at 0 Hz, the mean over the frame (30)."""
    gap = -np.expm1(-2 * np.pi * cutoff_hz / rate)
    if gap < 1e-12:
        return LowPass(np.zeros(1, f32), np.full(1, 0.5, f32), 0.0)
    sech = 1 / np.cosh(_STEP * (np.arange(_NODES) + 0.5))
    # A pole p has the response 1/(1 + 4p·sin²/(1 - p)²): solve for its rate, 1 - p.
    rates = 2 / (1 + np.sqrt(1 + 4 * (1 - gap) * (sech / gap) ** 2))
    weights = sech / sech.sum() / (2 - rates)
    wide = 1 - rates > _LOWEST_POLE
    direct = 1 - 2 * weights[wide].sum()
    return LowPass(rates[wide].astype(f32), weights[wide].astype(f32), float(direct))


def smooth(values: Array, mixture: LowPass) -> Array:
    """Convolve positive float32 values (time, band) with h_s, around the frame."""
    bands = values.shape[1]
    lanes = np.pad(values, ((0, 0), (0, -bands % LANES))) if bands % LANES else values
    lanes = np.ascontiguousarray(lanes)
    smoothed = lanes * f32(mixture.direct)
    for step in (1, -1):
        _add_recursions(lanes, mixture.rates, mixture.weights, step, smoothed)
    return smoothed[:, :bands]


@kernel
def _add_recursions(values: Array, rates: Array, weights: Array, step: int, out: Array) -> None:
    size, bands = values.shape
    first = 0 if step > 0 else size - 1
    states = _after_endless_laps(values, rates, size - 1 - first, step)
    for count in range(size):
        for band in range(0, bands, LANES):
            at = (first + step * count) * bands + band
            value, total = load(values, at), load(out, at)
            for index in range(len(rates)):
                state = load(states, index * bands + band)
                state += splat(rates[index]) * (value - state)
                store(states, index * bands + band, state)
                total += splat(weights[index]) * state
            store(out, at, total)


@kernel
def _after_endless_laps(values: Array, rates: Array, last: int, step: int) -> Array:
    """The recursions' states, (rate, band), at the end of a lap around the frame."""
    size, bands = values.shape
    states = np.zeros((len(rates), bands), np.float32)
    for index in range(len(rates)):
        weight, total, count = 1.0, 0.0, 0
        while count < size and weight > _FORGOTTEN:
            for band in range(0, bands, LANES):
                value = load(values, (last - step * count) * bands + band)
                at = index * bands + band
                store(states, at, load(states, at) + splat(f32(weight)) * value)
            total += weight
            weight *= 1.0 - rates[index]
            count += 1
        for band in range(bands):
            states[index, band] /= f32(total)
    return states
