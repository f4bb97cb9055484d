"""The points that a mapping learns from: pairs, or differences between two conditions."""

import os
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from peaqx.analysis.joining import Grades, labels_of, numbers_of, open_table
from peaqx.analysis.pair_table import GRADE, STORE, Graded
from peaqx.corpus.tables.reader import read_table
from peaqx.corpus.tables.values import parse_bitrate, parse_number
from peaqx.errors import PeaqxError
from peaqx.stages.variable import GRID
from peaqx.units import Array

CCR = "ccr"
_CONDITION = ("codec", "bitrate")
_SIDES = ("_a", "_b")


@dataclass(frozen=True)
class Sample:
    """Measures x, (row, input), and grades y, with the `labels` and the item of each point.

    Differences have no natural order, so their rows come twice: as they are, then negated. A
    line through both halves goes through the origin.

    Attributes:
        worth: How many independent data points each row stands for.
    """

    grade: str
    x: Array
    y: Array
    item: Array
    worth: Array
    labels: pd.DataFrame
    left_out: dict[str, int]


def of_pairs(graded: Graded) -> Sample:
    """Each pair's measures against its grade."""
    rows = graded.usable(graded.measures)
    x, y = rows[graded.measures].to_numpy(), rows[GRADE].to_numpy()
    labels, left_out = _labels(rows), graded.left_out(graded.measures)
    return Sample(graded.scales[0], x, y, _items(rows), np.ones(len(y)), labels, left_out)


def of_differences(graded: Graded) -> Sample:
    """Every two conditions of an item: the difference of their measures against that of grades."""
    rows = graded.usable(graded.measures)
    groups = rows.groupby([name for name in (STORE, "item") if name in rows]).indices.values()
    twos = [(a, b, 2 / len(group)) for group in groups for a, b in combinations(group, 2)]
    if not twos:
        raise PeaqxError("Differences need an item with two conditions that have a grade.")
    a, b, worth = (np.array(column) for column in zip(*twos, strict=True))
    grades = rows[GRADE].to_numpy()
    points = _both_ways(rows.iloc[a], rows.iloc[b], graded.measures, grades[b] - grades[a], worth)
    return Sample(graded.scales[0], *points, graded.left_out(graded.measures))


def of_comparisons(graded: Graded, comparisons: Grades) -> Sample:
    """Listeners' own comparisons: `ccr` says how much better condition b is than a."""
    table, name = open_table(comparisons, _read)
    rows = graded.rows.dropna(subset=graded.measures)
    keys = ["item"] + [key for key in _CONDITION if key in rows and _has_both(table, key)]
    scored = labels_of(rows, keys)
    if lacking := _lacks(set(table)) or (scored.has_duplicates and "columns that tell pairs apart"):
        raise PeaqxError(f"{name} needs {lacking}: item, codec_a, bitrate_a, codec_b, bitrate_b.")
    a, b = (
        scored.get_indexer(labels_of(table[["item", *sided]].set_axis(keys, axis=1), keys, name))
        for sided in ([key + side for key in keys[1:]] for side in _SIDES)
    )
    grades = numbers_of(table, CCR, name)
    found, rated = (a >= 0) & (b >= 0), np.isfinite(grades)
    if not (kept := found & rated).any():
        raise PeaqxError(f"No row of {name} has a grade and two pairs with all of the inputs.")
    sides = rows.iloc[a[kept]], rows.iloc[b[kept]]
    points = _both_ways(*sides, graded.measures, grades[kept], np.ones(kept.sum()))
    reasons = {"without both scores": ~found, "without a grade": found & ~rated}
    return Sample(CCR, *points, {why: int(n.sum()) for why, n in reasons.items() if n.any()})


def _both_ways(
    a: pd.DataFrame, b: pd.DataFrame, measures: list[str], y: Array, worth: Array
) -> tuple[Array, Array, Array, Array, pd.DataFrame]:
    x = b[measures].to_numpy() - a[measures].to_numpy()
    shared = [name for name in (STORE, "item") if name in a]
    first, second = (_labels(rows).drop(columns=shared) for rows in (a, b))
    parts = [_labels(a)[shared], first.add_suffix(_SIDES[0]), second.add_suffix(_SIDES[1])]
    labels = pd.concat(parts, axis=1)
    return (
        np.vstack([x, -x]),
        np.append(y, -y),
        np.tile(_items(a), 2),
        np.tile(worth, 2) / 2,
        labels,
    )


def _labels(rows: pd.DataFrame) -> pd.DataFrame:
    return rows[[name for name in (STORE, *GRID) if name in rows]].reset_index(drop=True)


def _items(rows: pd.DataFrame) -> Array:
    """Items of the same name in two stores are one item: their audio may well be the same."""
    return pd.factorize(rows["item"].astype(str), sort=True)[0]


def _has_both(columns: pd.DataFrame | set[str], key: str) -> bool:
    return all(key + side in columns for side in _SIDES)


def _lacks(columns: set[str]) -> str:
    sound = {"item", CCR} <= columns and any(_has_both(columns, key) for key in _CONDITION)
    return "" if sound else f"a column {CCR!r} and the labels of both conditions"


def _read(path: str | os.PathLike[str]) -> pd.DataFrame:
    table = read_table(path, _lacks)
    records = []
    for row in table.rows:
        record: dict[str, str | float] = {name: table.text(row, name) for name in table.columns}
        try:
            record[CCR] = parse_number(str(record[CCR]))
            for name in {"bitrate" + side for side in _SIDES} & set(record):
                record[name] = parse_bitrate(str(record[name]), decimal_comma=table.decimal_comma)
        except ValueError as error:
            raise table.error([row], f"{error}.") from None
        records.append(record)
    return pd.DataFrame(records, columns=list(table.columns))
