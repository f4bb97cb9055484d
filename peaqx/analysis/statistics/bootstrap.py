"""The bootstrap over items. Pairs that share an item are not independent, so whole items are drawn.

A resample is a column of counts: how often each item was drawn. Column 0 takes every item once,
so one computation gives a statistic (first) and its resampled values (the rest).
"""

from typing import Any

import numpy as np
from scipy import sparse, special

from peaqx.errors import PeaqxError
from peaqx.units import Array

RESAMPLES = 1000
FEWEST_ITEMS = 3
_TAIL = 0.025


def generator(seed: int) -> np.random.Generator:
    """Random numbers from a user's seed."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise PeaqxError(f"The seed must be a whole number from 0 up, not {seed!r}.")
    return np.random.default_rng(seed)


def draw_items(items: int, *, resamples: int = RESAMPLES, seed: int = 0) -> Array:
    """Counts of shape (item, 1 + resamples), as float32."""
    random = generator(seed)
    counts = np.ones((1 + resamples, items), np.float32)
    for resample in counts[1:]:
        resample[:] = np.bincount(random.integers(items, size=items), minlength=items)
    return np.ascontiguousarray(counts.T)


def resampled_means(values: Array, group: Array, item: Array, counts: Array) -> Array:
    """The mean of each group in each resample, (group, 1 + resamples); NaN where none was drawn.

    `values` (finite), `group` and `item` (both numbered from 0) have one entry per pair.
    """

    def total(terms: Array) -> Any:
        shape = (group.max() + 1, len(counts))
        return sparse.csr_array((terms.astype(float), (group, item)), shape=shape) @ counts

    with np.errstate(invalid="ignore"):
        return total(values) / total(np.ones(len(values)))


def interval(resampled: Array, items: int) -> tuple[float, float]:
    """The 95 % interval from a statistic's 1 + resamples values; NaN with too few items.

    Plain percentiles are too narrow with a dozen items, so they are widened as Student's t
    widens a normal interval.
    """
    draws = _usable(resampled, items)
    if not draws.size:
        return np.nan, np.nan
    tail = special.ndtr(special.stdtrit(items - 1, _TAIL) * np.sqrt(items / (items - 1)))
    low, high = np.quantile(draws, [tail, 1 - tail])
    return float(low), float(high)


def estimate(name: str, resampled: Array, items: int) -> dict[str, float]:
    """A statistic under its name, and the ends of its interval as `name_low` and `name_high`."""
    low, high = interval(resampled, items)
    return {name: float(resampled[0]), f"{name}_low": low, f"{name}_high": high}


def p_value(resampled: Array, items: int) -> float:
    """Two-sided, for a difference being 0: below 0.05 about when `interval` leaves 0 out."""
    draws = _usable(resampled, items)
    if not draws.size:
        return np.nan
    rarer = min(np.sum(draws <= 0), np.sum(draws >= 0))
    tail = min((rarer + 0.5) / (draws.size + 1), 0.5)
    return float(2 * special.stdtr(items - 1, special.ndtri(tail) * np.sqrt((items - 1) / items)))


def _usable(resampled: Array, items: int) -> Array:
    if items < FEWEST_ITEMS or np.isnan(resampled[0]):
        return np.empty(0)
    return resampled[1:][np.isfinite(resampled[1:])]
