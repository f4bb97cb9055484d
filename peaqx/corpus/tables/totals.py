"""Rows that sum up a table of grades, and so are no grades themselves."""

import re
from collections import defaultdict
from collections.abc import Callable, Container
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import chain, combinations
from math import isnan, nan
from statistics import fmean, median, pstdev, stdev

from peaqx.corpus.tables.grades import scales_in
from peaqx.corpus.tables.reader import Row, Table
from peaqx.corpus.tables.values import folded, parse_number

LABELS = ("item", "codec", "bitrate", "listener", "reference", "test")
_TOTAL = re.compile(
    r"(grand |overall |sub-?)?(totals?|sum|mean|average|avg|median)|overall"
    r"|summe|gesamt(ergebnis)?|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|totale|totaal"
)
_Statistics = list[Callable[[list[float]], float]]
_OF_TOTALS: _Statistics = [sum, fmean, median]
_ALSO_NAMES: dict[str, _Statistics] = {"max": [max], "min": [min], "sum": [sum], "avg": [fmean]}
_ALSO_NAMES |= {word: [stdev, pstdev] for word in ("sd", "std", "stdev", "st dev", "st. dev")}
_MOST_NAMES = 2

_Word = tuple[str, str]
"""A column, and a folded label in it that may stand for a statistic."""


def is_total(label: str) -> bool:
    """Whether a label is a word such as Total or Mean."""
    return bool(_TOTAL.fullmatch(folded(label)))


def without_totals(table: Table, with_files: Container[str] | None = None) -> Table:
    """The table less its totals and footnotes, which become one of its problems.

    `with_files` has the folded labels that go with a file, where the files are known.
    """
    wanted: list[str] = ["item", "codec"] if "item" in table.columns else ["test"]
    needed = [name for name in wanted if name in table.columns]
    labelled = [row for row in table.rows if all(name in row.cells for name in needed)]
    names = {row.cells[needed[0]] for row in labelled}
    words = _words(table.rows, with_files or ())
    totals = _totals(labelled, words, knows_files=with_files is not None)
    real = {word for row in labelled if row.number not in totals for word in words[row.number]}

    def is_note(row: Row) -> bool:
        labels = {name for name in LABELS if name in row.cells} - {"reference"}
        if not any(map(str.isdigit, row.cells.get("bitrate", ""))):  # A row of units, say.
            labels.discard("bitrate")
        is_alone = labels <= {needed[0]} or len(row.cells) == 1
        return (is_alone and row.cells.get(needed[0]) not in names) or not words[row.number] <= real

    if labelled:
        totals |= {r.number for r in table.rows if not r.cells.keys() >= {*needed} and is_note(r)}
    return _without(table, totals)


def without_totals_of_listeners(table: Table) -> Table:
    """The same for a table whose every row has files, where only a listener can be a total."""
    words = _words(table.rows, (), ("listener",))
    return _without(table, _totals(table.rows, words, knows_files=True))


def _without(table: Table, numbers: set[int]) -> Table:
    if totals := [row for row in table.rows if row.number in numbers]:
        table.problems.append(f"{table.at(totals)}: left out, as a total or a note.")
    return replace(table, rows=[row for row in table.rows if row.number not in numbers])


def _words(
    rows: list[Row], with_files: Container[str], columns: tuple[str, ...] = LABELS
) -> dict[int, set[_Word]]:
    """The labels of each row, by its number, that read as a statistic and have no file."""

    @cache
    def word(column: str, text: str) -> _Word | None:
        has_file = column not in ("listener", "bitrate") and folded(text) in with_files
        is_word = is_total(text) or folded(text) in _ALSO_NAMES
        return (column, folded(text)) if is_word and not has_file else None

    return {
        row.number: {found for c in columns if (found := word(c, row.cells.get(c, "")))}
        for row in rows
    }


def _totals(rows: list[Row], words: dict[int, set[_Word]], *, knows_files: bool) -> set[int]:
    """The numbers of those fully labelled `rows` that sum up others."""

    def is_certain(column: str, label: str) -> bool:
        if column == "listener":
            return label not in _ALSO_NAMES
        return knows_files or column == "bitrate"

    found = {word for row in rows for word in words[row.number]}
    doubtful = sorted(word for word in found if not is_certain(*word))
    # The ratings of a real listener Max are among those that a row SD is checked by. So take a few
    # words for names, as few as make the numbers of the rest come out, or else all of them.
    few = (names for count in range(_MOST_NAMES + 1) for names in combinations(doubtful, count))
    for names in chain(few, [tuple(doubtful)]):
        taken = {number: own.difference(names) for number, own in words.items()}
        summed = _summed(rows, taken)
        if all(
            _is_statistic(word[1], [one for one in summed if word in taken[one[0].number]])
            for word in doubtful
            if word not in names
        ):
            break
    # A mean with no listeners beside it is its cell's only grade.
    return {r.number for r, others in summed if others or {*dict(taken[r.number])} != {"listener"}}


def _summed(rows: list[Row], words: dict[int, set[_Word]]) -> list[tuple[Row, list[Row]]]:
    """Each row that has `words`, and the rows without any that share its other labels."""

    @cache
    def by_labels(columns: tuple[str, ...]) -> dict[tuple[str | None, ...], list[Row]]:
        groups = defaultdict(list)
        for row in rows:
            if not words[row.number]:
                groups[tuple(map(row.cells.get, columns))].append(row)
        return groups

    summed = []
    for row in rows:
        if own := dict(words[row.number]):
            columns = tuple(name for name in LABELS if name in row.cells and name not in own)
            summed.append((row, by_labels(columns)[tuple(map(row.cells.get, columns))]))
    return summed


def _is_statistic(label: str, summed: list[tuple[Row, list[Row]]]) -> bool:
    """Whether each row has, but for rounding, that statistic of its others which `label` names."""
    statistics, matches = _ALSO_NAMES.get(label, _OF_TOTALS), 0
    for row, others in summed:
        for scale in scales_in(row.cells):
            grades = [grade for other in others if not isnan(grade := _grade(other, scale))]
            if isnan(own := _grade(row, scale)) or len(grades) == 1:
                continue
            decimals = re.search(r"[.,](\d+)", row.cells[scale])
            rounding = 10.0 ** -len(decimals[1]) if decimals else 0.5
            if not grades or all(abs(own - of(grades)) > rounding for of in statistics):
                return False
            matches += 1
    return matches > (1 if label in ("max", "min") else 0)  # One rating may well tie with another.


def _grade(row: Row, scale: str) -> float:
    with suppress(ValueError):  # Reported when the grades are read.
        return parse_number(row.cells.get(scale, ""))
    return nan
