import numpy as np
import pytest

from peaqx.analysis.statistics import criteria


def test_absolute_error_score_of_eq_7_1_by_hand():
    # Whole widths 1.0 and 0.25 (raised from 0.1): 2·√((0.5² + 2²) / 2).
    odg, sdg, ci95 = np.array([[-1.5, -0.5], [-1.0, -1.0], [0.5, 0.05]])
    assert criteria.absolute_error_score(odg, sdg, ci95) == pytest.approx(2 * np.sqrt(2.125))


def test_tolerance_scheme_of_fig_7_1():
    low, high = criteria.tolerance(np.array([-0.5, -1.5, -1.9, -2.0, -2.5, -3.5]), 0.5)
    assert high == pytest.approx([0, -1, -1.2, -1.25, -1.5, -2.5])
    assert low == pytest.approx([-1, -2, -2.6, -4, -4, -4.5])


def test_distance_to_the_scheme_is_zero_inside_it():
    odg, sdg = np.array([[-0.6, -1.8, -3.9, -1.0], [-1.0, -1.0, -2.0, -3.0]])
    assert criteria.beyond_tolerance(odg, sdg, 0.5) == pytest.approx([0, 0.3, 0, 1])


def test_outliers_are_off_by_twice_the_interval_or_else_by_a_grade():
    odg = np.array([-2.5, -2.3, -1.5, -2.9, -0.9])
    sensitive, deaf = criteria.outliers(odg, np.full(5, -2.0), np.r_[[0.2] * 3, [np.nan] * 2])
    assert sensitive.tolist() == [True, False, False, False, False]
    assert deaf.tolist() == [False, False, True, False, True]
