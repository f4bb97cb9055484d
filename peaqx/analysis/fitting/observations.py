"""What a mapping is fitted to: pairs, or differences between two conditions of an item."""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
import pandas as pd

from peaqx.analysis.joining import CCR, GradeSource, join_comparisons
from peaqx.analysis.pair_table import GRADE, STORE, PairTable, explain_left_out
from peaqx.analysis.rows import item_numbers
from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.units import Array


@dataclass(frozen=True)
class Observations:
    """Measures and the grades that they should predict.

    Differences have no natural order, so they come twice in the arrays: as they are, then negated.
    A line through both halves goes through the origin.

    Attributes:
        x: The measures, (row, input).
        y, item: Each row's grade, and the number of its item.
        share: How much of an independent data point each row is.
        labels: One row for each pair or difference, without the negated copies.
        scale: The name of the grades' scale.
        left_out: How many pairs or comparisons could not be used, by reason.
    """

    x: Array
    y: Array
    item: Array
    share: Array
    labels: pd.DataFrame
    scale: str
    left_out: dict[str, int]


def observations_of(
    pairs: PairTable, *, differences: bool, comparisons: GradeSource | None
) -> Observations:
    """With all measures of the table as inputs. The options are those of `fit`."""
    if not pairs.measures:
        raise PeaqxError("A fit needs at least one input.")
    if empty := [name for name in pairs.measures if pairs.rows[name].isna().all()]:
        raise PeaqxError(f"No pair has a value of {', '.join(empty)}. Choose other inputs.")
    if comparisons is None:
        data = _within_items(_of_pairs(pairs)) if differences else _of_pairs(pairs)
    elif differences:
        raise PeaqxError("Give either differences or comparisons, not both.")
    else:
        rows = pairs.rows.dropna(subset=list(pairs.measures))
        a, b, grades, left_out = join_comparisons(rows, comparisons)
        data = _differences(_of_rows(rows, pairs, CCR, left_out), a, b, grades, np.ones(len(a)))
    if np.ptp(data.y) == 0 or not np.ptp(data.x, axis=0).any():
        raise PeaqxError("The grades or all of the inputs are constant: there is nothing to fit.")
    return data


def _of_pairs(pairs: PairTable) -> Observations:
    if len(pairs.scales) > 1:
        raise PeaqxError(f"One fit cannot serve several scales ({', '.join(pairs.scales)}).")
    rows, left_out = pairs.usable(*pairs.measures), pairs.left_out(*pairs.measures)
    if rows.empty:
        raise PeaqxError(f"Nothing is left to fit. {explain_left_out(left_out)}.")
    return _of_rows(rows, pairs, pairs.scales[0], left_out)


def _of_rows(
    rows: pd.DataFrame, pairs: PairTable, scale: str, left_out: dict[str, int]
) -> Observations:
    x, y = rows[list(pairs.measures)].to_numpy(), rows[GRADE].to_numpy()
    labels = rows.filter([STORE, *GRID]).reset_index(drop=True)
    return Observations(x, y, item_numbers(rows), np.ones(len(y)), labels, scale, left_out)


def _within_items(data: Observations) -> Observations:
    """Every two conditions of an item. The differences of n conditions are n - 1 data points."""
    items = data.labels.groupby(_item_columns(data.labels)).indices.values()
    twos = [(a, b, 2 / len(rows)) for rows in items for a, b in combinations(rows, 2)]
    if not twos:
        raise PeaqxError("Differences need an item with two conditions that have a grade.")
    a, b, share = map(np.array, zip(*twos, strict=True))
    return _differences(data, a, b, data.y[b] - data.y[a], share)


def _differences(data: Observations, a: Array, b: Array, y: Array, share: Array) -> Observations:
    """The measures of the rows b less those of the rows a, against the grades y."""
    x, shared = data.x[b] - data.x[a], _item_columns(data.labels)
    first, second = (data.labels.iloc[rows].reset_index(drop=True) for rows in (a, b))
    labels = first[shared].join(first.drop(columns=shared).add_suffix("_a"))
    labels = labels.join(second.drop(columns=shared).add_suffix("_b"))
    return replace(
        data,
        x=np.vstack([x, -x]),
        y=np.append(y, -y),
        item=np.tile(item_numbers(labels), 2),
        share=np.tile(share, 2) / 2,
        labels=labels,
    )


def _item_columns(labels: pd.DataFrame) -> list[str]:
    return [name for name in (STORE, "item") if name in labels]
