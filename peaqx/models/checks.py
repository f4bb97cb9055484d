"""Refusing bad arguments and samples."""

from numbers import Integral, Real
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.units import Array


def check_number(name: str, value: Any, low: float, high: float, *, whole: bool = False) -> None:
    """Refuse an argument that is not a number within its range."""
    is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
    if not (is_number and low <= value <= high):
        kind = "a whole number" if whole else "a number"
        raise PeaqxError(f"{name} must be {kind} from {low} to {high}, not {value!r}.")


def check_integer_scale(samples: Array, name: str) -> tuple[Finding, ...]:
    """Refuse integers that are far too small for their dtype, and warn of those that may be.

    Python's integers become int64, on whose scale 16-bit values would be silence. Some readers
    leave 24-bit values at the bottom of an int32, which is 48 dB too quiet.
    """
    if samples.dtype.kind not in "iu" or samples.dtype.itemsize < 4 or not samples.size:
        return ()
    peak = max(int(samples.max()), -int(samples.min()))
    if samples.dtype.itemsize == 8 and 0 < peak <= 1 << 32:
        raise PeaqxError(
            f"{name} is {samples.dtype} with values far below that type's full scale. "
            "Give it its true type, as with .astype('int16'), or as floats within ±1."
        )
    if samples.dtype.kind == "u" or peak > 1 << 23 or not (samples & 0xFF).any():
        return ()
    text = (
        f"{name} is int32, whose full scale is 2**31, but stays within 2**23. If it holds 16- or "
        "24-bit values, give them as floats within ±1."
    )
    return (Finding(Kind.integer_scale, text),)
