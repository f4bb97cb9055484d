"""A catalog's table of grades, joined to its files."""

import math
from dataclasses import replace
from functools import partial

from peaqx.corpus.formats.catalog_schema import Catalog, Grades
from peaqx.corpus.formats.webmushra import realigned
from peaqx.corpus.listing import Cell, Listing, Values
from peaqx.corpus.tables.grades import (
    SCALES,
    Groups,
    given_means,
    rated_means,
    unreliable_listeners,
)
from peaqx.corpus.tables.reader import Table, column_name, lacking, listed, read_table
from peaqx.corpus.tables.row_labels import cells_of, rows_by_cell
from peaqx.corpus.tables.totals import LABELS, without_totals
from peaqx.corpus.tables.values import composed, folded, speller
from peaqx.files.location import Options, name_of
from peaqx.files.paths import resolve


def read_grade_table(spec: Grades, place: str, storage_options: Options) -> Table:
    """The table at `place`, with the columns that `spec` names."""
    renamed = spec.columns.model_dump(exclude_none=True)
    for key, column in (("grade", spec.scale), ("ci95", f"{spec.scale}_ci95")):
        if key in renamed:
            renamed[column] = renamed.pop(key)
    needed = {spec.scale: spec.scale} | renamed | {column_name(name): name for name in spec.keep}
    if spec.single_ratings and not spec.screen:
        needed.pop("listener", None)
    lacks = partial(_lacks, needed)
    table = read_table(
        place, lacks, renamed=renamed, mend=realigned, storage_options=storage_options
    )
    others = SCALES.keys() - {spec.scale}
    return replace(table, columns={k: v for k, v in table.columns.items() if k not in others})


def add_grades(listing: Listing, found: Listing, catalog: Catalog, table: Table, root: str) -> None:
    """Give `listing` the grades in `table`, and as problems what does not match.

    `found` is the listing as it was before the catalog's `rename` and `exclude`.
    """
    assert catalog.grades is not None
    spec = catalog.grades
    table = without_totals(table, _labels_with_files(table, found, catalog))
    cells = _cells(table, found, catalog, root)
    groups = rows_by_cell(table, [c._replace(codec=catalog.new_name(c.codec)) for c in cells])
    hidden = spec.hidden_reference or ""
    hidden = hidden if hidden in catalog.rename.values() else catalog.new_name(hidden)
    grades = _grades(table, groups, spec, hidden, listing.notes)
    listing.problems += table.problems
    if stray := [
        f"{cell} (row {groups[cell][0].number})"
        for cell in grades
        if cell not in listing.tests and cell.codec != hidden and not catalog.excludes(cell.codec)
    ]:
        listing.problems.append(f"{table.name}: no file goes with the grade of {listed(stray)}.")
    if bare := [str(cell) for cell in listing.tests if cell not in grades]:
        listing.problems.append(f"{table.name} has no grade for {listed(bare)}.")
    for cell in listing.tests:
        # A manifest's interval does not belong to this table's mean.
        own = {k: v for k, v in listing.grades.get(cell, {}).items() if k != f"{spec.scale}_ci95"}
        listing.grades[cell] = own | grades.get(cell, {spec.scale: math.nan})
        if spec.keep and cell in groups:
            listing.extras.setdefault(cell, {}).update(_kept(table, groups, cell, spec.keep))


def _lacks(needed: dict[str, str], columns: set[str]) -> str:
    label = {} if "test" in columns or "test" in needed else {"item": "item"}
    missing = lacking(label | needed, columns)
    return missing and f"{missing} (see 'grades.columns')"


def _labels_with_files(table: Table, found: Listing, catalog: Catalog) -> set[str]:
    """Folded: those of the files, those that the catalog names, and those beside a file's name."""
    assert catalog.grades is not None
    labels = {*found.references, *(cell.codec for cell in found.tests), *catalog.rename.values()}
    labels.add(catalog.grades.hidden_reference or "")
    files = {_compared(place).rpartition("/")[2] for place in found.tests.values()}
    for row in table.rows:
        if (name := row.cells.get("test")) and _compared(name).rpartition("/")[2] in files:
            labels.update(row.cells.get(column, "") for column in LABELS if column != "listener")
    return set(map(folded, labels))


def _cells(table: Table, found: Listing, catalog: Catalog, root: str) -> list[Cell]:
    """The cell of each row, in the labels of `found`."""
    assert catalog.grades is not None
    if "item" not in table.columns:
        return _cells_by_file(table, found, root)
    # AAC in the table is aac among the files, unless they have both.
    known = {cell.codec for cell in found.tests} | {catalog.grades.hidden_reference or ""}
    named = {*catalog.exclude, *catalog.rename, *catalog.rename.values()} - {*map(composed, known)}
    taken = set(map(folded, known))
    codec = speller(known | {name for name in named if folded(name) not in taken})
    item = speller(found.references)
    cells = [
        Cell(
            item(cell.item), cell.codec if cell.codec in named else codec(cell.codec), cell.bitrate
        )
        for cell in cells_of(table)
    ]
    if not catalog.grades.columns.test:
        return cells
    by_file = _cells_by_file(table, found, root, has_labels=True)
    return [one if one in found.tests else cell for one, cell in zip(by_file, cells, strict=True)]


def _cells_by_file(
    table: Table, found: Listing, root: str, *, has_labels: bool = False
) -> list[Cell]:
    """A row that names a test file, or enough of the end of its path, speaks of its cell.

    A name that fits several files is an error, unless the rows have labels to go by instead.
    """
    by_ending: dict[str, list[Cell]] = {}
    for cell, place in found.tests.items():
        parts = _compared(place).split("/")
        for first in range(len(parts)):
            by_ending.setdefault("/".join(parts[first:]), []).append(cell)
    cells = []
    for row in table.rows:
        written = table.text(row, "test").strip('"')
        name = _compared(written).removeprefix("./")
        fitting = by_ending.get(name) or by_ending.get(_compared(resolve(written, root)), [])
        if len(fitting) > 1 and not has_labels:
            raise table.error(
                [row], f"{name} may be {listed(list(map(str, fitting)))}. Add its folder."
            )
        cells.append(fitting[0] if len(fitting) == 1 else Cell(name, "unknown file", 0.0))
    return cells


def _compared(path: str) -> str:
    return composed(name_of(path).replace("\\", "/"))


def _grades(table: Table, groups: Groups, spec: Grades, hidden: str, notes: list[str]) -> Values:
    left_out = []
    if spec.screen:
        left_out = unreliable_listeners(table, groups, hidden)
        everyone = {row.cells.get("listener") for row in table.rows}
        notes.append(f"Screening left out {len(left_out)} of {len(everyone)} listeners.")
    if spec.single_ratings or spec.columns.reference_grade or "listener" in table.columns:
        return rated_means(table, groups, set(left_out))
    return given_means(table, groups)


def _kept(table: Table, groups: Groups, cell: Cell, headings: list[str]) -> dict[str, str]:
    """Only what describes a cell can be kept, and so nothing that describes a listener."""
    kept = {}
    for column in map(column_name, headings):
        rows = {table.text(row, column): row for row in groups[cell]}
        if len(rows) > 1 or column == "listener":
            cause = (
                f"'{table.columns[column]}' varies within {cell}, so 'grades.keep' cannot keep it."
            )
            raise table.error(rows.values(), cause)
        (kept[column],) = rows
    return kept
