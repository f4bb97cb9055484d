"""Which pair each row of a table speaks of: by its labels, or by the paths of its two files."""

import re
from functools import cache, partial

from peaqx.corpus.listing import ONLY_CODEC, FilePair, PairLabels, complete_labels
from peaqx.corpus.tables.table import Row, Table
from peaqx.corpus.tables.totals import is_total, leave_out_totals_of_listeners
from peaqx.corpus.tables.values import folded, parse_bitrate, parse_label
from peaqx.files.paths import resolve
from peaqx.wording import listed

PATH_COLUMNS = ("reference", "test")
_MAY_BE_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?!\d)")
_DECIMAL = re.compile(r"\W?\d+([.,])\d+")

RowsByPair = dict[PairLabels, list[Row]]


def labels_of_rows(table: Table) -> list[PairLabels]:
    """The labels of each row of a table that has a column `item`."""
    return [
        PairLabels(_label(table, row, "item"), _label(table, row, "codec") or ONLY_CODEC, bitrate)
        for row, bitrate in zip(table.rows, _bitrates(table), strict=True)
    ]


def labels_of_files(table: Table, folder: str) -> list[PairLabels]:
    """The labels of each row of a manifest. Those that have no column come from the paths.

    The table loses its rows that are no pairs, and its paths become absolute, from `folder`.
    """
    table.leave_out({row for row in table.rows if not _has_test(row)}, "with no file under 'test'")
    leave_out_totals_of_listeners(table)
    locate = cache(lambda written: resolve(written.strip('"'), folder))
    for row in table.rows:
        for column in PATH_COLUMNS:
            path = _filled(table, row, column)
            if "\n" in path:
                cause = "a path runs over several lines. Is a quotation mark open?"
                raise table.error([row], cause)
            row.cells[column] = locate(path)
    pairs = []
    for row, bitrate in zip(table.rows, _bitrates(table), strict=True):
        item, codec = _label(table, row, "item"), _label(table, row, "codec")
        pairs.append(FilePair(row.cells["reference"], row.cells["test"], item, codec, bitrate))
    return complete_labels(pairs)


def rows_by_pair(table: Table, labels: list[PairLabels]) -> RowsByPair:
    """The rows of each pair, in the order of the table. `labels` are those of each row."""
    groups: RowsByPair = {}
    for pair, row in zip(labels, table.rows, strict=True):
        groups.setdefault(pair, []).append(row)
    _report_similar_labels(table, {pair.item for pair in groups})
    _report_similar_labels(table, {pair.codec for pair in groups})
    return groups


def _has_test(row: Row) -> bool:
    return "test" in row.cells and ("reference" in row.cells or not is_total(row.cells["test"]))


def _label(table: Table, row: Row, column: str) -> str:
    """A row's label, or "" if the table has no such column."""
    return parse_label(_filled(table, row, column)) if column in table.columns else ""


def _filled(table: Table, row: Row, column: str) -> str:
    if column not in row.cells:
        raise table.error([row], f"'{column}' is empty. Fill in every row.")
    return table.text(row, column)


def _report_similar_labels(table: Table, labels: set[str]) -> None:
    spellings: dict[str, list[str]] = {}
    for label in sorted(labels):
        spellings.setdefault(folded(label), []).append(repr(label))
    for similar in spellings.values():
        if len(similar) > 1:
            cause = "count as different labels. If they are one, spell them alike"
            table.problems.append(f"{table.name}: {listed(similar)} {cause}.")


def _bitrates(table: Table) -> list[float]:
    """Each row's bitrate. What 1,411 or 1.411 means is decided by the table's other numbers."""
    marks = cache(partial(_decimal_marks, table))

    @cache
    def parse(text: str) -> float:
        grouped = _MAY_BE_GROUPED.match(text)
        if grouped and grouped[1] == "." and "," in marks():
            raise ValueError(f"{text!r} has a point among decimal commas; write it without one")
        return parse_bitrate(text, decimal_comma=bool(grouped) and marks() == {","})

    bitrates = []
    for row in table.rows:
        try:
            bitrates.append(parse(table.text(row, "bitrate")))
        except ValueError as error:
            raise table.error([row], f"{error}.") from None
    return bitrates


def _decimal_marks(table: Table) -> set[str]:
    """The marks in those of the table's numbers where they cannot separate thousands."""
    texts = {text for row in table.rows for text in row.cells.values()}
    numbers = (_DECIMAL.fullmatch(text) for text in texts if not _MAY_BE_GROUPED.match(text))
    return {number[1] for number in numbers if number} or {"," if table.decimal_comma else "."}
