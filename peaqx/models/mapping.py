"""Functions from measures to a listener's grade (Thiede 1999, 6.3 and 6.4), given their weights.

`peaqx.analysis.fitting` finds the weights. Each function takes the scaled inputs `t`, (..., input).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.units import Array

Parameters = dict[str, Array]


def logistic(x: Array) -> Array:
    """Eq. 6.5, in a form that cannot overflow."""
    return 0.5 + 0.5 * np.tanh(x / 2)


def falloff(x: Array) -> Array:
    """The falling side of 1 / (1 + x²). It stays at 1 to the left, and so is monotonic."""
    return 1 / (1 + np.maximum(x, 0) ** 2)


def _linear(t: Array, weights: Array, intercept: Array) -> Array:
    return t @ weights + intercept


def _cubic(t: Array, weights: Array, intercept: Array) -> Array:
    # Beyond the range that it was fitted on, a cubic turns round or runs away.
    powers = np.clip(t, 0, 1)[..., None] ** np.arange(1, 4)
    return (powers * weights).sum(axis=(-2, -1)) + intercept


def _output(
    curve: Callable[[Array], Array], x: Array, offset: Array, height: Array, base: Array
) -> Array:
    """The last step of all kinds that saturate: a curve from 0 to 1, put on the grades' scale."""
    return base + height * curve(x + offset)


def _sigmoid(t: Array, slopes: Array, **output: Array) -> Array:
    return _output(logistic, t @ slopes, **output)  # Eq. 6.1


def _rational(t: Array, slopes: Array, **output: Array) -> Array:
    return _output(falloff, t @ slopes, **output)  # Eq. 6.2


def _rational_of_several(
    t: Array, slopes: Array, offsets: Array, weights: Array, minimum_share: Array, **output: Array
) -> Array:
    quality = weights * falloff(slopes * t + offsets)  # Eq. 6.3
    blend = minimum_share * quality.min(axis=-1) + (1 - minimum_share) * quality.mean(axis=-1)
    return _output(falloff, blend, **output)  # Eq. 6.4


def _network(
    t: Array, hidden_weights: Array, hidden_bias: Array, output_weights: Array, **output: Array
) -> Array:
    hidden = logistic(t @ hidden_weights + hidden_bias)  # Eq. 6.7
    return _sigmoid(hidden, output_weights, **output)  # Eq. 6.8 and 6.9


_Shapes = dict[str, tuple[str | int, ...]]
_OUTPUT: _Shapes = {"offset": (), "height": (), "base": ()}
_EACH = ("inputs",)
# For each kind, its function and the shape of each of that function's parameters.
_FORMS: dict[str, tuple[Callable[..., Array], _Shapes]] = {
    "linear": (_linear, {"weights": _EACH, "intercept": ()}),
    "cubic": (_cubic, {"weights": ("inputs", 3), "intercept": ()}),
    "sigmoid": (_sigmoid, {"slopes": _EACH} | _OUTPUT),
    "rational": (_rational, {"slopes": _EACH} | _OUTPUT),
    "network": (
        _network,
        {"hidden_weights": ("inputs", "hidden"), "hidden_bias": ("hidden",)}
        | {"output_weights": ("hidden",)}
        | _OUTPUT,
    ),
}
_RATIONAL_OF_SEVERAL: tuple[Callable[..., Array], _Shapes] = (
    _rational_of_several,
    {"slopes": _EACH, "offsets": _EACH, "weights": _EACH, "minimum_share": ()} | _OUTPUT,
)
KINDS = tuple(_FORMS)


def _form(kind: str, inputs: int) -> tuple[Callable[..., Array], _Shapes]:
    return _RATIONAL_OF_SEVERAL if kind == "rational" and inputs > 1 else _FORMS[kind]


@dataclass(frozen=True)
class Mapping:
    """A function of one of the KINDS. Each input is first scaled to be 0 at `zero`, 1 at `one`."""

    kind: str
    zero: Array
    one: Array
    parameters: Parameters

    def __call__(self, x: Array) -> Array:
        """The grades for measures of the shape (..., input); NaN where one is not finite."""
        finite = np.asarray(np.isfinite(x).all(axis=-1))
        t = (np.where(finite[..., None], x, self.zero) - self.zero) / (self.one - self.zero)
        return np.where(finite, _form(self.kind, len(self.zero))[0](t, **self.parameters), np.nan)

    @property
    def free_parameters(self) -> int:
        """How many numbers were fitted. A network's output range is only that of the grades."""
        count = sum(np.size(values) for values in self.parameters.values())
        return count - 2 * (self.kind == "network")

    def to_json(self) -> dict[str, Any]:
        numbers = {"zero": self.zero, "one": self.one} | self.parameters
        return {name: np.asarray(values).tolist() for name, values in numbers.items()}


def mapping_from_json(kind: Any, inputs: int, numbers: Any) -> Mapping:
    """The reverse of `Mapping.to_json`, which checks every name, shape and value."""
    if kind not in KINDS:
        raise PeaqxError(f"its mapping is {kind!r}, not one of {', '.join(KINDS)}")
    shapes: _Shapes = {"zero": _EACH, "one": _EACH} | _form(kind, inputs)[1]
    if not isinstance(numbers, dict) or set(numbers) != set(shapes):
        raise PeaqxError(f"its parameters must be {', '.join(shapes)}")
    sizes: dict[str | int, int] = {"inputs": inputs, 3: 3}
    arrays = {name: _checked(name, numbers[name], shape, sizes) for name, shape in shapes.items()}
    zero, one = arrays.pop("zero"), arrays.pop("one")
    if (zero == one).any():
        raise PeaqxError("its parameters zero and one must differ for each input")
    return Mapping(kind, zero, one, arrays)


def _checked(name: str, value: Any, shape: tuple[Any, ...], sizes: dict[Any, int]) -> Array:
    """One parameter as an array. The first to have a named axis enters its length in `sizes`."""
    try:
        array = np.array(value)
    except ValueError:  # Rows of different lengths.
        array = np.array(None)
    if array.dtype.kind not in "fi" or not np.isfinite(array).all():
        raise PeaqxError(f"its parameter {name} must hold finite numbers only")
    for axis, size in zip(shape, array.shape, strict=False):
        sizes.setdefault(axis, size)
    if array.shape != (expected := tuple(sizes.get(axis, axis) for axis in shape)):
        raise PeaqxError(f"its parameter {name} has the shape {array.shape}, not {expected}")
    return array.astype(float)
