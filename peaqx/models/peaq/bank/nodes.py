"""Twelve values that stand in for a stretch of samples, as far as a low filter can tell.

Over 33 samples, any sinusoid up to 2.1 kHz is the same linear function of its values at twelve
nodes, to float32's rounding. So the samples can be gathered onto the nodes once, and each of the
long, low filters then needs only its taps at the nodes: 12 in 32. The two samples at the ends of a
stretch count half, since its neighbours share them.
"""

import numpy as np

from peaqx.kernels.jit import kernel
from peaqx.kernels.lanes import LANES, load, splat, store
from peaqx.units import RATE, Array

STEP = 32
"""Samples from one output of a filter to the next, and from one stretch to the next."""

AT = np.array([0, 1, 3, 6, 10, 14, 18, 22, 26, 29, 31, 32])  # Chebyshev's nodes, rounded.
HIGHEST_HZ = 2100


def _shares() -> Array:
    """What each sample gives to each node, (sample, node): the interpolation, by least squares."""
    hz = np.linspace(-HIGHEST_HZ, HIGHEST_HZ, 201)
    sinusoids = np.exp(2j * np.pi * np.outer(hz, np.arange(STEP + 1)) / RATE)
    shares = np.linalg.lstsq(sinusoids[:, AT], sinusoids)[0].real.T
    shares[[0, -1]] /= 2
    return np.ascontiguousarray(shares, np.float32)


_SHARES = _shares()


def gather(phases: Array, first: int, steps: int) -> None:
    """Fill the rows of nodes, which follow the 32 rows of samples in (channel, row, step).

    Stretch n starts at row `first` of step n. The rows need 16 steps to spare.
    """
    step, row = np.divmod(first + np.arange(STEP + 1), STEP)
    _gather(phases, row * phases.shape[2] + step, _SHARES, steps)


@kernel
def _gather(phases: Array, offsets: Array, shares: Array, steps: int) -> None:
    """Four nodes of sixteen stretches at a time."""
    channels, rows, row = phases.shape
    for c in range(channels):
        for origin in range(c * rows * row, c * rows * row + steps, LANES):
            for node in range(0, shares.shape[1], 4):
                first = second = third = fourth = splat(0)
                for i in range(len(offsets)):
                    samples = load(phases, origin + offsets[i])
                    first += samples * splat(shares[i, node])
                    second += samples * splat(shares[i, node + 1])
                    third += samples * splat(shares[i, node + 2])
                    fourth += samples * splat(shares[i, node + 3])
                for k, value in enumerate((first, second, third, fourth)):
                    store(phases, origin + (STEP + node + k) * row, value)
