import numpy as np
import pytest
from scipy import stats

from peaqx.analysis.pair_table import overview_table
from peaqx.analysis.ranking import rank
from tests.analysis.panels import on_grid


def means(values):
    return rank(overview_table(on_grid(odg=values)), "odg")


def test_a_full_grid_gives_plain_means_and_about_students_interval():
    values = np.random.default_rng(0).normal(size=(40, 3))
    table = means(values).table
    assert table["mean"].to_numpy() == pytest.approx(values.mean(axis=0))
    half = stats.t.ppf(0.975, 39) * stats.sem(values)
    assert (table["high"] - table["low"]).to_numpy() == pytest.approx(2 * half, rel=0.12)


def test_lacking_the_hardest_item_is_no_advantage():
    values = np.add.outer([0.0, -0.2, -0.4, -3.0], [-0.1, -0.5])
    whole = values.mean(axis=0)
    values[3, 1] = np.nan
    assert np.nanmean(values[:, 1]) > values[:, 0].mean()
    found = means(values)
    assert found.table["mean"].to_numpy() == pytest.approx(whole, abs=1e-5)
    assert found.table["items"].tolist() == [4, 3]
    assert found.differ(("codec0", 32), ("codec1", 32))


def test_ragged_means_are_those_of_a_regression_on_items_and_conditions():
    random = np.random.default_rng(1)
    values = np.where(random.random((12, 5)) < 0.35, np.nan, random.normal(size=(12, 5)))
    item, codec = np.nonzero(~np.isnan(values))
    design = np.hstack([np.eye(12)[item], np.eye(5)[codec]])
    weights = np.linalg.lstsq(design, values[item, codec])[0]
    expected = weights[12:] + weights[np.unique(item)].mean()
    assert means(values).table["mean"].to_numpy() == pytest.approx(expected, abs=1e-5)


def test_a_small_steady_lead_counts_and_noise_does_not():
    random = np.random.default_rng(2)
    first = random.normal(size=12)
    noise = random.normal(size=12)
    found = means(np.column_stack([first, first + 0.05, first + noise - noise.mean() + 0.05]))
    assert found.differ(("codec0", 32), ("codec1", 32))
    assert not found.differ(("codec0", 32), ("codec2", 32))


@pytest.mark.parametrize(
    "lead", [[1.0, 2, 4], [1.0, 1.2, 1.4], [1.0, 2, 3, 4, -1], [1.0, 2, 3, 4, 1]]
)
def test_few_items_are_judged_as_by_students_paired_test(lead):
    found = means(np.column_stack([lead, np.zeros(len(lead))]))
    assert found.differ(("codec0", 32), ("codec1", 32)) == (stats.ttest_1samp(lead, 0)[1] < 0.05)


def test_conditions_without_a_shared_item_are_not_told_apart():
    values = np.full((8, 2), np.nan)
    values[:4, 0], values[4:, 1] = [0, 0.1, 0.2, 0.3], [-3, -3.1, -3.2, -3.3]
    found = means(values)
    assert found.table["mean"].tolist() == pytest.approx([0.15, -3.15])
    assert not found.differ(("codec0", 32), ("codec1", 32))
