"""The cell of the grid that each row of a table speaks of."""

import re
from functools import cache, partial

from peaqx.corpus.labels import ONLY_CODEC, codec_labels, item_labels
from peaqx.corpus.listing import Cell
from peaqx.corpus.tables.reader import Row, Table, listed
from peaqx.corpus.tables.values import folded, parse_bitrate, parse_label

_MAY_BE_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}(?!\d)")
_DECIMAL = re.compile(r"\W?\d+([.,])\d+")


def cells_of(table: Table, paths: list[tuple[str, str]] | None = None) -> list[Cell]:
    """A cell for each row. Labels that have no column come from its (reference, test) `paths`."""
    bitrates = _bitrates(table)
    if "item" in table.columns or paths is None:
        items = [_label(table, row, "item") for row in table.rows]
    else:
        items = item_labels([reference for reference, _ in paths])
    if "codec" in table.columns:
        codecs = [_label(table, row, "codec") for row in table.rows]
    elif paths is None:
        codecs = [ONLY_CODEC] * len(items)
    else:
        codecs = codec_labels([(i, b, *p) for i, b, p in zip(items, bitrates, paths, strict=True)])
    return list(map(Cell, items, codecs, bitrates))


def rows_by_cell(table: Table, cells: list[Cell]) -> dict[Cell, list[Row]]:
    """The rows of each cell, in the order of the table."""
    groups: dict[Cell, list[Row]] = {}
    for cell, row in zip(cells, table.rows, strict=True):
        groups.setdefault(cell, []).append(row)
    _note_twins(table, {cell.item for cell in groups})
    _note_twins(table, {cell.codec for cell in groups})
    return groups


def refuse_repeats(table: Table, groups: dict[Cell, list[Row]]) -> None:
    """Two rows for one cell are an error."""
    for cell, rows in groups.items():
        if len(rows) > 1:
            raise table.error(
                rows,
                f"these are the same cell, {cell}. Remove one or label them apart; single "
                "ratings need a column 'listener'.",
            )


def _label(table: Table, row: Row, column: str) -> str:
    if column not in row.cells:
        raise table.error([row], f"'{column}' is empty. Fill in every row.")
    return parse_label(table.text(row, column))


def _note_twins(table: Table, labels: set[str]) -> None:
    spellings: dict[str, list[str]] = {}
    for label in sorted(labels):
        spellings.setdefault(folded(label), []).append(repr(label))
    for twins in spellings.values():
        if len(twins) > 1:
            cause = "count as different labels. If they are one, spell them alike"
            table.problems.append(f"{table.name}: {listed(twins)} {cause}.")


def _bitrates(table: Table) -> list[float]:
    marks = cache(partial(_decimal_marks, table))

    @cache
    def parse(text: str) -> float:
        grouped = _MAY_BE_GROUPED.match(text)
        if grouped and grouped[1] == "." and "," in marks():
            raise ValueError(f"{text!r} has a point among decimal commas; write it without one")
        return parse_bitrate(text, decimal_comma=bool(grouped) and marks() == {","})

    bitrates = []
    for row in table.rows:
        text = table.text(row, "bitrate")
        try:
            bitrates.append(parse(text))
        except ValueError as error:
            raise table.error([row], f"{error}.") from None
    return bitrates


def _decimal_marks(table: Table) -> set[str]:
    """Those of the table's numbers in which the mark cannot be one of thousands."""
    texts = {text for row in table.rows for text in row.cells.values()}
    numbers = (_DECIMAL.fullmatch(text) for text in texts if not _MAY_BE_GROUPED.match(text))
    return {number[1] for number in numbers if number} or {"," if table.decimal_comma else "."}
