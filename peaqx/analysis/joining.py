"""Listeners' tables that come apart from the scores, matched with the pairs by their labels.

A table of grades has a row for each pair. One of comparisons has a row for two pairs of an item.
"""

import os
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from peaqx.analysis.rows import names_of
from peaqx.corpus.dimensions import GRID
from peaqx.corpus.listing import ONLY_CODEC
from peaqx.corpus.tables.grades import numbers_of
from peaqx.corpus.tables.reader import read_table
from peaqx.corpus.tables.values import composed, parse_bitrate, parse_number, speller
from peaqx.errors import PeaqxError
from peaqx.scales import GRADES
from peaqx.units import Array

GradeSource: TypeAlias = pd.DataFrame | str | os.PathLike[str]
CCR = "ccr"
_UNNAMED = {ONLY_CODEC, 0.0}


def open_table(
    source: GradeSource, read: Callable[[str | os.PathLike[str]], pd.DataFrame]
) -> tuple[pd.DataFrame, str]:
    """A DataFrame with its labels as columns, or what `read` makes of a file; and its name."""
    if isinstance(source, str | os.PathLike):
        return read(source), os.fspath(source)
    if not isinstance(source, pd.DataFrame):
        raise PeaqxError(f"Grades are a DataFrame or a file's path, not a {type(source).__name__}.")
    labels = [level for level in source.index.names if level and level not in source]
    return source.reset_index(labels), "the table"


def join(rows: pd.DataFrame, table: pd.DataFrame, name: str) -> tuple[str, Array, int]:
    """The table's scale, each row's grade and interval, and the number of grades left over."""
    grade = next((grade for grade in GRADES if grade in table and table[grade].notna().any()), None)
    if grade is None:
        raise PeaqxError(f"{name} holds no grades: it needs a column {', '.join(GRADES)}.")
    keys = [key for key in GRID if key in rows and _tells_apart(key, rows, table)] or ["item"]
    if missing := [key for key in keys if key not in table]:
        raise PeaqxError(f"{name} needs a column {missing[0]!r} to tell the pairs apart.")
    table = _spelled_as(rows, table, keys)
    graded, scored = _labels(table, keys, name), _labels(rows, keys)
    matched = graded.isin(scored)
    if not matched.any():
        raise PeaqxError(
            f"No grade in {name} belongs to a scored pair: its {', '.join(keys)} are like "
            f"{_first(table, keys)}, and those of the scores like {_first(rows, keys)}."
        )
    table, graded = table[matched], graded[matched]  # A total need not lie on the scale.
    if graded.has_duplicates:
        raise PeaqxError(
            f"{name} grades {_first(table[graded.duplicated()], keys)} more than once. Give one "
            "mean for each pair, or single ratings in a file with a column 'listener'."
        )
    columns = {column: numbers_of(table, column, name) for column in (grade, f"{grade}_ci95")}
    return grade, pd.DataFrame(columns, graded).reindex(scored).to_numpy(), int((~matched).sum())


def _tells_apart(key: str, rows: pd.DataFrame, table: pd.DataFrame) -> bool:
    """Either side may leave out a label that all of the other side's rows share."""
    sides = [set(side[key]) if key in side else set() for side in (rows, table)]
    return any(len(side) > 1 for side in sides) or all(side - _UNNAMED for side in sides)


def _spelled_as(rows: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """AAC in the table is aac among the scores, unless they have both."""
    spelled = {}
    for key in set(keys) - {"bitrate"}:
        known = set(map(str, rows[key]))
        texts = [str(label) if str(label) in known else _text(label) for label in table[key]]
        spelled[key] = list(map(speller(known), texts))
    return table.assign(**spelled)


def _text(label: object) -> str:
    """One empty cell makes pandas turn a column of whole numbers into floats."""
    is_whole = isinstance(label, float) and label.is_integer()
    return composed(f"{label:.0f}" if is_whole else str(label))


def _labels(table: pd.DataFrame, keys: Sequence[str], name: str = "the scores") -> pd.MultiIndex:
    """The labels by which a table's rows are matched with pairs: text, but for the bitrate."""
    columns = [
        np.nan_to_num(numbers_of(table, key, name)).round(6)
        if key == "bitrate"
        else [composed(str(label)) for label in table[key]]
        for key in keys
    ]
    return pd.MultiIndex.from_arrays(columns)


def _first(table: pd.DataFrame, keys: list[str]) -> str:
    return repr(names_of(table.head(1), keys)[0])


def join_comparisons(
    rows: pd.DataFrame, source: GradeSource
) -> tuple[Array, Array, Array, dict[str, int]]:
    """Find the two pairs of each comparison, whose grade CCR says how much better b is than a.

    Returns:
        The positions in `rows` of the pairs a, those of the pairs b, the grades, and how many
        comparisons are left out, by reason.
    """
    table, name = open_table(source, _read_comparisons)
    compared = [key for key in _compared_keys(set(table)) if key in rows]
    keys = ["item", *compared]
    scored, lacking = _labels(rows, keys), _lacks_for_comparisons(set(table))
    if lacking or scored.has_duplicates:
        lacking = lacking or "columns that tell pairs apart"
        raise PeaqxError(f"{name} needs {lacking}: item, codec_a, bitrate_a, codec_b, bitrate_b.")

    def positions(side: str) -> Array:
        labels = table[["item", *(key + side for key in compared)]].set_axis(keys, axis=1)
        return scored.get_indexer(_labels(labels, keys, name))

    a, b, grades = positions("_a"), positions("_b"), numbers_of(table, CCR, name)
    found, rated = (a >= 0) & (b >= 0), np.isfinite(grades)
    if not (kept := found & rated).any():
        raise PeaqxError(f"No row of {name} has a grade and two pairs with all of the inputs.")
    reasons = {"without both scores": ~found, "without a grade": found & ~rated}
    left_out = {reason: int(mask.sum()) for reason, mask in reasons.items() if mask.any()}
    return a[kept], b[kept], grades[kept], left_out


def _compared_keys(columns: set[str]) -> list[str]:
    return [key for key in ("codec", "bitrate") if {f"{key}_a", f"{key}_b"} <= columns]


def _lacks_for_comparisons(columns: set[str]) -> str:
    if {"item", CCR} <= columns and _compared_keys(columns):
        return ""
    return f"a column {CCR!r} and the labels of both conditions"


def _read_comparisons(path: str | os.PathLike[str]) -> pd.DataFrame:
    table = read_table(path, _lacks_for_comparisons)
    records = []
    for row in table.rows:
        record: dict[str, str | float] = {name: table.text(row, name) for name in table.columns}
        try:
            record[CCR] = parse_number(str(record[CCR]))
            for name in {"bitrate_a", "bitrate_b"} & set(record):
                record[name] = parse_bitrate(str(record[name]), decimal_comma=table.decimal_comma)
        except ValueError as error:
            raise table.error([row], f"{error}.") from None
        records.append(record)
    return pd.DataFrame(records, columns=list(table.columns))
