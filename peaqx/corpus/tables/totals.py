"""Rows that sum up a table of grades, and so are no grades themselves.

Such a row has a keyword, such as Total or SD, in place of a label. But a codec may be called
"median" and a listener Max. So where a keyword may be a name, the numbers decide: it marks a total
only if the row's grades are that statistic of the other rows.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Container
from functools import cache
from itertools import chain, combinations
from math import isnan, nan
from statistics import fmean, median, pstdev, stdev

from peaqx.corpus.tables.table import Row, Table
from peaqx.corpus.tables.values import folded, parse_number
from peaqx.scales import GRADES

LABEL_COLUMNS = ("item", "codec", "bitrate", "listener", "reference", "test")
_TOTAL = re.compile(
    r"(grand |overall |sub-?)?(totals?|sum|mean|average|avg|median)|overall"
    r"|summe|gesamt(ergebnis)?|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|totale|totaal"
)
_Statistics = list[Callable[[list[float]], float]]
_OF_TOTALS: _Statistics = [sum, fmean, median]
_ALSO_NAMES: dict[str, _Statistics] = {"max": [max], "min": [min], "sum": [sum], "avg": [fmean]}
_ALSO_NAMES |= {word: [stdev, pstdev] for word in ("sd", "std", "stdev", "st dev", "st. dev")}
_MOST_NAMES = 2
_REASON = "as a total or a note"

_Keywords = dict[Row, set[tuple[str, str]]]
"""For each row, its labels that may stand for a statistic, as (column, folded label)."""


def is_total(label: str) -> bool:
    """Whether a label is a word such as Total or Mean."""
    return bool(_TOTAL.fullmatch(folded(label)))


def leave_out_totals(table: Table, with_files: Container[str] | None = None) -> None:
    """Remove the totals and footnotes from a table of grades, and report them as a problem.

    `with_files` has the folded labels that go with a file, if the files are known.
    """
    main = "item" if "item" in table.columns else "test"
    required = {"item", "codec"} & table.columns.keys() if main == "item" else {"test"}
    labelled = [row for row in table.rows if required <= row.cells.keys()]
    if not labelled:
        return
    keywords = _keywords(table.rows, LABEL_COLUMNS, with_files or ())
    totals = _totals({row: keywords[row] for row in labelled}, knows_files=with_files is not None)
    # A row that lacks a label is a note or a total, unless it looks like the rows that are kept.
    main_labels = {row.cells[main] for row in labelled}
    names = {keyword for row in labelled if row not in totals for keyword in keywords[row]}
    for row in set(table.rows).difference(labelled):
        is_note = _has_only(row, main) and row.cells.get(main) not in main_labels
        if is_note or keywords[row] - names:
            totals.add(row)
    table.leave_out(totals, _REASON)


def leave_out_totals_of_listeners(table: Table) -> None:
    """The same for a table whose every row has files, where only a listener can be a total."""
    table.leave_out(_totals(_keywords(table.rows, ("listener",), ()), knows_files=True), _REASON)


def _has_only(row: Row, column: str) -> bool:
    """Whether a row has no label apart from one in `column`, or just a single cell."""
    labels = row.cells.keys() & LABEL_COLUMNS
    if not any(map(str.isdigit, row.cells.get("bitrate", ""))):  # A row of units, say.
        labels.discard("bitrate")
    return labels <= {column, "reference"} or len(row.cells) == 1


def _keywords(rows: list[Row], columns: tuple[str, ...], with_files: Container[str]) -> _Keywords:
    @cache
    def is_keyword(column: str, text: str) -> bool:
        has_file = column not in ("listener", "bitrate") and folded(text) in with_files
        return (is_total(text) or folded(text) in _ALSO_NAMES) and not has_file

    return {
        row: {(c, folded(row.cells[c])) for c in columns if is_keyword(c, row.cells.get(c, ""))}
        for row in rows
    }


def _totals(keywords: _Keywords, *, knows_files: bool) -> set[Row]:
    """Of rows that have all their labels, those that sum up others."""

    def may_be_name(column: str, label: str) -> bool:
        if column == "listener":
            return label in _ALSO_NAMES
        return column != "bitrate" and not knows_files

    doubtful = sorted(word for word in set().union(*keywords.values()) if may_be_name(*word))
    # The ratings of a real listener Max are among those that a row SD is checked by. So take a few
    # keywords for names, as few as make the numbers of the rest come out, or else all of them.
    few = (names for count in range(_MOST_NAMES + 1) for names in combinations(doubtful, count))
    for names in chain(few, [tuple(doubtful)]):
        remaining = {row: own.difference(names) for row, own in keywords.items()}
        summed = _summed_rows(remaining)
        if all(_is_statistic(word, remaining, summed) for word in doubtful if word not in names):
            break
    # A mean with no listeners beside it is its pair's only grade.
    return {row for row in summed if summed[row] or dict(remaining[row]).keys() != {"listener"}}


def _summed_rows(keywords: _Keywords) -> dict[Row, list[Row]]:
    """For each row with a keyword, the rows without any that share its other labels."""

    @cache
    def plain_rows_by(columns: tuple[str, ...]) -> dict[tuple[str | None, ...], list[Row]]:
        groups = defaultdict(list)
        for row, own in keywords.items():
            if not own:
                groups[tuple(map(row.cells.get, columns))].append(row)
        return groups

    summed = {}
    for row, own in keywords.items():
        if own:
            columns = tuple(c for c in LABEL_COLUMNS if c in row.cells and c not in dict(own))
            summed[row] = plain_rows_by(columns)[tuple(map(row.cells.get, columns))]
    return summed


def _is_statistic(word: tuple[str, str], keywords: _Keywords, summed: dict[Row, list[Row]]) -> bool:
    """Whether each row with this keyword has, but for rounding, the statistic that it names."""
    _, label = word
    statistics, matches = _ALSO_NAMES.get(label, _OF_TOTALS), 0
    for row in (row for row in summed if word in keywords[row]):
        for scale in row.cells.keys() & GRADES:
            own = _grade(row, scale)
            grades = [grade for other in summed[row] if not isnan(grade := _grade(other, scale))]
            if isnan(own) or len(grades) == 1:
                continue
            decimals = re.search(r"[.,](\d+)", row.cells[scale])
            rounding = 10.0 ** -len(decimals[1]) if decimals else 0.5
            if not grades or all(abs(own - of(grades)) > rounding for of in statistics):
                return False
            matches += 1
    return matches > (1 if label in ("max", "min") else 0)  # One rating may well tie with another.


def _grade(row: Row, scale: str) -> float:
    try:
        return parse_number(row.cells.get(scale, ""))
    except ValueError:  # It is reported when the grades are read.
        return nan
