"""DC rejection and the bank of complex filters (2.2.4 and 2.2.5).

The long, low filters take a short cut. Over a *stretch* of 33 samples, any sinusoid up to 2.1 kHz
is the same linear function of its values at twelve *nodes*, to float32's rounding. So the samples
are gathered onto the nodes once, and each such filter then needs only its taps at the nodes: 12 in
32. The two samples at the ends of a stretch count half, since its neighbours share them.
"""

import numpy as np

from peaqx.kernels.jit import kernel, ordered_kernel
from peaqx.kernels.lanes import LANES, aligned, load, splat, store
from peaqx.models.peaq.ear import bark, hertz
from peaqx.units import RATE, Array

STEP = 32
"""Samples from one output of a filter to the next, and from one stretch to the next."""

CENTRE_HZ = hertz(np.linspace(bark(50), bark(18000.02), 40))
# fmt: off
LENGTHS = (  # Table 8
    1456, 1438, 1406, 1362, 1308, 1244, 1176, 1104, 1030, 956, 884, 814, 748, 686, 626, 570, 520,
    472, 430, 390, 354, 320, 290, 262, 238, 214, 194, 176, 158, 144, 130, 118, 106, 96, 86, 78, 70,
    64, 58, 52,
)
# fmt: on
_DC_FEEDBACK = (1.99517, -0.995174, 1.99799, -0.997998)  # Eq. 28
_FAINT = 1e-20  # Keeps silence clear of denormals, which are slow; 200 dB below hearing.
_NODES = np.array([0, 1, 3, 6, 10, 14, 18, 22, 26, 29, 31, 32])  # Chebyshev's, rounded.
_NODES_UP_TO_HZ = 2100


def _shares() -> Array:
    """What each sample gives to each node, (sample, node): the interpolation, by least squares."""
    hz = np.linspace(-_NODES_UP_TO_HZ, _NODES_UP_TO_HZ, 201)
    sinusoids = np.exp(2j * np.pi * np.outer(hz, np.arange(STEP + 1)) / RATE)
    shares = np.linalg.lstsq(sinusoids[:, _NODES], sinusoids)[0].real.T
    shares[[0, -1]] /= 2
    return np.ascontiguousarray(shares, np.float32)


_SHARES = _shares()


def delay_of(longest: int) -> int:
    """How many samples back a bank's filters are centred, given the longest's length (eq. 31)."""
    return int(longest) // 2 + 1


def _rows_and_steps(samples: Array) -> Array:
    """Where the bank keeps these samples, (sample, row/step): 32n + p is in row p, at step n."""
    return np.column_stack([samples % STEP, samples // STEP])


class Filters:
    """The taps of eq. 29, for even lengths that do not grow with frequency.

    Every filter is centred on the same sample, `delay` back (eq. 31). The filters go in pairs, and
    each tap of a pair has two `sources`, as (row, step): one before the centre, and one after it.
    `reaches` holds each pair's number of taps.
    """

    def __init__(self, centre_hz: Array, lengths: Array, gains: Array) -> None:
        self.delay = delay_of(lengths[0])
        j = np.arange(self.delay - 1)[:, None]
        window = np.where(2 * j < lengths, 4 / lengths * np.cos(np.pi * j / lengths) ** 2, 0)
        taps = gains * window * np.exp(2j * np.pi * centre_hz * j / RATE)
        taps = np.pad(taps, ((0, 0), (0, len(lengths) % 2)))
        # Within its length, a filter is three sinusoids: at its centre, and RATE / length aside.
        smooth = np.where(centre_hz + RATE / lengths <= _NODES_UP_TO_HZ, (lengths - 1) // 2, 0)
        pairs = [
            self._pair(taps[: lengths[k] // 2, k : k + 2], smooth[k : k + 2].min() // STEP)
            for k in range(0, len(lengths), 2)
        ]
        self.reaches = np.array([len(taps) for taps, _ in pairs])
        self.taps = np.concatenate([taps for taps, _ in pairs], dtype=np.complex64).view(np.float32)
        self.sources = np.concatenate([sources for _, sources in pairs])

    def _pair(self, taps: Array, stretches: int) -> tuple[Array, Array]:
        """The taps that two filters need, (tap, filter), and their sources, (tap, side, row/step).

        `taps` run from the centre outward. In the first `stretches`, only those at the nodes are
        kept, and meet the rows of nodes. The remaining taps meet the rows of samples.
        """
        stretch, node = np.divmod(np.arange(stretches * len(_NODES)), len(_NODES))
        centre = -self.delay // STEP
        earlier_nodes = np.column_stack([STEP + node[::-1], centre - 1 - stretch])
        later_nodes = np.column_stack([STEP + node, centre + stretch])

        distance = np.arange(stretches * STEP, len(taps))
        earlier = np.vstack([earlier_nodes, _rows_and_steps(-self.delay - distance)])
        later = np.vstack([later_nodes, _rows_and_steps(-self.delay + distance)])
        sources = np.stack([earlier, later], axis=1)

        taps = taps[np.concatenate([stretch * STEP + _NODES[node], distance])]
        taps[len(node)] /= 2  # The other half of this sample is in a stretch, or its mirror image.
        return taps[::-1], sources[::-1]  # Small taps first: their sum then rounds less.

    def __deepcopy__(self, memo: object) -> "Filters":
        """The taps never change, so copies of a stage's state share them."""
        return self


class FilterBank:
    """Turns samples into every 32nd output of each filter; output n belongs to sample 32n."""

    def __init__(self, filters: Filters, channels: int) -> None:
        self.filters = filters
        self.memory = np.zeros((channels, 6))  # Of the DC rejection
        self.history = np.zeros((channels, STEP, -(-2 * filters.delay // STEP)), np.float32)

    def __call__(self, samples: Array, start: int, steps: int) -> Array:
        """Outputs for `steps` × 32 samples from `start`, as (channel, tile, band, re/im, lane).

        The band axis is padded to an even length, and the last tile to whole lanes.
        """
        channels, _, past = self.history.shape
        tiles = -(-steps // LANES)
        row = ((past + steps) // LANES + 2 | 1) * LANES  # Odd, so that rows share no cache sets.
        phases = np.zeros((channels, STEP + len(_NODES), row), np.float32)
        phases[:, :STEP, :past] = self.history
        _reject_dc(samples, start, self.memory, phases, past, steps)
        self.history = phases[:, :STEP, steps : steps + past].copy()
        first_stretch = _rows_and_steps(-self.filters.delay % STEP + np.arange(STEP + 1))
        _gather(phases, first_stretch @ (row, 1), _SHARES, past + steps)

        out = aligned(channels, tiles, 2 * len(self.filters.reaches), 2, LANES)
        offsets = self.filters.sources @ (row, 1) + past
        _convolve(phases, offsets, self.filters.taps, self.filters.reaches, out)
        return out


@ordered_kernel
def _reject_dc(
    samples: Array, start: int, memory: Array, phases: Array, past: int, steps: int
) -> None:
    """Eq. 28, in float64 since the poles are so near 1. Sample 32n + p goes to row p, column n."""
    a1, a2, b1, b2 = _DC_FEEDBACK
    for c in range(len(samples)):
        x1, x2, y1, y2 = memory[c, 0], memory[c, 1], memory[c, 2], memory[c, 3]
        z1, z2 = memory[c, 4], memory[c, 5]
        for step in range(steps):
            for phase in range(STEP):
                x = np.float64(samples[c, np.uintp(start + step * STEP + phase)])
                y = (x - x1) - (x1 - x2) + _FAINT + a2 * y2 + a1 * y1
                z = (y - y1) - (y1 - y2) + _FAINT + b2 * z2 + b1 * z1
                x2, x1, y2, y1, z2, z1 = x1, x, y1, y, z1, z
                phases[c, phase, np.uintp(past + step)] = z
        memory[c, 0], memory[c, 1], memory[c, 2], memory[c, 3] = x1, x2, y1, y2
        memory[c, 4], memory[c, 5] = z1, z2


@kernel
def _gather(phases: Array, offsets: Array, shares: Array, steps: int) -> None:
    """Fill the rows of nodes, which follow the 32 rows of samples in (channel, row, step).

    `offsets` locates the samples of the first stretch. It takes four nodes of sixteen stretches at
    a time, so the rows need 16 steps to spare.
    """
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


@kernel
def _convolve(phases: Array, offsets: Array, taps: Array, reaches: Array, out: Array) -> None:
    """Two filters and sixteen outputs at a time.

    About its centre a filter's real part is even and its imaginary part odd, so the sum and the
    difference of two samples serve two taps. Split into 32 phases, the samples that one tap meets
    in successive outputs are neighbours in memory; so are the nodes, in the rows that follow.
    """
    at = 0
    for c in range(out.shape[0]):
        for tile in range(out.shape[1]):
            origin = c * phases.shape[1] * phases.shape[2] + tile * LANES
            tap = np.uintp(0)
            for reach in reaches:
                low_re = low_im = high_re = high_im = splat(0)
                for _ in range(reach):
                    earlier = load(phases, origin + offsets[tap, 0])
                    later = load(phases, origin + offsets[tap, 1])
                    even, odd = earlier + later, earlier - later
                    low_re += even * splat(taps[tap, 0])
                    low_im += odd * splat(taps[tap, 1])
                    high_re += even * splat(taps[tap, 2])
                    high_im += odd * splat(taps[tap, 3])
                    tap += np.uintp(1)
                for value in (low_re, low_im, high_re, high_im):
                    store(out, at, value)
                    at += LANES
