import numpy as np
import pytest
from scipy import stats

from peaqx import PeaqxError
from peaqx.analysis.statistics.bootstrap import draw_items, interval, p_value, resampled_means


def means_of(values, resamples=30_000, seed=0):
    counts = draw_items(len(values), resamples=resamples, seed=seed)
    return resampled_means(values, np.zeros(len(values), int), np.arange(len(values)), counts)[0]


def test_draws_are_seeded_and_start_with_the_sample_itself():
    counts = draw_items(7, resamples=50, seed=3)
    assert (counts[:, 0] == 1).all()
    assert (counts.sum(axis=0) == 7).all()
    assert np.array_equal(counts, draw_items(7, resamples=50, seed=3))
    assert not np.array_equal(counts, draw_items(7, resamples=50, seed=4))


def test_means_by_hand():
    values, group, item = np.array([1.0, 4, 10]), np.array([0, 0, 1]), np.array([0, 1, 1])
    found = resampled_means(values, group, item, np.array([[1, 2, 2], [1, 1, 0]]))
    np.testing.assert_equal(found, [[2.5, 2, 1], [10, 10, np.nan]])


def test_interval_and_p_value_of_a_mean_are_students():
    values = 0.6 + stats.norm.ppf((np.arange(12) + 0.5) / 12)
    student = stats.ttest_1samp(values, 0)
    assert interval(means_of(values), 12) == pytest.approx(
        tuple(student.confidence_interval()), abs=0.02
    )
    assert p_value(means_of(values), 12) == pytest.approx(student.pvalue, rel=0.25)


def test_intervals_cover_the_truth_95_times_in_100_with_ten_items():
    samples = np.random.default_rng(0).normal(size=(5000, 10))
    ends = np.array([interval(row, 10) for row in samples @ draw_items(10) / 10])
    assert np.mean((ends[:, 0] < 0) & (ends[:, 1] > 0)) == pytest.approx(0.95, abs=0.015)


def test_two_items_give_no_interval():
    resampled = means_of(np.array([1.0, 2.0]), 20)
    assert np.isnan([*interval(resampled, 2), p_value(resampled, 2)]).all()


def test_a_negative_seed_is_refused():
    with pytest.raises(PeaqxError, match="seed"):
        draw_items(3, seed=-1)
