"""Windowed, calibrated magnitude spectra (2.1.2 and 2.1.3)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from peaqx.kernels import fft
from peaqx.kernels.fft import magnitudes
from peaqx.kernels.jit import f32, kernel
from peaqx.kernels.lanes import LANES, aligned, load, splat, store, transpose
from peaqx.models.streaming import Framed
from peaqx.units import RATE, Array

SIZE, HOP = 2048, 1024
BINS = SIZE // 2 + 1
BIN_HZ = RATE / SIZE


@dataclass(frozen=True)
class Spectrum:
    """Magnitudes in tiles of sixteen frames, (channel, tile, bin, lane); 1 is 0 dB SPL.

    `np.asarray` gives them as (channel, frame, bin).
    """

    tiles: Array
    count: int

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.tiles), self.count, BINS

    def __array__(self, dtype: None = None, copy: bool | None = None) -> Array:
        return np.asarray(untile(self.tiles, self.count), dtype)


def untile(tiles: Array, count: int) -> Array:
    """(channel, tile, [band,] lane) as (channel, frame, [band]), less the lanes past the end."""
    if tiles.ndim == 3:
        return np.ascontiguousarray(tiles.reshape(len(tiles), -1)[:, :count])
    frames = np.empty((len(tiles), count, tiles.shape[2]), np.float32)
    _untile(np.ascontiguousarray(tiles), frames)
    return frames


@kernel
def _untile(tiles: Array, frames: Array) -> None:
    for c in range(tiles.shape[0]):
        for tile in range(tiles.shape[1]):
            transpose(tiles[c, tile], frames[c, tile * LANES :])


def spectrum(frames: Framed, *, level: float, calibration_hz: float) -> Spectrum:
    """The spectra of frames (eq. 1 to 6). `level` is the dB SPL of a full-scale sine."""
    channels, count, _ = frames.shape
    tiles = aligned(channels, -(-count // LANES), BINS, LANES)
    scratch = aligned(HOP, LANES + 1), aligned(SIZE, LANES)
    _transform(frames.samples, _window(level, calibration_hz), *fft.tables(SIZE), *scratch, tiles)
    return Spectrum(tiles, count)


@cache
def _window(level: float, calibration_hz: float) -> Array:
    """The Hann window, scaled so that a full-scale tone's largest bin has the level (K165)."""
    bins = calibration_hz / BIN_HZ
    offset = (bins - round(bins)) * (SIZE - 1) / SIZE
    peak = np.sinc(offset) / (1 - offset**2) * (SIZE - 1) / 4
    return (np.hanning(SIZE) * 10 ** (level / 20) / peak).astype(np.float32)


@kernel
def _transform(
    samples: Array,
    window: Array,
    turns: Array,
    position: Array,
    hops: Array,
    windowed: Array,
    out: Array,
) -> None:
    """Frames overlap by half, so 17 transposed hops, read at lanes 0 and 1, are 16 frames."""
    for c in range(out.shape[0]):
        for tile in range(out.shape[1]):
            whole = min(LANES + 1, samples.shape[1] // HOP - tile * LANES)
            start = tile * LANES * HOP
            transpose(samples[c, start : start + whole * HOP].reshape(whole, HOP), hops)
            for n in range(HOP):
                for hop in range(whole, LANES + 1):
                    hops[n, hop] = f32(0)
            for half in range(2):
                for n in range(HOP):
                    value = load(hops, n * (LANES + 1) + half) * splat(window[half * HOP + n])
                    store(windowed, (half * HOP + n) * LANES, value)
            magnitudes(windowed, turns, position, out[c, tile])
