"""Tables of grades that come apart from the scores: checked, and matched with pairs by label."""

import os
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from peaqx.analysis.rows import GRADES, names_of
from peaqx.corpus.labels import ONLY_CODEC
from peaqx.corpus.tables.ratings import SCALES
from peaqx.corpus.tables.values import composed, speller
from peaqx.errors import PeaqxError
from peaqx.stages.variable import GRID
from peaqx.units import Array

Grades: TypeAlias = pd.DataFrame | str | os.PathLike[str]
_UNNAMED = {ONLY_CODEC, 0.0}


def open_table(
    source: Grades, read: Callable[[str | os.PathLike[str]], pd.DataFrame]
) -> tuple[pd.DataFrame, str]:
    """A DataFrame with its labels as columns, or what `read` makes of a file; and its name."""
    if isinstance(source, str | os.PathLike):
        return read(source), os.fspath(source)
    if not isinstance(source, pd.DataFrame):
        raise PeaqxError(f"Grades are a DataFrame or a file's path, not a {type(source).__name__}.")
    labels = [level for level in source.index.names if level and level not in source]
    return source.reset_index(labels), "the table"


def numbers_of(
    table: pd.DataFrame, column: str, name: str, lowest: float = -np.inf, highest: float = np.inf
) -> Array:
    """A column as floats, NaN where it is empty or missing. Nothing else may pass for empty."""
    if column not in table:
        return np.full(len(table), np.nan)
    cells = table[column]
    numbers = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    filled = cells.notna() & (cells.astype(str).str.strip() != "")
    if len(wrong := cells[filled & ~((lowest <= numbers) & (numbers <= highest))]):
        span = f" from {lowest:g} to {highest:g}" * bool(np.isfinite(lowest))
        raise PeaqxError(
            f"{wrong.tolist()[0]!r} under {column!r} in {name} is not a number{span}. Correct it, "
            "or the column's name."
        )
    return numbers


def labels_of(table: pd.DataFrame, keys: Sequence[str], name: str = "the scores") -> pd.MultiIndex:
    """The labels by which a table's rows are matched with pairs: text, but for the bitrate."""
    columns = [
        np.nan_to_num(numbers_of(table, key, name)).round(6)
        if key == "bitrate"
        else [composed(str(label)) for label in table[key]]
        for key in keys
    ]
    return pd.MultiIndex.from_arrays(columns)


def join(rows: pd.DataFrame, table: pd.DataFrame, name: str) -> tuple[str, Array, int]:
    """The table's scale, each row's grade and interval, and the number of grades left over."""
    grade = next((grade for grade in GRADES if grade in table and table[grade].notna().any()), None)
    if grade is None:
        raise PeaqxError(f"{name} holds no grades: it needs a column {', '.join(GRADES)}.")
    keys = [key for key in GRID if key in rows and _tells_apart(key, rows, table)] or ["item"]
    if missing := [key for key in keys if key not in table]:
        raise PeaqxError(f"{name} needs a column {missing[0]!r} to tell the pairs apart.")
    table = _spelled_as(rows, table, keys)
    graded, scored = labels_of(table, keys, name), labels_of(rows, keys)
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
    _, lowest, highest = SCALES[grade]
    limits = {grade: (lowest, highest), f"{grade}_ci95": (0, np.inf)}
    columns = {column: numbers_of(table, column, name, *ends) for column, ends in limits.items()}
    return grade, pd.DataFrame(columns, graded).reindex(scored).to_numpy(), int((~matched).sum())


def _text(label: object) -> str:
    """One empty cell makes pandas turn a column of whole numbers into floats."""
    is_whole = isinstance(label, float) and label.is_integer()
    return composed(f"{label:.0f}" if is_whole else str(label))


def _spelled_as(rows: pd.DataFrame, table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """AAC in the table is aac among the scores, unless they have both."""
    spelled = {}
    for key in set(keys) - {"bitrate"}:
        known = set(map(str, rows[key]))
        texts = [str(label) if str(label) in known else _text(label) for label in table[key]]
        spelled[key] = list(map(speller(known), texts))
    return table.assign(**spelled)


def _first(table: pd.DataFrame, keys: list[str]) -> str:
    return repr(names_of(table.head(1), keys)[0])


def _tells_apart(key: str, rows: pd.DataFrame, table: pd.DataFrame) -> bool:
    """Either side may leave out a label that all of the other side's rows share."""
    sides = [set(side[key]) if key in side else set() for side in (rows, table)]
    return any(len(side) > 1 for side in sides) or all(side - _UNNAMED for side in sides)
