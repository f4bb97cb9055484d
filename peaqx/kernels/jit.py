"""How kernels are compiled, and elementary functions that vectorise inside them."""

import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import extending

from peaqx.kernels.cache import KernelCache

Function = Callable[..., Any]

intrinsic: Callable[[Any], Any] = extending.intrinsic
"""Makes a function of the code that it generates; callers leave out its first argument."""

f32: Any = np.float32
"""Wraps each literal in a kernel: a bare one is a float64, and halves the vector width."""

# No reciprocal approximations: x / x must be exactly 1, or identical files would differ.
_FAST_MATH = {"nnan", "ninf", "nsz", "contract", "reassoc"}
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use: serial, without the GIL, cached on disk. Inputs must be finite."""
    return _compiled(function, _OPTIONS)


def ordered_kernel(function: Function) -> Function:
    """A kernel whose sums stay in the order written, which a tight recursion needs to be fast."""
    return _compiled(function, _OPTIONS | {"fastmath": _FAST_MATH - {"reassoc"}})


@cache
def _source_checksum() -> int:
    package = Path(__file__).parents[1]
    files = [*package.glob("kernels/**/*.py"), *package.glob("models/**/*.py")]
    return zlib.crc32(b"".join(map(Path.read_bytes, sorted(files))))


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    # numba's cache goes by the name and the kernel's own file. It would miss a change to a helper
    # or a constant in another, and run old code after an upgrade.
    function.__qualname__ += f"_{_source_checksum():08x}"
    compiled = numba.njit(**options)(function)
    with suppress(RuntimeError):  # Neither the package's folder nor the user's cache is writable.
        compiled._cache = KernelCache(function)  # In place of what `cache=True` would put there.
    return compiled


def inline(function: Function) -> Function:
    """Compile a helper that only kernels call, into their loops."""
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}
    return numba.njit(**options, **_OPTIONS)(function)


def _reinterpret(source: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return target(source), generate


@intrinsic
def _bits_of(typing: Any, value: Any) -> Any:
    return _reinterpret(numba.float32, numba.int32)


@intrinsic
def _float_of(typing: Any, bits: Any) -> Any:
    return _reinterpret(numba.int32, numba.float32)


_BITS_OF_ROOT_HALF = 0x3F3504F3


@inline
def log2(x: float) -> float:
    """Base-2 logarithm of a positive float32, to rounding error; exactly 0 at 1.

    With x = m·2^e and m within √2 of 1, ln m = 2·atanh((m - 1) / (m + 1)), a short series.
    """
    bits = _bits_of(x)
    exponent = np.int32(np.int32(bits - _BITS_OF_ROOT_HALF) >> 23)
    mantissa = _float_of(np.int32(bits - (exponent << 23)))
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
    return series * _float_of(np.int32(biased << 23))


@inline
def power(x: float, exponent: float) -> float:
    """x^exponent for float32s, x positive."""
    return exp2(exponent * log2(x))
