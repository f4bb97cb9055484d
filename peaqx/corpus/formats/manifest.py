"""A manifest: a table with a row for each pair of files."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

from peaqx.corpus.listing import Listing, Values
from peaqx.corpus.tables.grades import Groups, given_means, interval_column, rated_means, scales_in
from peaqx.corpus.tables.reader import Row, Table, lacking, read_table
from peaqx.corpus.tables.row_labels import cells_of, rows_by_cell
from peaqx.corpus.tables.table import Unsaved
from peaqx.corpus.tables.totals import is_total, without_totals_of_listeners
from peaqx.errors import PeaqxError
from peaqx.files.location import Options, name_of
from peaqx.files.paths import resolve

_PATHS = ("reference", "test")


def read_manifest(
    place: str,
    folder: str,
    *,
    fallback: str | None = None,
    renamed: Mapping[str, str] | None = None,
    storage_options: Options = None,
) -> Listing:
    """The pairs of a manifest, whose relative paths start from `folder`.

    If none of its files is there but some are in `fallback`, they start from that.
    """
    lacks = partial(lacking, {name: name for name in _PATHS} | dict(renamed or {}))
    table = read_table(place, lacks, renamed=renamed, storage_options=storage_options)
    listing = Listing()
    if fallback and not _holds_any(folder, table) and _holds_any(fallback, table):
        listing.problems.append(
            f"{name_of(folder)} has none of the files of {table.name}, so those in "
            f"{name_of(fallback)} were taken. If they are the right ones, make that the root."
        )
        folder = fallback
    table, paths = with_paths(table, folder)
    if not table.rows:
        raise PeaqxError(f"{table.name} lists no pair of files under its header.")
    cells = cells_of(table, paths)
    groups = rows_by_cell(table, cells)
    if "listener" in table.columns:  # Its other columns may describe people, so none is kept.
        listing.grades = rated_means(table, groups)
    else:
        listing.grades, listing.extras = given_means(table, groups), _extras(table, groups)
    for row, cell, (reference, test) in zip(table.rows, cells, paths, strict=True):
        try:
            listing.add(cell, reference, test)
        except PeaqxError as error:
            first = next(r for r, c in zip(table.rows, cells, strict=True) if c.item == cell.item)
            earlier = groups[cell][0] if listing.references[cell.item] == reference else first
            raise table.error([earlier, row], str(error)) from None
    listing.problems += table.problems
    return listing


def with_paths(table: Table, folder: str) -> tuple[Table, list[tuple[str, str]]]:
    """The rows of pairs, and where their two files are. Other rows become a problem."""
    if pathless := [row for row in table.rows if not _has_test(row)]:
        table.problems.append(f"{table.at(pathless)}: left out, with no file under 'test'.")
    table = without_totals_of_listeners(replace(table, rows=list(filter(_has_test, table.rows))))
    locate = cache(lambda written: resolve(written.strip('"'), folder))
    for row in table.rows:
        if "reference" not in row.cells:
            raise table.error([row], "'reference' is empty. Fill in every row.")
        if any("\n" in table.text(row, column) for column in _PATHS):
            raise table.error([row], "a path runs over several lines. Is a quotation mark open?")
    return table, [(locate(r.cells["reference"]), locate(r.cells["test"])) for r in table.rows]


def _has_test(row: Row) -> bool:
    return "test" in row.cells and ("reference" in row.cells or not is_total(row.cells["test"]))


def _holds_any(folder: str, table: Table) -> bool:
    """Whether a relative path of the table leads from `folder` to a file."""
    written = (row.cells.get(column, "").strip('"') for row in table.rows for column in _PATHS)
    relative = (path for path in written if path and not os.path.isabs(path))  # noqa: PTH117
    return any(os.path.lexists(resolve(path, folder)) for path in relative)


def _extras(table: Table, groups: Groups) -> Values:
    scales = scales_in(table.columns)
    known = {*_PATHS, "item", "codec", "bitrate", *scales}
    known |= {interval_column(table, scale) or scale for scale in scales}
    columns = [column for column in table.columns if column not in known]
    extras = {cell: {c: row.cells.get(c, "") for c in columns} for cell, (row,) in groups.items()}
    for column in columns:
        if unsaved := [cell for cell in extras if isinstance(extras[cell][column], Unsaved)]:
            table.problems.append(
                f"{table.at(groups[cell][0] for cell in unsaved)}: '{table.columns[column]}' is "
                "left empty, since its formula was saved without a value."
            )
        for values in extras.values():
            text = values[column]
            values[column] = "" if isinstance(text, Unsaved) else text.replace("\xa0", " ")
    return extras
