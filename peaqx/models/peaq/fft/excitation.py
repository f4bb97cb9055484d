"""From a spectrum to excitation patterns (2.1.4 to 2.1.8), and to the noise pattern (3.4).

The steps are the outer and middle ear, critical bands, internal noise, frequency spreading and
forward masking.
"""

from functools import cached_property

import numpy as np

from peaqx.kernels.jit import exp2, f32, inline, kernel, log2, power
from peaqx.kernels.lanes import LANES, aligned, if_above, load, splat, store
from peaqx.models.peaq.ear import (
    LOG2_PER_DB,
    UPPER_SLOPE_DB,
    UPPER_SLOPE_HZ,
    UPPER_SLOPE_PER_DB,
    Ear,
    bark,
    hertz,
    outer_ear_gain,
)
from peaqx.models.peaq.fft.spectrum import BIN_HZ, BINS, HOP, Spectrum, untile
from peaqx.models.streaming import Smoother
from peaqx.units import Array

LOWEST_HZ, HIGHEST_HZ = 80, 18_000  # 2.1.5
LEAST_ENERGY = 1e-12  # Of a band
LOWER_SLOPE_DB = 27.0  # Per Bark, eq. 16
ADDITION = 0.4  # Spread energies add in this power, eq. 17


class CriticalBands:
    """Bands of equal width in Bark: 109 of 0.25 for Basic, 55 of 0.5 for Advanced (Tables 6, 7)."""

    def __init__(self, width_bark: float, table: str = "standard") -> None:
        lower = np.arange(float(bark(LOWEST_HZ)), float(bark(HIGHEST_HZ)), width_bark)
        upper = np.minimum(lower + width_bark, bark(HIGHEST_HZ))
        lower, centre, upper = hertz(lower), hertz((lower + upper) / 2), hertz(upper)
        if table == "pqevalaudio":
            lower[66], upper[70], centre[100] = 3853.817, 4643.482, 13294.85
        self.width_bark = width_bark
        self.ear = Ear(
            centre, HOP, masking_s=(0.03, 0.008), neighbours=(3, 4), loudness_scale=1.07664
        )

        hz = BIN_HZ * np.arange(BINS)
        top = np.minimum(upper[:, None], hz + BIN_HZ / 2)
        share = (top - np.maximum(lower[:, None], hz - BIN_HZ / 2)) / BIN_HZ  # K13
        bands, bins = np.nonzero(share > 0)
        weights = (share * outer_ear_gain(hz) ** 2)[bands, bins].astype(np.float32)
        self._sparse = np.searchsorted(bands, np.arange(len(centre) + 1)), bins * LANES, weights

    def energies(self, spectrum: Spectrum) -> Array:
        """Band energies in tiles, (channel, tile, band, lane)."""
        return self._group(spectrum.tiles, spectrum.tiles, 0.0)

    def noise(self, reference: Spectrum, test: Spectrum) -> Array:
        """The noise pattern: band energies of the difference in magnitude (eq. 62)."""
        return untile(self._group(reference.tiles, test.tiles, 1.0), reference.count)

    def _group(self, first: Array, second: Array, share: float) -> Array:
        out = aligned(*first.shape[:2], len(self.ear.centre_hz), LANES)
        _sum_squares(first, second, share, *self._sparse, out)
        return out


@kernel
def _sum_squares(
    first: Array, second: Array, share: float, ends: Array, bins: Array, weights: Array, out: Array
) -> None:
    """Per band, the weighted sum of (first - share · second)²."""
    channels, tiles, bands, _ = out.shape
    least = splat(LEAST_ENERGY)
    for tile in range(channels * tiles):
        for k in range(bands):
            total = splat(0)
            for entry in range(ends[k], ends[k + 1]):
                at = tile * BINS * LANES + bins[np.uintp(entry)]
                magnitude = load(first, at) - splat(share) * load(second, at)
                total += splat(weights[np.uintp(entry)]) * magnitude * magnitude
            store(out, (tile * bands + k) * LANES, if_above(total, least, total, least))


class FrequencySpreading:
    """Turns spectra into unsmeared excitation, (channel, frame, band) (2.1.6 and 2.1.7)."""

    def __init__(self, bands: CriticalBands) -> None:
        self.bands = bands
        count, width = len(bands.ear.centre_hz), bands.width_bark
        # Per band: the log2 of the upward ratio at 0 dB, the area of the lower flank, and the
        # number of bands from this one up. `_lower` is the downward ratio from band to band.
        self._lower = 2 ** (-LOWER_SLOPE_DB * width * LOG2_PER_DB)
        below = np.cumsum(self._lower ** np.arange(count)) - 1
        resting = -(UPPER_SLOPE_DB + UPPER_SLOPE_HZ / bands.ear.centre_hz) * width * LOG2_PER_DB
        per_band = np.array([resting, below, count - np.arange(count)], np.float32)
        self._per_lane = np.repeat(per_band, LANES, axis=1)
        self._internal_noise = np.repeat(bands.ear.internal_noise, LANES).reshape(-1, LANES)

    @cached_property
    def _norm(self) -> Array:
        """A flat pattern, spread (eq. 19). Left until needed, so that planning runs no kernel."""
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


class ForwardMasking(Smoother):
    """Excitation follows a rise at once, and decays after a fall (eq. 22 and 23)."""

    def __init__(self, ear: Ear) -> None:
        super().__init__(ear.masking_decay)

    def __call__(self, unsmeared: Array) -> Array:
        smeared = super().__call__(unsmeared)
        return np.maximum(smeared, unsmeared, out=smeared)
