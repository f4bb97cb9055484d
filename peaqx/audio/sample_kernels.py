"""Kernels for the two places where NumPy would go over a whole signal several times.

Import this where it is used: reading a header should not start numba.
"""

import numpy as np

from peaqx.kernels.jit import f32, kernel
from peaqx.units import Array


@kernel
def deinterleave(interleaved: Array, step: float, left: Array, right: Array) -> None:
    """Stereo integers to floats. With the stride known, this loop vectorises; NumPy's does not."""
    for i in range(len(left)):
        left[i], right[i] = f32(interleaved[2 * i]) * step, f32(interleaved[2 * i + 1]) * step


@kernel
def inner_products(a: Array, b: Array, c: Array, d: Array, out: Array) -> None:
    """The inner products of four (window, time) signals with each other, as (window, 4, 4)."""
    for n in range(len(out)):
        aa = ab = ac = ad = bb = bc = bd = cc = cd = dd = f32(0)
        for i in range(a.shape[1]):
            w, x, y, z = a[n, i], b[n, i], c[n, i], d[n, i]
            aa, ab, ac, ad = aa + w * w, ab + w * x, ac + w * y, ad + w * z
            bb, bc, bd = bb + x * x, bc + x * y, bd + x * z
            cc, cd, dd = cc + y * y, cd + y * z, dd + z * z
        for k, total in enumerate((aa, ab, ac, ad, ab, bb, bc, bd, ac, bc, cc, cd, ad, bd, cd, dd)):
            out[n, np.uintp(k // 4), np.uintp(k % 4)] = total
