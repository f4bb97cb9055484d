"""How kernels are compiled, and elementary functions that vectorise inside them."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from peaqx.kernels.numba_internals import attach_disk_cache, known_options

f32: Any = np.float32
"""Wraps each literal in a kernel: a bare one is a float64, and halves the vector width."""

# No reciprocal approximations: x / x must be exactly 1, or identical files would differ.
_FAST_MATH = {"nnan", "ninf", "nsz", "contract", "reassoc"}
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    **known_options("no_cfunc_wrapper"),
}


def kernel(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Compile on first use: serial, without the GIL, cached on disk. Inputs must be finite."""
    compiled = numba.njit(**_OPTIONS | options)(function)
    attach_disk_cache(compiled)
    return compiled


def ordered_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose sums stay in the order written, which a tight recursion needs to be fast."""
    return kernel(function, fastmath=_FAST_MATH - {"reassoc"})


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a helper that only kernels call, into their loops."""
    return numba.njit(**_OPTIONS | known_options("forceinline", "no_cpython_wrapper"))(function)


_BITS_OF_ROOT_HALF = 0x3F3504F3


@inline
def log2(x: float) -> float:
    """Base-2 logarithm of a positive float32, to rounding error; exactly 0 at 1.

    With x = m·2^e and m within √2 of 1, ln m = 2·atanh((m - 1) / (m + 1)), a short series.
    """
    bits = f32(x).view(np.int32)
    exponent = np.int32(np.int32(bits - _BITS_OF_ROOT_HALF) >> 23)
    mantissa = np.int32(bits - (exponent << 23)).view(np.float32)
    s = (mantissa - f32(1)) / (mantissa + f32(1))
    z = s * s
    series = f32(1) + z * (f32(1 / 3) + z * (f32(1 / 5) + z * f32(0.1462)))
    return f32(exponent) + f32(2.8853900817779268) * s * series


@inline
def exp2(x: float) -> float:
    """2^x for a float32, within 3e-7 of its value; x is held to ±120, clear of denormals."""
    x = min(max(x, f32(-120)), f32(120))
    biased = np.int32(x + f32(127.5))
    r = x - f32(np.int32(biased - 127))
    tail = f32(0.009618129) + r * (f32(0.0013390863) + r * f32(0.00015469732))
    series = f32(1) + r * (
        f32(0.69314718) + r * (f32(0.24022651) + r * (f32(0.05550327) + r * tail))
    )
    return series * np.int32(biased << 23).view(np.float32)


@inline
def power(x: float, exponent: float) -> float:
    """x^exponent for float32s, x positive."""
    return exp2(exponent * log2(x))
