"""The bandwidths of the reference and of the test, in FFT bins (4.4)."""

import numpy as np

from peaqx.kernels.jit import kernel
from peaqx.kernels.lanes import LANES, if_above, load, splat, store
from peaqx.models.peaq.averaging import weighted_mean
from peaqx.models.peaq.fft.spectrum import BINS, SIZE, Spectrum, untile
from peaqx.models.streaming import Framed
from peaqx.units import Array

EMPTY_FROM = 921  # 21.6 kHz: what the test holds from here up is taken for its noise floor.
REFERENCE_MARGIN, TEST_MARGIN = 10 ** (10 / 20), 10 ** (5 / 20)
LEAST_COUNTED = 346  # 8.1 kHz: only frames whose reference is wider count.

_ROUNDING_DB = 140  # A float32 FFT's own noise lies this far below its largest bin.
_TRUSTED = 10 ** ((20 - _ROUNDING_DB) / 20)


def bandwidths(
    reference: Spectrum, test: Spectrum, *frames: Framed, bandwidth_floor_db: float | None
) -> tuple[Array, Array]:
    """The bandwidths of the reference and of the test, each (channel, frame) (4.4.1).

    Where the threshold may sink into rounding noise, those of their `frames` are transformed again
    in float64.
    """
    floor = 0.0 if bandwidth_floor_db is None else 10 ** (-bandwidth_floor_db / 20)
    widths = _widths(reference.tiles, test.tiles, floor=floor)
    wide, narrow, headroom = (untile(each, reference.count) for each in widths)
    doubtful = headroom < 0
    if (bandwidth_floor_db is None or bandwidth_floor_db > _ROUNDING_DB) and doubtful.any():
        exact = _widths(*(_exact_tiles(np.asarray(each)[doubtful]) for each in frames), floor=floor)
        wide[doubtful], narrow[doubtful], _ = exact.reshape(3, -1)[:, : doubtful.sum()]
    return wide, narrow


def _widths(*tiles: Array, floor: float) -> Array:
    widths = np.empty((3, *tiles[0].shape[:2], LANES), np.float32)
    _scan(tiles[0], tiles[1], floor, widths[0], widths[1], widths[2])
    return widths


def _exact_tiles(frames: Array) -> Array:
    magnitudes = np.zeros((len(frames) + -len(frames) % LANES, BINS), np.float32)
    magnitudes[: len(frames)] = np.abs(np.fft.rfft(frames * np.hanning(SIZE)))
    return magnitudes.reshape(1, -1, LANES, BINS).swapaxes(2, 3).copy()


@kernel
def _scan(
    reference: Array, test: Array, floor: float, wides: Array, narrows: Array, headroom: Array
) -> None:
    """Scanning upward and keeping the last hit needs no branch, so frames can share lanes."""
    for tile in range(reference.shape[0] * reference.shape[1]):
        origin = tile * BINS * LANES
        peak = zero = splat(0)
        for k in range(BINS - 1):
            level = load(test, origin + k * LANES)
            peak = if_above(level, peak, level, peak)
            if k >= EMPTY_FROM:
                zero = if_above(level, zero, level, zero)
        zero = if_above(zero, peak * splat(floor), zero, peak * splat(floor))
        for_reference, for_test = zero * splat(REFERENCE_MARGIN), zero * splat(TEST_MARGIN)
        wide = latest = narrow = splat(0)
        for k in range(EMPTY_FROM):
            level, width = load(reference, origin + k * LANES), splat(k + 1)
            latest = if_above(for_test, load(test, origin + k * LANES), latest, width)
            wide = if_above(level, for_reference, width, wide)
            narrow = if_above(level, for_reference, latest, narrow)
        store(wides, tile * LANES, wide)
        store(narrows, tile * LANES, narrow)
        store(headroom, tile * LANES, zero - peak * splat(_TRUSTED))


def mean_bandwidths(
    reference: Array, test: Array, peak_nmr_db: Array, counted: Array
) -> tuple[float, float]:
    """BandwidthRefB and BandwidthTestB (4.4.2).

    Where no frame is wide, the standard gives no value. But if a channel's noise is masked
    throughout, it has lost no band. Such a channel is left out, and if all are, the result is the
    full bandwidth.
    """
    wide = counted & (reference > LEAST_COUNTED)
    masked = (peak_nmr_db[:, counted] < 0).all(axis=-1)
    used = wide.any(axis=-1) | (reference.any(axis=-1) & ~masked)
    if not used.any():
        return (EMPTY_FROM, EMPTY_FROM) if masked.all() and counted.any() else (np.nan, np.nan)
    return weighted_mean(reference, wide)[used].mean(), weighted_mean(test, wide)[used].mean()
