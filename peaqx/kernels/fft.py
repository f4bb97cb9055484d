"""A real FFT of sixteen frames at once, one per lane.

A library transforms one frame after another, and shuffles within its vectors. With a frame per
lane there is nothing to shuffle, and the result is laid out as the band-wise kernels want it.
"""

from functools import cache
from typing import Any

import numpy as np

from peaqx.kernels.jit import inline, kernel
from peaqx.kernels.lanes import LANES, load, splat, sqrt, store
from peaqx.units import Array

_POINT = 2 * LANES  # A complex point: the lanes of an even sample, then those of the odd one.


@cache
def tables(size: int) -> tuple[Array, Array]:
    """For `size` real samples, twice a power of four: the twiddles, and where each bin ends up."""
    turns = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    digits = (size // 2).bit_length() // 2
    position = np.arange(size // 2).reshape((4,) * digits).T.ravel() * _POINT
    return turns.view(np.float32).reshape(size, 2), np.append(position, 0)


@inline
def _store_turned(data: Array, at: int, real: Any, imag: Any, turns: Array, turn: int) -> None:
    cosine, sine = splat(turns[turn, 0]), splat(turns[turn, 1])
    store(data, at, real * cosine - imag * sine)
    store(data, at + LANES, real * sine + imag * cosine)


@inline
def _butterfly(data: Array, a: int, stride: int, turns: Array, turn: int) -> None:
    """Radix 4, decimation in frequency, in place."""
    b, c, d = a + stride, a + 2 * stride, a + 3 * stride
    a_re, b_re, c_re, d_re = load(data, a), load(data, b), load(data, c), load(data, d)
    a_im, b_im = load(data, a + LANES), load(data, b + LANES)
    c_im, d_im = load(data, c + LANES), load(data, d + LANES)
    even_re, even_im, odd_re, odd_im = a_re + c_re, a_im + c_im, b_re + d_re, b_im + d_im
    store(data, a, even_re + odd_re)
    store(data, a + LANES, even_im + odd_im)
    _store_turned(data, c, even_re - odd_re, even_im - odd_im, turns, 2 * turn)
    even_re, even_im, odd_re, odd_im = a_re - c_re, a_im - c_im, b_im - d_im, d_re - b_re
    _store_turned(data, b, even_re + odd_re, even_im + odd_im, turns, turn)
    _store_turned(data, d, even_re - odd_re, even_im - odd_im, turns, 3 * turn)


@kernel
def magnitudes(data: Array, turns: Array, position: Array, out: Array) -> None:
    """|DFT| of (sample, lane) into (bin, lane), for bins 0 to size / 2. Overwrites `data`.

    Even and odd samples are the two parts of a complex signal of half the length, whose spectrum Z
    gives 2·X[k] = (Z[k] + Z*[-k]) - i·W^k·(Z[k] - Z*[-k]).
    """
    points = len(data) // 2
    span = points
    while span > 1:
        quarter, step = span // 4, 2 * points // span
        for start in range(0, points, span):
            for j in range(quarter):
                _butterfly(data, (start + j) * _POINT, quarter * _POINT, turns, j * step)
        span = quarter
    for k in range(points // 2 + 1):
        z_re, z_im = load(data, position[k]), load(data, position[k] + LANES)
        m_re, m_im = load(data, position[points - k]), load(data, position[points - k] + LANES)
        even_re, even_im, odd_re, odd_im = z_re + m_re, z_im - m_im, z_im + m_im, m_re - z_re
        cosine, sine = splat(turns[k, 0]), splat(turns[k, 1])
        odd_re, odd_im = odd_re * cosine - odd_im * sine, odd_re * sine + odd_im * cosine
        real, imag = even_re + odd_re, even_im + odd_im
        store(out, k * LANES, splat(0.5) * sqrt(real * real + imag * imag))
        real, imag = even_re - odd_re, even_im - odd_im
        store(out, (points - k) * LANES, splat(0.5) * sqrt(real * real + imag * imag))
