"""From FFT bins to critical bands, through the outer and middle ear (2.1.4, 2.1.5 and 3.4)."""

import numpy as np

from peaqx.kernels.jit import kernel
from peaqx.kernels.lanes import LANES, aligned, if_above, load, splat, store
from peaqx.models.peaq.ear import Ear, bark, hertz, outer_ear_gain
from peaqx.models.peaq.fft.spectrum import BIN_HZ, BINS, HOP, Spectrum, untile
from peaqx.units import Array

LOWEST_HZ, HIGHEST_HZ = 80, 18_000
LEAST_ENERGY = 1e-12


class CriticalBands:
    """Bands of equal width in Bark: 109 of 0.25 for Basic, 55 of 0.5 for Advanced (Tables 6, 7)."""

    def __init__(self, width_bark: float, table: str = "standard") -> None:
        lower = np.arange(float(bark(LOWEST_HZ)), float(bark(HIGHEST_HZ)), width_bark)
        upper = np.minimum(lower + width_bark, bark(HIGHEST_HZ))
        lower, centre, upper = hertz(lower), hertz((lower + upper) / 2), hertz(upper)
        if table == "pqevalaudio":
            lower[66], upper[70], centre[100] = 3853.817, 4643.482, 13294.85
        self.width_bark = width_bark
        self.ear = Ear(centre, HOP, (0.030, 0.008), (3, 4), 1.07664)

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
