import numpy as np
import pytest
from scipy.optimize import approx_fprime, curve_fit

from peaqx.analysis.fitting import curves
from peaqx.models.mapping import Mapping

RANDOM = np.random.default_rng(0)
T = RANDOM.uniform(size=(80, 3))


@pytest.mark.parametrize(
    ("shape", "size"),
    [(curves._sigmoid, 4), (curves._rational, 2), (curves._rational_of_several, 11)],
)
def test_derivatives_are_those_of_the_values(shape, size):
    p = np.random.default_rng(size).normal(size=size)
    found, expected = shape(p, T)[1].T, approx_fprime(p, lambda q: shape(q, T)[0])
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(
    ("kind", "function", "truth"),
    [
        ("sigmoid", lambda x, w, m, c, b: w / (1 + np.exp(-(m * x + c))) + b, [4, -9, 3, -4]),
        ("rational", lambda x, w, m, c, b: w / (1 + (m * x + c) ** 2) + b, [4, 3, 0.4, -4]),
    ],
)
def test_noisy_points_are_fitted_as_well_as_by_scipy_started_at_the_truth(kind, function, truth):
    x = T[:, 0]
    y = function(x, *truth) + np.random.default_rng(1).normal(0, 0.3, len(x))
    bounds = [-np.inf, -np.inf, 0, -np.inf], np.inf  # Eq. 6.2 wants mx + c > 0.
    expected = function(x, *curve_fit(function, x, y, truth, bounds=bounds)[0])
    parameters = getattr(curves, f"fit_{kind}")(T[:, :1], y)
    found = Mapping(kind, np.zeros(1), np.ones(1), parameters)(T[:, :1])
    assert np.std(found - y) == pytest.approx(np.std(expected - y), rel=1e-3)
