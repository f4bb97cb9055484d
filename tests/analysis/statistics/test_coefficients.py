import numpy as np
import pytest
from scipy import stats

from peaqx.analysis.statistics.bootstrap import draw_items
from peaqx.analysis.statistics.coefficients import coefficients, coefficients_of_columns


def by_scipy(x, y):
    return [test(x, y).statistic for test in (stats.pearsonr, stats.spearmanr, stats.kendalltau)]


@pytest.mark.parametrize("digits", [0, 1, 9])
def test_each_resample_equals_scipy_on_the_repeated_points(digits):
    random = np.random.default_rng(digits)
    x = random.normal(size=70)
    x, y = x.round(digits), (x + random.normal(size=70)).round(digits)
    item, counts = random.integers(9, size=70), draw_items(9, resamples=140)
    found = coefficients(x, y, item, counts)
    for resample in (0, 1, 2, 127, 128, 140):
        repeats = counts[item, resample].astype(int)
        expected = by_scipy(x.repeat(repeats), y.repeat(repeats))
        assert found[:, resample] == pytest.approx(expected, abs=1e-12)


def test_ten_thousand_points_lose_no_digits():
    random = np.random.default_rng(0)
    x = 1e6 + random.normal(size=10_000)
    y = x + random.normal(size=10_000)
    found = coefficients(x, y, np.zeros(10_000, int), np.ones((1, 1)))
    assert found[:, 0] == pytest.approx(by_scipy(x, y), abs=1e-9)


def test_moving_points_equal_scipy_on_those_that_were_drawn():
    x, y = np.random.default_rng(0).normal(size=(2, 12, 3)).round(1)
    x[:4, 1] = y[:4, 1] = x[:, 2] = y[:, 2] = np.nan
    found = coefficients_of_columns(x, y)
    assert found[:, 0] == pytest.approx(by_scipy(x[:, 0], y[:, 0]))
    assert found[:, 1] == pytest.approx(by_scipy(x[4:, 1], y[4:, 1]))
    assert np.isnan(found[:, 2]).all()


def test_a_resample_of_two_points_or_of_one_value_has_no_correlation():
    x, y = np.array([0.1, 0.1, 0.1, 0.7]), np.array([1.0, 2, 3, 4])
    counts = np.array([[1, 0], [1, 0], [2, 2], [0, 2]])
    assert np.isnan(coefficients(x, y, np.arange(4), counts)).all()
