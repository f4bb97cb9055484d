"""The FFT ear model from band energies on: internal noise, spreading, masking (2.1.6 to 2.1.8)."""

from functools import cached_property

import numpy as np

from peaqx.kernels.jit import exp2, f32, inline, kernel, log2, power
from peaqx.kernels.lanes import LANES, aligned, load, splat, store
from peaqx.models.peaq.ear import LOG2_PER_DB, UPPER_SLOPE_PER_DB, Ear, resting_slope
from peaqx.models.peaq.fft.grouping import CriticalBands
from peaqx.models.peaq.fft.spectrum import Spectrum, untile
from peaqx.models.smoothing import Smoother
from peaqx.units import Array

LOWER_SLOPE_DB = 27.0  # Per Bark, eq. 16
ADDITION = 0.4  # Spread energies add in this power, eq. 17


class FftEar:
    """Turns spectra into unsmeared excitation patterns, (channel, frame, band)."""

    def __init__(self, bands: CriticalBands) -> None:
        self.bands = bands
        count, width = len(bands.ear.centre_hz), bands.width_bark
        self._lower = 2 ** (-LOWER_SLOPE_DB * width * LOG2_PER_DB)
        below = np.cumsum(self._lower ** np.arange(count)) - 1
        resting = -resting_slope(bands.ear.centre_hz) * width * LOG2_PER_DB
        per_band = np.array([resting, below, count - np.arange(count)], np.float32)
        self._per_lane = np.repeat(per_band, LANES, axis=1)
        self._internal_noise = np.repeat(bands.ear.internal_noise, LANES).reshape(-1, LANES)

    @cached_property
    def _norm(self) -> Array:
        """Eq. 19. Left until needed, so that planning runs no kernel."""
        return self._spread(np.ones((1, 1, len(self.bands.ear.centre_hz), LANES), np.float32))[0, 0]

    def __call__(self, spectrum: Spectrum) -> Array:
        pitch = self.bands.energies(spectrum)
        pitch += self._internal_noise  # Eq. 14
        return untile(np.divide(self._spread(pitch), self._norm, out=pitch), spectrum.count)

    def _spread(self, pitch: Array) -> Array:
        tiles = pitch.reshape(-1, self._per_lane.shape[1])
        growth = f32(UPPER_SLOPE_PER_DB * self.bands.width_bark)
        scratch = aligned(tiles.shape[1]), aligned(tiles.shape[1]), aligned(tiles.shape[1])
        resting, below, above = self._per_lane
        _spread(tiles, resting, below, above, growth, f32(self._lower**ADDITION), *scratch)
        return pitch


class ForwardMasking(Smoother):
    """Excitation follows a rise at once, and decays after a fall (eq. 22 and 23)."""

    def __init__(self, ear: Ear) -> None:
        super().__init__(ear.masking_decay)

    def __call__(self, unsmeared: Array) -> Array:
        smeared = super().__call__(unsmeared)
        return np.maximum(smeared, unsmeared, out=smeared)


@inline
def _geometric_sum(log_ratio: float, terms: float) -> float:
    """1 + r + r² + …; near r = 1 the closed form cancels, and the middle term stands for all."""
    flat = abs(log_ratio * terms) < f32(0.05)
    top = exp2(log_ratio * (f32(0.5) * (terms - f32(1)) if flat else terms))
    return terms * top if flat else (f32(1) - top) / (f32(1) - exp2(log_ratio))


@kernel
def _spread(
    tiles: Array,
    resting: Array,
    below: Array,
    above: Array,
    growth: float,
    lower: float,
    peak: Array,
    upper: Array,
    total: Array,
) -> None:
    """Eq. 15 to 18, in place on rows of (band, lane).

    Both flanks are geometric series over bands. So their areas have closed forms (K24), the lower
    flank is one recursion (K28), and the upper costs one product per term (K27).
    """
    size = tiles.shape[1]
    for tile in range(len(tiles)):
        for i in range(size):
            level = log2(tiles[tile, i])
            slope = resting[i] + growth * level
            area = below[i] + _geometric_sum(slope, above[i])
            peak[i] = exp2(f32(ADDITION) * (level - log2(area)))
            upper[i] = exp2(f32(ADDITION) * slope)
        downward = splat(0)
        for band in range(size - LANES, -1, -LANES):
            downward = downward * splat(lower) + load(peak, band)
            store(total, band, downward)
        for band in range(0, size - LANES, 2 * LANES):  # Two sources at once, to hide latency.
            ratio, next_ratio = load(upper, band), load(upper, band + LANES)
            term, next_term = load(peak, band) * ratio, load(peak, band + LANES)
            store(total, band + LANES, load(total, band + LANES) + term)
            for target in range(band + 2 * LANES, size, LANES):
                term, next_term = term * ratio, next_term * next_ratio
                store(total, target, load(total, target) + term + next_term)
        for i in range(size):
            tiles[tile, i] = power(total[i], f32(1 / ADDITION))
