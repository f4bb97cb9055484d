import numpy as np
import pytest
from scipy.optimize import minimize

from peaqx.analysis.statistics.cubic import cubic_residuals, monotonic_cubics

T = np.linspace(0, 1, 40)
SHAPES = [np.sin(5 * T), -np.sin(7 * T), (T - 0.3) ** 2, 1.0 * (T > 0.5), np.sin(9 * T) + 2 * T]


def constrained_by_scipy(t, y):
    grid = np.linspace(0, 1, 400)
    slopes = np.column_stack([0 * grid, 1 + 0 * grid, 2 * grid, 3 * grid**2])
    design = np.vander(t, 4, increasing=True)
    return min(
        minimize(
            lambda c: np.sum((design @ c - y) ** 2),
            np.zeros(4),
            constraints={"type": "ineq", "fun": lambda c, sign=sign: sign * slopes @ c},
            tol=1e-12,
        ).fun
        for sign in (1, -1)
    )


@pytest.mark.parametrize("y", SHAPES)
def test_error_is_the_least_that_a_monotonic_cubic_can_have(y):
    residuals = cubic_residuals(T, y)
    assert residuals @ residuals == pytest.approx(constrained_by_scipy(T, y), rel=1e-4)
    steps = np.diff(y - residuals)
    assert (steps >= -1e-12).all() or (steps <= 1e-12).all()


def test_a_free_cubic_that_is_monotonic_is_kept():
    y = np.exp(-T) + np.random.default_rng(0).normal(0, 0.01, 40)
    assert cubic_residuals(50 * T, y) == pytest.approx(y - np.polyval(np.polyfit(T, y, 3), T))


def test_two_distinct_values_are_mapped_to_their_means():
    residuals = cubic_residuals(np.array([0.0, 0, 0, 5, 5, 5]), np.array([1.0, 2, 3, 7, 8, 9]))
    assert residuals == pytest.approx([-1, 0, 1] * 2)


def test_several_inputs_find_their_own_directions():
    a, b = np.random.default_rng(0).uniform(size=(2, 60))
    t = np.column_stack([a, 0.9 * a + 0.1 * b])
    constant, weights = monotonic_cubics(t, 2 + 3 * t[:, 0] + t[:, 0] ** 3 - t[:, 1])
    assert [constant, *weights.ravel()] == pytest.approx([2, 3, 0, 1, -1, 0, 0], abs=1e-6)
