"""The peripheral ear model (2.1): from a spectrum to levels along the basilar membrane."""

from functools import cache

import numpy as np

from peaqx.kernels.jit import f32, kernel, log2
from peaqx.kernels.lanes import LANES, aligned, load, splat, store
from peaqx.models.peaq.ear import LOG2_PER_DB
from peaqx.models.peaq.fft.spectrum import BIN_HZ, Spectrum
from peaqx.units import RATE, Array

PITCH_A, PITCH_B = 9.0e-5, 2.6
BARKS = 25  # Up to the Nyquist frequency
LOWER_SLOPE_DB, UPPER_SLOPE_DB = 24.0, 4.0  # Per Bark
HIGHEST_HZ = 18_000
"""The membrane goes on to 24 kHz, but no variable looks beyond this (2.2)."""
LOWEST_HZ = 20
"""Below this the intrinsic energy grows no further; its formula has 743 dB in the first unit."""

_FAINT = 1e-20  # Keeps the recursions clear of denormals; 200 dB below hearing.


def pitch(hz: float) -> float:
    """Pitch units from 0 Hz."""
    return hz / (PITCH_A * hz + PITCH_B)


def hertz(pitch: Array) -> Array:
    """The inverse of `pitch`."""
    return PITCH_B * pitch / (1 - PITCH_A * pitch)


UNITS = int(pitch(RATE / 2))
UNITS_PER_BARK = pitch(RATE / 2) / BARKS
CENTRE_HZ = hertz(np.arange(round(pitch(HIGHEST_HZ))) + 0.5)


def basilar_levels(spectrum: Spectrum) -> Array:
    """The basilar sensation vectors in dB, (channel, frame, unit), up to `HIGHEST_HZ`."""
    out = np.empty((*spectrum.shape[:2], len(CENTRE_HZ)), np.float32)
    _sense(spectrum.tiles, *_tables(), aligned(UNITS * LANES), out)
    return out


@cache
def _tables() -> tuple[Array, Array, float, float, Array]:
    """A unit is narrower than a bin, so it takes its share of one bin and of the next."""
    upward, downward = 10 ** (-np.array([UPPER_SLOPE_DB, LOWER_SLOPE_DB]) / 10 / UNITS_PER_BARK)
    edges = hertz(np.arange(UNITS + 1)) / BIN_HZ + 0.5
    bins = np.minimum(edges[:-1].astype(np.intp), RATE / 2 / BIN_HZ - 1).astype(np.intp)
    split = np.clip(bins + 1, edges[:-1], edges[1:])
    shares = np.stack([split - edges[:-1], edges[1:] - split], axis=1)

    khz = (bins[:, None] + [0, 1]) * BIN_HZ / 1000
    attenuation_db = -6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) + 1e-4 * khz**3.6
    peak = 1 / (1 - upward * downward)  # Of the two filters' response to one unit
    weights = (shares * 10 ** (-attenuation_db / 10) / peak).astype(np.float32)
    intrinsic = 10 ** (3.65 * (np.maximum(CENTRE_HZ, LOWEST_HZ) / 1000) ** -0.8 / 10)
    return bins * LANES, weights, f32(upward), f32(downward), intrinsic.astype(np.float32)


@kernel
def _sense(
    tiles: Array,
    bins: Array,
    weights: Array,
    upward: float,
    downward: float,
    intrinsic: Array,
    membrane: Array,
    out: Array,
) -> None:
    """The two recursive filters run along the membrane for sixteen frames at once."""
    channels, frames, units = out.shape
    for c in range(channels):
        for tile in range(tiles.shape[1]):
            magnitudes, energy = tiles[c, tile], splat(0)
            for i in range(len(bins)):
                own, above = load(magnitudes, bins[i]), load(magnitudes, bins[i] + LANES)
                share = splat(weights[i, 0]) * own * own + splat(weights[i, 1]) * above * above
                energy = energy * splat(upward) + (share + splat(_FAINT))
                store(membrane, i * LANES, energy)
            energy = splat(0)
            for i in range(len(bins) - 1, -1, -1):
                energy = energy * splat(downward) + load(membrane, i * LANES)
                store(membrane, i * LANES, energy)
            for lane in range(min(LANES, frames - tile * LANES)):
                row = out[c, tile * LANES + lane]
                for i in range(units):
                    row[i] = membrane[np.uintp(i * LANES + lane)]
                for i in range(units):
                    row[i] = log2(row[i] + intrinsic[i]) * f32(1 / LOG2_PER_DB)
