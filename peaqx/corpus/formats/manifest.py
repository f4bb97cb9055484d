"""A manifest: a table with a row for each pair of files, or for each rating of one."""

import os
from collections.abc import Mapping
from functools import partial

from peaqx.corpus.listing import Listing, PairLabels, ValuesByPair
from peaqx.corpus.tables.grades import grade_columns, mean_grades
from peaqx.corpus.tables.reader import lacking, read_table
from peaqx.corpus.tables.row_labels import PATH_COLUMNS, RowsByPair, labels_of_files, rows_by_pair
from peaqx.corpus.tables.table import Table, UnsavedFormula
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, name_of, resolve


def read_manifest(
    path: str,
    folder: str,
    *,
    fallback: str | None = None,
    renamed: Mapping[str, str] | None = None,
    storage_options: StorageOptions = None,
) -> Listing:
    """The pairs of a manifest, with their grades and further columns.

    Args:
        path: The path or URL of the manifest.
        folder: Where its relative paths start.
        fallback: Where they start if none of its files is in `folder`, but some are here.
        renamed: For a column's name, the heading to look for in its place.
        storage_options: For fsspec, if `path` is a URL.
    """
    lacks = partial(lacking, {name: name for name in PATH_COLUMNS} | dict(renamed or {}))
    table = read_table(path, lacks, renamed=renamed, storage_options=storage_options)
    if fallback and not _holds_any(folder, table) and _holds_any(fallback, table):
        table.problems.append(
            f"{name_of(folder)} has none of the files of {table.name}, so those in "
            f"{name_of(fallback)} were taken. If they are the right ones, make that the root."
        )
        folder = fallback
    groups = rows_by_pair(table, labels_of_files(table, folder))
    if not groups:
        raise PeaqxError(f"{table.name} lists no pair of files under its header.")
    listing = Listing(grades=mean_grades(table, groups), problems=table.problems)
    if "listener" not in table.columns:  # Otherwise the other columns may describe people.
        listing.extras = _further_columns(table, groups)
    _add_pairs(listing, table, groups)
    return listing


def _holds_any(folder: str, table: Table) -> bool:
    """Whether a relative path of the table leads from `folder` to a file."""
    written = (row.cells.get(c, "").strip('"') for row in table.rows for c in PATH_COLUMNS)
    relative = (path for path in written if path and not os.path.isabs(path))  # noqa: PTH117
    return any(os.path.lexists(resolve(path, folder)) for path in relative)


def _further_columns(table: Table, groups: RowsByPair) -> ValuesByPair:
    known = {*PATH_COLUMNS, *PairLabels._fields, *grade_columns(table).values()}
    extras: ValuesByPair = {pair: {} for pair in groups}
    for column in (column for column in table.columns if column not in known):
        unsaved = []
        for pair, (row,) in groups.items():
            text = row.cells.get(column, "")
            if isinstance(text, UnsavedFormula):
                unsaved.append(row)
                text = ""
            extras[pair][column] = text.replace("\xa0", " ")
        if unsaved:
            cause = "is left empty, since its formula was saved without a value."
            table.report(unsaved, f"'{table.columns[column]}' {cause}")
    return extras


def _add_pairs(listing: Listing, table: Table, groups: RowsByPair) -> None:
    """Enter each row's files. If they contradict an earlier row, the error names both rows."""
    for pair, rows in groups.items():
        for row in rows:
            try:
                listing.add(pair, row.cells["reference"], row.cells["test"])
            except PeaqxError as error:
                earlier = pair
                if listing.references[pair.item] != row.cells["reference"]:
                    earlier = next(other for other in groups if other.item == pair.item)
                raise table.error([groups[earlier][0], row], str(error)) from None
