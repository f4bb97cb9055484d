"""Least squares for the sigmoid and rational mappings (Thiede 1999, 6.3.2 and 6.3.3).

Inputs t, (point, input), span 0 to 1. Each mapping is base + height · shape(t), and each shape
below gives its values and their derivatives by its parameters. What must be positive is searched
for as a logarithm.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import leastsq

from peaqx.models.mapping import Parameters, falloff, logistic
from peaqx.units import Array

_Shape = Callable[[Array, Array], tuple[Array, Array]]
_REGULARISATION = 0.003
"""The weight of the parameters' distance from their start. Without it, data that lie on a straight
line send a curve's size to infinity."""
_LARGEST_LOG = 30
_FIRST_OFFSET = 0.5


def fit_sigmoid(t: Array, y: Array) -> Parameters:
    """Eq. 6.1, of a weighted sum of the inputs."""
    centre = t.mean(axis=0)
    line = np.linalg.lstsq(t - centre, (y - y.mean()) / (y.std() or 1.0), rcond=1e-6)[0]
    found, output = _least_squares(_sigmoid, np.append(line, -centre @ line), t, y, sign=1)
    return {"slopes": found[:-1], "offset": found[-1]} | output


def fit_rational(t: Array, y: Array) -> Parameters:
    """Eq. 6.2 for one input, else eq. 6.3 and 6.4. The inputs must rise with the damage."""
    inputs = t.shape[1]
    # Start with the steep part of each curve where most of the points are.
    slopes = np.log(_FIRST_OFFSET / np.maximum(np.median(t, axis=0), 0.01))
    offsets = np.full(inputs, np.log(_FIRST_OFFSET))
    if inputs == 1:
        found, output = _least_squares(_rational, np.append(slopes, offsets), t, y, sign=1)
        return {"slopes": _positive(found[:1]), "offset": _positive(found[1])} | output
    start = np.concatenate([slopes, offsets, np.zeros(inputs + 1), offsets[:1]])
    found, output = _least_squares(_rational_of_several, start, t, y, sign=-1)
    slopes, offsets, weights = _positive(found[:-2]).reshape(3, -1)
    blend = {"minimum_share": logistic(found[-2]), "offset": _positive(found[-1])}
    return {"slopes": slopes, "offsets": offsets, "weights": weights} | blend | output


def _positive(logarithm: Array) -> Array:
    return np.exp(np.minimum(logarithm, _LARGEST_LOG))


def _falloff_and_slope(x: Array) -> tuple[Array, Array]:
    value = falloff(x)
    return value, -2 * x * value * value


def _sigmoid(p: Array, t: Array) -> tuple[Array, Array]:
    value = logistic(t @ p[:-1] + p[-1])
    slope = value * (1 - value)
    return value, np.vstack([t.T * slope, slope])


def _rational(p: Array, t: Array) -> tuple[Array, Array]:
    m, c = _positive(p)
    value, slope = _falloff_and_slope(m * t[:, 0] + c)
    return value, np.vstack([slope * m * t[:, 0], slope * c])


def _rational_of_several(p: Array, t: Array) -> tuple[Array, Array]:
    m, c, w = _positive(p[:-2]).reshape(3, -1, 1)
    share, offset, mt = logistic(p[-2]), _positive(p[-1]), m * t.T
    inner, inner_slope = _falloff_and_slope(mt + c)
    quality = w * inner
    lowest, mean = quality.min(axis=0), quality.sum(axis=0) / len(w)
    value, slope = _falloff_and_slope(mean + share * (lowest - mean) + offset)
    by_quality = slope * (share * (quality == lowest) + (1 - share) / len(w))
    by_argument = by_quality * w * inner_slope
    by_blend = [slope * (lowest - mean) * share * (1 - share), slope * offset]
    return value, np.concatenate(
        [by_argument * mt, by_argument * c, by_quality * quality, by_blend]
    )


def _least_squares(
    shape: _Shape, start: Array, t: Array, y: Array, *, sign: int
) -> tuple[Array, Parameters]:
    """Levenberg-Marquardt over the shape's parameters, a height of this sign, and the base."""
    spread = y.std() or 1.0
    target, first = (y - y.mean()) / spread, shape(start, t)[0]
    height = 0.5 / max(first.std(), 0.01)
    start = np.append(start, [np.log(height), -sign * height * first.mean()])
    # The solver asks for the derivatives where it last asked for the residuals.
    derivatives = np.hstack([np.ones((len(start), len(y))), _REGULARISATION * np.eye(len(start))])

    def residuals(p: Array) -> Array:
        (value, slopes), height = shape(p[:-2], t), sign * _positive(p[-2])
        derivatives[:-2, : len(y)], derivatives[-2, : len(y)] = height * slopes, height * value
        return np.concatenate([p[-1] + height * value - target, _REGULARISATION * (p - start)])

    options = {"ftol": 1e-4, "maxfev": 200, "diag": np.ones(len(start)), "factor": 1.0}
    found, *_ = leastsq(
        residuals, start, Dfun=lambda _: derivatives, col_deriv=1, full_output=1, **options
    )
    log_height, base = found[-2:]
    output = {"height": sign * _positive(log_height) * spread, "base": y.mean() + base * spread}
    return found[:-2], output
