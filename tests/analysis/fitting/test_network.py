import numpy as np
import pytest
from scipy.optimize import approx_fprime

from peaqx.analysis.fitting.network import (
    backpropagate,
    critical_error,
    fit_network,
    stratified_folds,
)
from peaqx.models.mapping import Mapping


def test_folds_take_every_fifth_of_the_sorted_grades():
    grades = np.array([6.0, 0, 5, 1, 4, 2, 3])
    assert stratified_folds(grades, 5).tolist() == [1, 0, 0, 1, 4, 2, 3]


def test_the_gradient_is_that_of_the_error_on_the_training_points():
    random = np.random.default_rng(0)
    inputs, target = random.uniform(size=(4, 12)), random.uniform(size=12)
    training, weights = random.uniform(size=(1, 12)) < 0.7, random.normal(size=11)

    def loss(w):
        return np.sum(training * backpropagate(w[None], inputs, target, training, 2)[0] ** 2) / 2

    gradient = backpropagate(weights[None], inputs, target, training, 2)[1][0]
    assert gradient == pytest.approx(approx_fprime(weights, loss), abs=1e-6)


def test_the_final_network_stops_at_the_critical_error_which_is_near_the_noise():
    random = np.random.default_rng(0)
    t = random.uniform(size=(150, 8))
    y = t[:, 0] + random.normal(0, 0.1, 150)
    critical = critical_error(t, (y - y.min()) / np.ptp(y), 6, np.random.default_rng(1))
    weights = fit_network(t, y, 6, np.random.default_rng(1))
    error = np.mean((Mapping("network", np.zeros(8), np.ones(8), weights)(t) - y) ** 2)
    assert 0.9 * critical < error / np.ptp(y) ** 2 <= critical
    assert np.sqrt(error) == pytest.approx(0.1, rel=0.2)
