import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peaqx.models.energy import PowerHistogram


def literal(reference, test):
    """(5.1) to (5.4), trying every magnitude of the reference as the threshold."""
    reference, target = reference.astype(float), test.sum(dtype=float)
    if reference.sum() <= target:
        return 0.0
    return np.sqrt(max(t for t in reference if reference[reference >= t].sum() >= target))


def solve(reference, test, blocks=1, **options):
    histogram = PowerHistogram(**options)
    for pair in zip(np.array_split(reference, blocks), np.array_split(test, blocks), strict=True):
        histogram.add(*pair)
    return histogram.threshold()


def powers(count, seed=0):
    return np.random.default_rng(seed).lognormal(0, 3, count).astype(np.float32)


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(0, 20)), min_size=1), st.integers(1, 4))
def test_the_threshold_is_exact_even_among_ties(cells, blocks):
    reference, test = np.array(cells, np.float32).T
    assert solve(reference, test, blocks) == literal(reference, test)


@pytest.mark.parametrize("gain", [0, 0.3, 0.9, 0.9999, 1, 1.1])
def test_the_threshold_is_exact_for_any_loss(gain):
    reference = powers(2000)
    assert solve(reference, gain * reference, 7) == literal(reference, gain * reference)


def test_it_finds_the_threshold_that_truncated_the_test():
    reference = powers(100_000)
    assert solve(reference, reference * (reference >= 4)) == pytest.approx(2, rel=1e-3)


def test_a_full_histogram_stays_close_and_does_not_depend_on_the_blocks():
    reference = powers(200_000)
    results = {solve(reference, 0.99 * reference, n, capacity=2**14) for n in (1, 3, 170)}
    assert len(results) == 1
    assert results.pop() == pytest.approx(solve(reference, 0.99 * reference), rel=5e-4)


def test_memory_is_bounded():
    histogram = PowerHistogram(capacity=1000)
    for seed in range(300):
        histogram.add(powers(333, seed), powers(333))
        assert len(pickle.dumps(histogram)) < 16 * 1000


def test_a_reference_without_energy_has_none_to_lose():
    assert solve(np.zeros(9, np.float32), powers(9)) == 0
