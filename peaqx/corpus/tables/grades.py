"""Listeners' grades in a table: their scales, and single ratings as means with intervals."""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from statistics import fmean
from typing import NamedTuple

from peaqx.corpus.listing import Cell, Values
from peaqx.corpus.tables.reader import Row, Table
from peaqx.corpus.tables.row_labels import refuse_repeats
from peaqx.corpus.tables.table import Percentage
from peaqx.corpus.tables.values import parse_number


class Scale(NamedTuple):
    """A grading scale: its name in full, and the range of a mean."""

    long_name: str
    lowest: float
    highest: float


SCALES = {
    # Listeners may take a transparent item for the reference, so a mean can lie a little above 0.
    "sdg": Scale("Subjective Difference Grade", -4, 1),
    "mushra": Scale("MUSHRA score", 0, 100),
    "mos": Scale("Mean Opinion Score", 1, 5),
}
_SINGLE_SDG = Scale("difference of two grades", -4, 4)
_BS1116_GRADE = Scale("grade", 1, 5)
# ITU-R BS.1534: who rates the hidden reference below 90 on more than 15 % of items is left out.
_HIDDEN_REFERENCE_LOWEST = 90
_MISSES_ALLOWED = 0.15

Groups = dict[Cell, list[Row]]


def scales_in(columns: Iterable[str]) -> list[str]:
    """The scales that have a column."""
    return [scale for scale in SCALES if scale in columns]


def given_means(table: Table, groups: Groups) -> Values:
    """The grades and intervals of a table with one row for each cell."""
    refuse_repeats(table, groups)
    grades: Values = {cell: {} for cell in groups}
    rows = [row for (row,) in groups.values()]
    for scale in scales_in(table.columns):
        columns = {scale: (scale, SCALES[scale])}
        if interval := interval_column(table, scale):
            columns[f"{scale}_ci95"] = interval, Scale("half-width of an interval", 0, math.inf)
        for name, (column, bounds) in columns.items():
            for cell, value in zip(groups, _numbers(table, rows, column, bounds), strict=True):
                grades[cell][name] = value
    return grades


def interval_column(table: Table, scale: str) -> str | None:
    """The column that holds a scale's 95 % intervals."""
    names = [f"{scale}_ci95", f"{scale}_ci_95", f"{scale}_ci"]
    if len(scales_in(table.columns)) == 1:
        names += ["ci95", "ci_95", "95_ci", "ci"]
    return next((name for name in names if name in table.columns), None)


def rated_means(table: Table, groups: Groups, left_out: Iterable[str] = ()) -> Values:
    """Means over listeners, and Student-t 95 % intervals, of a table of single ratings.

    A listener's repeated ratings count once, as their mean. Without a column `listener`, every
    row counts.
    """
    grades: Values = {cell: {} for cell in groups}
    for scale in scales_in(table.columns):
        for cell, ratings in _by_listener(table, groups, scale).items():
            kept = [value for listener, value in ratings.items() if listener not in left_out]
            grades[cell][scale], grades[cell][f"{scale}_ci95"] = _mean_and_interval(kept)
    return grades


def unreliable_listeners(table: Table, groups: Groups, hidden_reference: str) -> list[str]:
    """Those whom MUSHRA's post-screening leaves out, for their ratings of the hidden reference."""
    hidden = {cell: rows for cell, rows in groups.items() if cell.codec == hidden_reference}
    if "listener" not in table.columns or "mushra" not in table.columns or not hidden:
        raise table.error(
            table.rows[:1],
            "screening needs single MUSHRA ratings with a column 'listener', among them ratings "
            f"of the hidden reference {hidden_reference!r}.",
        )
    misses = defaultdict(list)
    for ratings in _by_listener(table, hidden, "mushra").values():
        for listener, rating in ratings.items():
            misses[listener].append(rating < _HIDDEN_REFERENCE_LOWEST)
    return [listener for listener, missed in misses.items() if fmean(missed) > _MISSES_ALLOWED]


def _by_listener(table: Table, groups: Groups, scale: str) -> dict[Cell, dict[str, float]]:
    rows = [row for group in groups.values() for row in group]
    values = iter(_ratings(table, rows, scale))
    means = {}
    for cell, group in groups.items():
        ratings = defaultdict(list)
        for row, value in zip(group, values, strict=False):
            if not math.isnan(value):
                ratings[table.text(row, "listener") or f"row {row.number}"].append(value)
        means[cell] = {listener: fmean(repeats) for listener, repeats in ratings.items()}
    return means


def _ratings(table: Table, rows: list[Row], scale: str) -> list[float]:
    if scale != "sdg":
        return _numbers(table, rows, scale, SCALES[scale])
    if "reference_grade" not in table.columns:
        return _numbers(table, rows, scale, _SINGLE_SDG)
    tests = _numbers(table, rows, scale, _BS1116_GRADE)
    references = _numbers(table, rows, "reference_grade", _BS1116_GRADE)
    return [test - reference for test, reference in zip(tests, references, strict=True)]


def _numbers(table: Table, rows: list[Row], column: str, scale: Scale) -> list[float]:
    heading, values, parse = table.columns[column], [], cache(parse_number)
    for row in rows:
        if isinstance(text := table.text(row, column), Percentage):
            cause = f"is formatted as a percentage, and holds {text}. Make it a plain number."
            raise table.error([row], f"the cell under '{heading}' {cause}")
        try:
            values.append(parse(text))
        except ValueError as error:
            raise table.error([row], f"under '{heading}', {error}.") from None
    off = [
        (r, v) for r, v in zip(rows, values, strict=True) if v < scale.lowest or v > scale.highest
    ]
    if off:
        reach = f"{scale.lowest:g} " + (
            "up" if math.isinf(scale.highest) else f"to {scale.highest:g}"
        )
        raise table.error(
            [row for row, _ in off],
            f"{off[0][1]:g} under '{heading}' is off its scale: a {scale.long_name} runs from "
            f"{reach}. Correct it, or name the column after its scale: {', '.join(SCALES)}.",
        )
    return values


def _mean_and_interval(ratings: list[float]) -> tuple[float, float]:
    from scipy.special import stdtrit

    count = len(ratings)
    if count < 2:
        return ratings[0] if ratings else math.nan, math.nan
    mean = fmean(ratings)
    variance = math.fsum((rating - mean) ** 2 for rating in ratings) / (count - 1)
    return mean, float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)
