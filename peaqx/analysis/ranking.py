"""Means of conditions over items that stay fair when a condition lacks some of the items.

A plain mean would favour a condition that lacks the hardest items. These are the least-squares
means of `value = condition + item`, which are the plain means where nothing is missing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from peaqx.analysis.statistics import bootstrap
from peaqx.units import Array

CONDITION = ["codec", "bitrate"]
_MOST_SWEEPS = 500
_SETTLED = 1e-7


@dataclass(frozen=True)
class Means:
    """One row of each attribute per condition that has a value.

    Attributes:
        table: By codec and bitrate: `mean`, its 95 % interval `low` and `high`, the number of
            `items`, and `island`, which differs between conditions that no chain of items links.
        resampled: The means in each resample of the items, (condition, 1 + resamples).
    """

    table: pd.DataFrame
    resampled: Array

    def differ(self, one: tuple[str, float], other: tuple[str, float]) -> bool:
        """Student's paired test at 5 %, with the standard error from the resamples.

        Their percentiles would not do: three items agree on a sign by chance one time in four.
        """
        both = [self.table.index.get_loc(condition) for condition in (one, other)]
        items, islands = self.table["items"].iloc[both].min(), self.table["island"].iloc[both]
        if items < bootstrap.FEWEST_ITEMS or islands.nunique() > 1:
            return False
        lead = np.subtract(*self.resampled[both])
        error = np.nanstd(lead[1:]) * np.sqrt(items / (items - 1))
        return bool(abs(lead[0]) > special.stdtrit(items - 1, 0.975) * error)


def means_of(rows: pd.DataFrame, column: str) -> Means:
    """The mean of a column for each codec at each bitrate."""
    rows = rows[rows[column].notna()]
    table = rows.groupby(CONDITION)["item"].nunique().to_frame("items")
    if rows.empty:
        return Means(table.assign(mean=0.0, low=0.0, high=0.0, island=0), np.empty((0, 1)))
    condition = rows.groupby(CONDITION).ngroup().to_numpy()
    item = pd.factorize(rows["item"].astype(str), sort=True)[0]
    resampled, island = _least_squares(rows[column].to_numpy(), condition, item)
    low, high = np.transpose(list(map(bootstrap.interval, resampled, table["items"])))
    return Means(table.assign(mean=resampled[:, 0], low=low, high=high, island=island), resampled)


def _least_squares(values: Array, condition: Array, item: Array) -> tuple[Array, Array]:
    """Solves for the conditions and the items in turn, in all resamples at once."""
    counts = bootstrap.draw_items(item.max() + 1)
    plain = bootstrap.resampled_means(values, condition, item, counts)
    held = sparse.csr_array((np.ones(len(values)), (condition, item)))
    _, islands = connected_components(sparse.block_array([[None, held], [held.T, None]]))
    island, item_island = islands[: len(plain)], islands[len(plain) :]
    if len(values) == np.bincount(island) @ np.bincount(item_island):  # Nothing is missing.
        return plain, island
    per_item = sparse.diags_array(1 / held.sum(axis=0)) @ held.T
    item_means = (np.bincount(item, values) / np.bincount(item))[:, None]
    drawn, means = np.maximum(held @ counts, 1), plain
    for _ in range(_MOST_SWEEPS):
        effects = counts * (item_means - per_item @ np.nan_to_num(means))
        means, before = plain - held @ effects / drawn, means
        if np.nanmax(np.abs(means - before)) <= _SETTLED * np.ptp(values):
            break
    # The fit leaves an offset open on each island: give the means for its average item.
    members = sparse.csr_array((np.ones(len(counts)), (item_island, np.arange(len(counts)))))
    return means + (members @ effects / np.maximum(members @ counts, 1))[island], island
