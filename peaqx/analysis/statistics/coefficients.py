"""Pearson's, Spearman's and Kendall's coefficients for a thousand resamples at once.

A resample repeats and drops points but never reorders them, so the points are sorted once and
every sum is weighted by the counts. The innermost loops run over resamples, and vectorise.

Calling `scipy.stats` for each resample makes `correlate` some 60 times slower. NumPy alone keeps
up on a hundred pairs, but its Kendall compares every two points, and takes 18 times as long on
10,000.
"""

import numpy as np

from peaqx.kernels.jit import inline, kernel
from peaqx.units import Array

COEFFICIENTS = ("pearson", "spearman", "kendall")
FEWEST_POINTS = 3
_AT_ONCE = 128
"""Resamples per pass: few enough for the sums of 10,000 points to stay in the cache."""


def coefficients(x: Array, y: Array, item: Array, counts: Array) -> Array:
    """The three coefficients (Kendall's is tau-b), shaped (3, resample).

    Point i counts `counts[item[i], resample]` times. A resample with fewer than three distinct
    points, or in which x or y is constant, gives NaN.
    """
    x_level, y_level = (np.unique(values, return_inverse=True)[1] for values in (x, y))
    order = np.lexsort((y_level, x_level))
    levels = x_level[order], y_level[order]
    points = _standard(x)[order], _standard(y)[order], *levels, item[order].astype(np.int64)
    passes = [
        _sums(*points, np.ascontiguousarray(counts[:, start : start + _AT_ONCE], np.float32))
        for start in range(0, counts.shape[1], _AT_ONCE)
    ]
    return _from_sums(np.hstack(passes))


def coefficients_of_columns(x: Array, y: Array) -> Array:
    """The same for points that move between resamples: (point, resample), NaN where missing."""
    sums = []
    for x_column, y_column in zip(x.T, y.T, strict=True):
        drawn = np.flatnonzero(~np.isnan(x_column))
        drawn = drawn[np.lexsort((y_column[drawn], x_column[drawn]))]
        a, b = x_column[drawn], y_column[drawn]
        levels = np.searchsorted(a, a), np.searchsorted(np.sort(b), b)
        once = np.zeros(len(a), np.int64), np.ones((1, 1), np.float32)
        sums.append(_sums(a - a[:1], b - b[:1], *levels, *once))
    return _from_sums(np.hstack(sums))


def _standard(values: Array) -> Array:
    centred = values - np.median(values)
    return centred / (np.abs(centred).max() or 1.0)


def _from_sums(sums: Array) -> Array:
    distinct, n, x, y, xx, yy, xy, ranks, concordance, x_pairs, x_spread, y_pairs, y_spread = sums
    with np.errstate(invalid="ignore", divide="ignore"):
        pearson = (n * xy - x * y) / np.sqrt((n * xx - x * x) * (n * yy - y * y))
        spearman = ranks / np.sqrt(x_spread * y_spread)
        kendall = concordance / np.sqrt(x_pairs * y_pairs)
    defined = (distinct >= FEWEST_POINTS) & (x_pairs > 0) & (y_pairs > 0)
    return np.where(defined, np.clip([pearson, spearman, kendall], -1, 1), np.nan)


@kernel
def _sums(x: Array, y: Array, x_level: Array, y_level: Array, item: Array, counts: Array) -> Array:
    """The rows that `_from_sums` names, for points sorted by x, then y."""
    sums = np.zeros((13, counts.shape[1]))
    x_rank = _centred_ranks(x_level, item, counts, sums[9], sums[10])
    y_rank = _centred_ranks(y_level, item, counts, sums[11], sums[12])
    for i in range(len(x)):
        a, b, drawn = x[i], y[i], counts[item[i]]
        a_rank, b_rank = x_rank[x_level[i]], y_rank[y_level[i]]
        for row, term in enumerate((1.0, a, b, a * a, b * b, a * b)):
            total = sums[1 + row]
            for r in range(len(drawn)):
                total[r] += drawn[r] * term
        for r in range(len(drawn)):
            sums[0, r] += drawn[r] > 0
            sums[7, r] += np.float64(drawn[r]) * a_rank[r] * b_rank[r]
    _concordance(x_level, y_level, item, counts, sums[8])
    return sums


@kernel
def _centred_ranks(level: Array, item: Array, counts: Array, untied: Array, spread: Array) -> Array:
    """Each level's mid-rank less the mean rank. Adds up untied pairs and squared ranks."""
    width = counts.shape[1]
    ranks = np.zeros((len(level), width), np.float32)
    below, total = np.zeros(width), np.zeros(width)
    for i in range(len(level)):
        tied, drawn = ranks[level[i]], counts[item[i]]
        for r in range(width):
            tied[r] += drawn[r]
            total[r] += drawn[r]
    for step in range(len(level)):
        tied = ranks[step]
        for r in range(width):
            rank = below[r] + (tied[r] - total[r]) / 2
            untied[r] += below[r] * tied[r]
            spread[r] += tied[r] * rank * rank
            below[r] += tied[r]
            tied[r] = rank
    return ranks


@kernel
def _concordance(x_level: Array, y_level: Array, item: Array, counts: Array, out: Array) -> None:
    """Concordant less discordant pairs, from a Fenwick tree of the y of all points of lower x."""
    size, width = len(x_level), counts.shape[1]
    tree = np.zeros((size + 1, width), np.float32)
    entered, balance = np.zeros(width, np.float32), np.zeros(width, np.float32)
    waiting = 0
    for i in range(size):
        while x_level[waiting] < x_level[i]:
            drawn, node = counts[item[waiting]], y_level[waiting] + 1
            _add(entered, drawn)
            while node <= size:
                _add(tree[node], drawn)
                node += node & -node
            waiting += 1
        # Lower less higher is lower + (lower or equal) - all.
        for r in range(width):
            balance[r] = -entered[r]
        for node in (y_level[i], y_level[i] + 1):
            while node > 0:
                _add(balance, tree[node])
                node -= node & -node
        drawn = counts[item[i]]
        for r in range(width):
            out[r] += np.float64(drawn[r]) * balance[r]


@inline
def _add(total: Array, terms: Array) -> None:
    for r in range(len(total)):
        total[r] += terms[r]
