"""The harmonic structure of the error (4.8)."""

import numpy as np

from peaqx.kernels import fft
from peaqx.kernels.fft import magnitudes
from peaqx.kernels.jit import f32, inline, kernel, log2
from peaqx.kernels.lanes import LANES, aligned, if_above, load, splat, sqrt, store
from peaqx.models.peaq.averaging import weighted_mean
from peaqx.models.peaq.fft.spectrum import BINS, Spectrum, untile
from peaqx.units import Array

LAGS = 256  # 4.8.1
_WINDOW = (np.sqrt(8 / 3) * np.hanning(LAGS) / LAGS).astype(np.float32)  # K140 and K143
_LEAST = 1e-15  # Stands in for a magnitude or a norm of zero.


def harmonic_structure(
    reference: Spectrum, test: Spectrum, energetic: Array, ehs_keeps_dc: bool, bins: int = 2 * LAGS
) -> Array:
    """EHS of each channel and frame; NaN for the frames that are not `energetic`.

    The error is taken from the lowest `bins`: more than `LAGS`, and at most `BINS`.
    """
    peaks = np.empty((*reference.tiles.shape[:2], LANES), np.float32)
    scratch = aligned(bins * LANES), aligned(2 * LAGS, LANES), aligned(LAGS + 1, LANES)
    spectra = reference.tiles.ravel(), test.tiles.ravel()
    _peaks(*spectra, ehs_keeps_dc, _WINDOW, *fft.tables(2 * LAGS), *scratch, peaks)
    return np.where(energetic, 1000 * untile(peaks, reference.count), f32("nan"))


@inline
def _correlate(error: Array, out: Array) -> None:
    """Eq. 87, four lags at a time. The lagged vector's energy is a running sum (K137)."""
    length = len(error) - LAGS * LANES
    for lag in range(0, LAGS * LANES, 4 * LANES):
        first = second = third = fourth = splat(0)
        for at in range(0, length, LANES):
            value = load(error, at)
            first += value * load(error, at + lag)
            second += value * load(error, at + lag + LANES)
            third += value * load(error, at + lag + 2 * LANES)
            fourth += value * load(error, at + lag + 3 * LANES)
        for offset, total in enumerate((first, second, third, fourth)):
            store(out, lag + offset * LANES, total)
    own = lagged = load(out, 0)
    least = own * splat(1e-6)  # Below this, a running sum is rounding error.
    for lag in range(0, LAGS * LANES, LANES):
        norms = sqrt(own * if_above(lagged, least, lagged, least)) + splat(_LEAST)
        store(out, lag, load(out, lag) / norms)
        leaving, entering = load(error, lag), load(error, lag + length)
        lagged += entering * entering - leaving * leaving


@kernel
def _peaks(
    reference: Array,
    test: Array,
    keep_dc: bool,
    window: Array,
    turns: Array,
    position: Array,
    error: Array,
    correlation: Array,
    spectrum: Array,
    out: Array,
) -> None:
    for tile in range(out.size // LANES):
        for i in range(len(error)):  # K133; the ear's weights cancel.
            at = np.uintp(tile * BINS * LANES + i)
            error[i] = log2(max(test[at], f32(_LEAST)) / max(reference[at], f32(_LEAST)))
        if not keep_dc:
            store(error, 0, splat(0))
        _correlate(error, correlation)
        mean = splat(0)
        for lag in range(LAGS):
            mean += load(correlation, lag * LANES) * splat(1 / LAGS)
        for lag in range(LAGS):  # K141. Padded to a length that the FFT takes: bins double.
            centred = load(correlation, lag * LANES) - mean
            store(correlation, lag * LANES, centred * splat(window[lag]))
            store(correlation, (LAGS + lag) * LANES, splat(0))
        magnitudes(correlation, turns, position, spectrum)
        peak = splat(0)
        for k in range(2, LAGS + 1, 2):  # The largest value that exceeds its left neighbour.
            value, left = load(spectrum, k * LANES), load(spectrum, (k - 2) * LANES)
            peak = if_above(value, if_above(left, peak, left, peak), value, peak)
        store(out, tile * LANES, peak * peak)


def mean_harmonic_structure(peaks: Array, counted: Array) -> float:
    """EHSB (4.8.1)."""
    return float(weighted_mean(np.nan_to_num(peaks), counted & ~np.isnan(peaks)).mean())
