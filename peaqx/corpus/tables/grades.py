"""Listeners' grades in a table: checked against their scale, and averaged over listeners."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Container
from functools import cache
from statistics import fmean
from typing import NamedTuple

import numpy as np
import pandas as pd

from peaqx.corpus.listing import PairLabels, ValuesByPair
from peaqx.corpus.tables.reader import read_table
from peaqx.corpus.tables.row_labels import (
    RowsByPair,
    labels_of_files,
    labels_of_rows,
    rows_by_pair,
)
from peaqx.corpus.tables.table import Percentage, Row, Table
from peaqx.corpus.tables.totals import leave_out_totals
from peaqx.corpus.tables.values import parse_number
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location, absolute, folder_of
from peaqx.scales import GRADES, SCALES
from peaqx.units import Array


class _Bounds(NamedTuple):
    """What messages call the numbers of a column, and the range that they must lie in."""

    long_name: str
    lowest: float
    highest: float


_BOUNDS = {n: _Bounds(SCALES[n].long_name, SCALES[n].lowest, SCALES[n].highest) for n in GRADES}
_BOUNDS |= {f"{name}_ci95": _Bounds("half-width of an interval", 0, math.inf) for name in GRADES}
_UNBOUNDED = _Bounds("number", -math.inf, math.inf)
_BS1116_GRADE = _Bounds("grade", 1, 5)
_BS1116_DIFFERENCE = _Bounds("difference of two grades", -4, 4)
# ITU-R BS.1534: who rates the hidden reference below 90 on more than 15 % of items is left out.
_HIDDEN_REFERENCE_LOWEST = 90
_MISSES_ALLOWED = 0.15


def read_grades(path: Location) -> pd.DataFrame:
    """Read a table of listeners' grades on its own, apart from any audio.

    Args:
        path: A CSV, TSV or xlsx file with a column that is named after its scale: sdg, mushra or
            mos. With a column `listener` its rows are single ratings, which become means and
            Student-t 95 % intervals. A manifest will do, and its pairs get the labels that
            `open_corpus` gives them.

    Returns:
        A row for each pair: item, codec, bitrate, and each scale with its `_ci95`. An interval
        that the table does not state is NaN.

    >>> from peaqx.corpus.tables.grades import read_grades
    >>> read_grades("manifest.csv").columns.tolist()
    ['item', 'codec', 'bitrate', 'mushra', 'mushra_ci95']
    """
    table = read_table(path, _lacks)
    if {"reference", "test"} <= table.columns.keys():
        labels = labels_of_files(table, folder_of(absolute(path)))
    else:
        leave_out_totals(table)
        labels = labels_of_rows(table)
    if not labels:
        raise PeaqxError(f"{table.name} has no grades under its header.")
    grades = mean_grades(table, rows_by_pair(table, labels))
    for problem in table.problems:
        warnings.warn(problem, stacklevel=2)
    names = [scale + suffix for scale in _scales_in(table) for suffix in ("", "_ci95")]
    rows = [pair._asdict() | values for pair, values in grades.items()]
    frame = pd.DataFrame(rows, columns=[*PairLabels._fields, *names])
    return frame.astype({"item": object, "codec": object} | dict.fromkeys(names, float))


def _lacks(columns: set[str]) -> str:
    if "item" not in columns and not {"reference", "test"} <= columns:
        return "a column 'item'"
    return "" if columns & {*GRADES} else f"a column of grades, named {' or '.join(GRADES)}"


def mean_grades(
    table: Table, groups: RowsByPair, *, single_ratings: bool = False, left_out: Container[str] = ()
) -> ValuesByPair:
    """The mean grade of each pair and its 95 % interval, on each scale that the table has.

    The rows are means, one for each pair, unless the table has a column `listener` or
    `single_ratings` is set. The listeners who are `left_out` then do not count.
    """
    if not single_ratings and "listener" not in table.columns:
        return _given_means(table, groups)
    grades: ValuesByPair = {pair: {} for pair in groups}
    for scale in _scales_in(table):
        for pair, ratings in _ratings_by_listener(table, groups, scale).items():
            kept = [rating for listener, rating in ratings.items() if listener not in left_out]
            grades[pair][scale], grades[pair][f"{scale}_ci95"] = _mean_and_interval(kept)
    return grades


def grade_columns(table: Table) -> dict[str, str]:
    """The columns that hold mean grades or intervals, by the names of their variables."""
    scales, columns = _scales_in(table), {}
    for scale in scales:
        columns[scale] = scale
        spellings = [f"{scale}_ci95", f"{scale}_ci_95", f"{scale}_ci"]
        if len(scales) == 1:
            spellings += ["ci95", "ci_95", "95_ci", "ci"]
        if found := [column for column in spellings if column in table.columns]:
            columns[f"{scale}_ci95"] = found[0]
    return columns


def _scales_in(table: Table) -> list[str]:
    return [scale for scale in GRADES if scale in table.columns]


def _given_means(table: Table, groups: RowsByPair) -> ValuesByPair:
    for pair, rows in groups.items():
        if len(rows) > 1:
            raise table.error(
                rows,
                f"these are the same cell, {pair}. Remove one or label them apart; single "
                "ratings need a column 'listener'.",
            )
    grades: ValuesByPair = {pair: {} for pair in groups}
    for name, column in grade_columns(table).items():
        numbers = _checked_numbers(table, column, _BOUNDS[name])
        for pair, (row,) in groups.items():
            grades[pair][name] = numbers[row]
    return grades


def _ratings_by_listener(
    table: Table, groups: RowsByPair, scale: str
) -> dict[PairLabels, dict[str, float]]:
    """A listener's repeated ratings count once, as their mean. A row without one counts alone."""
    ratings, means = _single_ratings(table, scale), {}
    for pair, rows in groups.items():
        repeats = defaultdict(list)
        for row in rows:
            if not math.isnan(ratings[row]):
                repeats[table.text(row, "listener") or f"row {row.number}"].append(ratings[row])
        means[pair] = {listener: fmean(own) for listener, own in repeats.items()}
    return means


def _single_ratings(table: Table, scale: str) -> dict[Row, float]:
    """In a BS.1116 test, a rating is the test's grade less that of the hidden reference."""
    if scale != "sdg":
        return _checked_numbers(table, scale, _BOUNDS[scale])
    if "reference_grade" not in table.columns:
        return _checked_numbers(table, scale, _BS1116_DIFFERENCE)
    tests = _checked_numbers(table, scale, _BS1116_GRADE)
    references = _checked_numbers(table, "reference_grade", _BS1116_GRADE)
    return {row: tests[row] - references[row] for row in table.rows}


def _mean_and_interval(ratings: list[float]) -> tuple[float, float]:
    """The mean, and the half-width of its Student-t 95 % interval."""
    from scipy.special import stdtrit

    count = len(ratings)
    if count < 2:
        return ratings[0] if ratings else math.nan, math.nan
    mean = fmean(ratings)
    variance = math.fsum((rating - mean) ** 2 for rating in ratings) / (count - 1)
    return mean, float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)


def unreliable_listeners(table: Table, groups: RowsByPair, hidden_reference: str) -> list[str]:
    """Those whom MUSHRA's post-screening leaves out, for their ratings of the hidden reference."""
    hidden = {pair: rows for pair, rows in groups.items() if pair.codec == hidden_reference}
    if "listener" not in table.columns or not hidden:
        raise table.error(
            table.rows[:1],
            "screening needs single MUSHRA ratings with a column 'listener', among them ratings "
            f"of the hidden reference {hidden_reference!r}.",
        )
    misses = defaultdict(list)
    for ratings in _ratings_by_listener(table, hidden, "mushra").values():
        for listener, rating in ratings.items():
            misses[listener].append(rating < _HIDDEN_REFERENCE_LOWEST)
    return [listener for listener, missed in misses.items() if fmean(missed) > _MISSES_ALLOWED]


def numbers_of(frame: pd.DataFrame, column: str, name: str) -> Array:
    """A column of a DataFrame as floats, checked like one of a file. Messages call it `name`.

    Mean grades and their intervals must lie on their scales. Empty cells give NaN, and so does a
    column that is missing. No other text may pass for empty, or have a decimal comma.
    """
    if column not in frame:
        return np.full(len(frame), np.nan)
    cells = frame[column].astype(object).where(frame[column].notna(), "")
    rows = [Row(label, {column: str(cell).strip()}) for label, cell in cells.items()]
    table = Table(name, {column: column}, rows)
    numbers = _checked_numbers(table, column, _BOUNDS.get(column, _UNBOUNDED), _parse_strictly)
    return np.array(list(numbers.values()), float)


def _parse_strictly(text: str) -> float:
    if text and math.isnan(float(text)):
        raise ValueError(text)
    return float(text or math.nan)


def _checked_numbers(
    table: Table, column: str, bounds: _Bounds, parse: Callable[[str], float] = parse_number
) -> dict[Row, float]:
    """Each row's number in a column, or NaN. Every grade that peaqx reads is checked here."""
    heading, numbers, parse = table.columns[column], {}, cache(parse)
    for row in table.rows:
        text = table.text(row, column)
        if isinstance(text, Percentage):
            cause = f"is formatted as a percentage, and holds {text}. Make it a plain number."
            raise table.error([row], f"the cell under '{heading}' {cause}")
        try:
            numbers[row] = parse(text)
        except ValueError:
            cause = "is not a number. Correct it, or the column's name."
            raise table.error([row], f"{text[:40]!r} under '{heading}' {cause}") from None
    long_name, lowest, highest = bounds
    if off := [row for row, number in numbers.items() if number < lowest or number > highest]:
        upwards = "up" if math.isinf(highest) else f"to {highest:g}"
        raise table.error(
            off,
            f"{numbers[off[0]]:g} under '{heading}' is off its scale: a {long_name} is a number "
            f"from {lowest:g} {upwards}. Correct it, or name the column after its scale: "
            f"{', '.join(GRADES)}.",
        )
    return numbers
