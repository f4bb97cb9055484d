"""The order of conditions (a codec at a bitrate) by their means over items.

No condition may gain by lacking a value. A plain mean would favour one that lacks the hardest
items, so these are the least-squares means of `value = condition + item`, which are the plain
means where nothing is missing. A pair that lost its value, or has one that cannot be trusted, is
penalised: it counts as the worst value.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from peaqx.analysis.pair_table import GRADE, PairTable, segment_count_column
from peaqx.analysis.rows import item_numbers
from peaqx.analysis.statistics import bootstrap
from peaqx.findings import Kind
from peaqx.scales import SCALES
from peaqx.units import Array

CONDITION = ["codec", "bitrate"]
CodecAndBitrate = tuple[str, float]
_OUT_OF_RANGE = Kind.out_of_range_basic.bit | Kind.out_of_range_advanced.bit
_MOST_ITERATIONS = 500
_CONVERGED = 1e-7


@dataclass(frozen=True)
class Ranking:
    """The conditions that have a value of one measure, or a grade.

    Attributes:
        column: The measure, or GRADE.
        table: Indexed by codec and bitrate. `mean`, with its 95 % interval `low` and `high`; `rank`
            from 1; the numbers of `items` and of `penalised` pairs; and `component`, which differs
            between conditions that no chain of shared items links.
        resampled: The means in each resample of the items, (condition, 1 + resamples).
    """

    column: str
    table: pd.DataFrame
    resampled: Array

    @property
    def order(self) -> list[CodecAndBitrate]:
        """The conditions, best first."""
        return list(self.table["rank"].sort_values(kind="stable").index)

    def differ(self, one: CodecAndBitrate, other: CodecAndBitrate) -> bool:
        """Student's paired test at 5 %, with the standard error from the resamples.

        Their percentiles would not do: three items agree on a sign by chance one time in four.
        """
        places = [self.table.index.get_loc(condition) for condition in (one, other)]
        both = self.table.iloc[places]
        items = both["items"].min()
        if items < bootstrap.FEWEST_ITEMS or both["component"].nunique() > 1:
            return False
        lead = np.subtract(*self.resampled[places])
        error = np.nanstd(lead[1:]) * np.sqrt(items / (items - 1))
        return bool(abs(lead[0]) > special.stdtrit(items - 1, 0.975) * error)

    def bitrates_won(self) -> pd.Series:
        """At how many bitrates each codec is best, of those that all codecs have; most first."""
        order = pd.DataFrame(self.order, columns=CONDITION)
        codecs_at = order.groupby("bitrate")["codec"]
        is_shared = codecs_at.size() == order["codec"].nunique()
        return codecs_at.first()[is_shared].value_counts()


def rank(pairs: PairTable, column: str) -> Ranking:
    """Rank the conditions of an `overview_table` by a measure, or by GRADE."""
    values, penalised = pairs.rows[column], is_penalised(pairs, column)
    has_fault = values.isna() | (pairs.misleading_findings(column) & ~_OUT_OF_RANGE != 0)
    rows = pairs.rows[["item", *CONDITION]].assign(penalised=penalised, grave=penalised & has_fault)
    rows["value"] = values.mask(penalised, _worst(pairs, column)) if penalised.any() else values
    rows = rows.dropna(subset="value")
    conditions = rows.groupby(CONDITION)
    table = conditions.agg(items=("item", "nunique"), penalised=("penalised", "sum"))
    if rows.empty:
        table = table.assign(mean=0.0, low=0.0, high=0.0, component=0, rank=0)
        return Ranking(column, table, np.empty((0, 1)))
    resampled, table["component"] = _least_squares_means(
        rows["value"].to_numpy(), conditions.ngroup().to_numpy(), item_numbers(rows)
    )
    table["mean"] = resampled[:, 0]
    table[["low", "high"]] = list(map(bootstrap.interval, resampled, table["items"]))
    # Of equal means, the one with fewer penalties comes first. A penalty counts twice if it is
    # for more than a MOV out of range, so that a very poor codec still beats a silent one.
    loss = -pairs.direction(column) * table["mean"].round(9)
    penalties = table["penalised"] + conditions["grave"].sum()
    table["rank"] = table.groupby([loss, penalties]).ngroup().rank(method="min").astype(int)
    return Ranking(column, table, resampled)


def is_penalised(pairs: PairTable, column: str) -> pd.Series:
    """Whether each pair's value cannot be trusted, or is lost where its item has others."""
    rows = pairs.rows
    if column == GRADE:
        return pd.Series(False, rows.index)
    has_value, has_failed = rows[column].notna(), rows["status"] == "failed"
    was_computed = rows["findings"] & Kind.not_computed.bit == 0
    is_lost = (
        (has_failed | ((rows["status"] == "undefined") & was_computed))
        & (~has_value | _lacks_half_its_segments(rows, column))
        & has_value.groupby(rows["item"]).transform("any")
    )
    return is_lost | (has_value & (pairs.misleading_findings(column) != 0))


def _lacks_half_its_segments(rows: pd.DataFrame, measure: str) -> pd.Series:
    """Whether each pair has a value for at most half as many segments as another of its item.

    Fewer may be lacking by chance: a segment that is nearly all pause has a value for some codecs
    and not for others.
    """
    counts = rows.get(segment_count_column(measure), pd.Series(0, rows.index))
    most = counts.groupby(rows["item"]).transform("max")
    return (counts < most) & (2 * counts <= most)


def _worst(pairs: PairTable, measure: str) -> float:
    """The worst value in the table, or the bottom of the measure's scale if that is worse."""
    values, scale = pairs.rows[measure], pairs.measures[measure].scale
    if pairs.direction(measure) < 0:
        return float(values.max())
    return float(min(values.min(), SCALES[scale].lowest) if scale in SCALES else values.min())


def _least_squares_means(values: Array, condition: Array, item: Array) -> tuple[Array, Array]:
    """Each condition's mean in each resample, and its component. The arguments are per pair.

    It solves for the effects of the conditions and of the items in turn, in all resamples at once.
    """
    counts = bootstrap.draw_items(item.max() + 1)
    plain = bootstrap.resampled_means(values, condition, item, counts)
    incidence = sparse.csr_array((np.ones(len(values)), (condition, item)))
    _, labels = connected_components(sparse.block_array([[None, incidence], [incidence.T, None]]))
    component, item_component = labels[: len(plain)], labels[len(plain) :]
    if len(values) == np.bincount(component) @ np.bincount(item_component):  # Nothing is missing.
        return plain, component
    per_item = sparse.diags_array(1 / incidence.sum(axis=0)) @ incidence.T
    item_means = (np.bincount(item, values) / np.bincount(item))[:, None]
    drawn, means = np.maximum(incidence @ counts, 1), plain
    for _ in range(_MOST_ITERATIONS):
        effects = counts * (item_means - per_item @ np.nan_to_num(means))
        means, before = plain - incidence @ effects / drawn, means
        if np.nanmax(np.abs(means - before)) <= _CONVERGED * np.ptp(values):
            break
    # The fit leaves an offset open in each component: give the means for its average item.
    members = sparse.csr_array((np.ones(len(counts)), (item_component, np.arange(len(counts)))))
    return means + (members @ effects / np.maximum(members @ counts, 1))[component], component
