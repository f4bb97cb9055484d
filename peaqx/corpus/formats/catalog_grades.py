"""A catalog's table of grades, joined to its files."""

import math

from peaqx.corpus.formats.catalog_schema import Catalog, GradesSection
from peaqx.corpus.formats.webmushra import realigned
from peaqx.corpus.listing import Listing, PairLabels, plain_path
from peaqx.corpus.tables.grades import mean_grades, unreliable_listeners
from peaqx.corpus.tables.reader import column_name, lacking, read_table
from peaqx.corpus.tables.row_labels import RowsByPair, labels_of_rows, rows_by_pair
from peaqx.corpus.tables.table import Table, listed
from peaqx.corpus.tables.totals import LABEL_COLUMNS, leave_out_totals
from peaqx.corpus.tables.values import composed, folded, speller
from peaqx.files.paths import StorageOptions, resolve
from peaqx.scales import GRADES


def read_grade_table(section: GradesSection, place: str, storage_options: StorageOptions) -> Table:
    """The table at `place`, with the columns that `section` names, and no other scale."""
    names = {"grade": section.scale, "ci95": f"{section.scale}_ci95"}
    renamed = {names.get(key, key): heading for key, heading in section.columns.items()}
    needed = {section.scale: section.scale} | renamed | {column_name(h): h for h in section.keep}
    if section.single_ratings and not section.screen:
        needed.pop("listener", None)

    def lacks(columns: set[str]) -> str:
        has_files = "test" in columns or "test" in needed
        missing = lacking(needed if has_files else {"item": "item"} | needed, columns)
        return missing and f"{missing} (see 'grades.columns')"

    table = read_table(
        place, lacks, renamed=renamed, repair_row=realigned, storage_options=storage_options
    )
    for other in set(GRADES) - {section.scale}:
        table.columns.pop(other, None)
    return table


def add_grades(listing: Listing, found: Listing, catalog: Catalog, table: Table, root: str) -> None:
    """Give `listing` the grades in `table`, and as problems what does not match.

    `found` is the listing as it was before the catalog's `rename` and `exclude`. Rows are matched
    with that first, so that each grade stays with its file whatever the codec is then called.
    """
    section = catalog.grades
    assert section is not None
    leave_out_totals(table, _labels_with_files(table, found, catalog, section))
    labels = _labels_as_found(table, found, catalog, section, root)
    groups = rows_by_pair(table, [catalog.renamed(pair) for pair in labels])
    hidden = section.hidden_reference
    if hidden not in catalog.rename.values():
        hidden = catalog.rename.get(hidden, hidden)
    left_out = []
    if section.screen:
        left_out = unreliable_listeners(table, groups, hidden)
        everyone = {row.cells.get("listener") for row in table.rows}
        listing.notes.append(f"Screening left out {len(left_out)} of {len(everyone)} listeners.")
    are_single = section.single_ratings or "reference_grade" in section.columns
    grades = mean_grades(table, groups, single_ratings=are_single, left_out=left_out)
    for pair in listing.tests:
        own = listing.grades[pair]
        own.pop(f"{section.scale}_ci95", None)  # A manifest's interval is not that of this mean.
        own |= grades.get(pair, {section.scale: math.nan})
        if pair in groups:
            listing.extras[pair] |= _kept_columns(table, groups, pair, section.keep)
    listing.problems += table.problems
    without_file = [
        f"{pair} (row {rows[0].number})"
        for pair, rows in groups.items()
        if pair not in listing.tests and pair.codec != hidden and not catalog.excludes(pair)
    ]
    if without_file:
        names = listed(without_file)
        listing.problems.append(f"{table.name}: no file goes with the grade of {names}.")
    if without_grade := [pair for pair in listing.tests if pair not in groups]:
        listing.problems.append(f"{table.name} has no grade for {listed(without_grade)}.")


def _labels_with_files(
    table: Table, found: Listing, catalog: Catalog, section: GradesSection
) -> set[str]:
    """The labels that cannot mark a total, folded.

    They are those of the files, those that the catalog names, and those beside a file's name.
    """
    labels = {*found.references, *(pair.codec for pair in found.tests)}
    labels |= {*catalog.rename.values(), section.hidden_reference}
    files = {_comparable(place).rpartition("/")[2] for place in found.tests.values()}
    for row in table.rows:
        if "test" in row.cells and _comparable(row.cells["test"]).rpartition("/")[2] in files:
            labels.update(row.cells.get(c, "") for c in LABEL_COLUMNS if c != "listener")
    return set(map(folded, labels))


def _labels_as_found(
    table: Table, found: Listing, catalog: Catalog, section: GradesSection, root: str
) -> list[PairLabels]:
    """The pair of each row, spelled as in `found`. A file that the row names beats its labels."""
    if "item" not in table.columns:
        return _labels_by_file(table, found, root)
    # AAC in the table is aac among the files, unless they have both or the catalog names AAC.
    codecs = {pair.codec for pair in found.tests} | {section.hidden_reference}
    named = {*catalog.exclude, *catalog.rename, *catalog.rename.values()} - {*map(composed, codecs)}
    taken = set(map(folded, codecs))
    spell_codec = speller(codecs | {name for name in named if folded(name) not in taken})
    spell_item = speller(found.references)
    labels = [
        PairLabels(spell_item(item), codec if codec in named else spell_codec(codec), bitrate)
        for item, codec, bitrate in labels_of_rows(table)
    ]
    if "test" not in section.columns:
        return labels
    by_file = _labels_by_file(table, found, root)
    return [
        one if one in found.tests else other for one, other in zip(by_file, labels, strict=True)
    ]


def _labels_by_file(table: Table, found: Listing, root: str) -> list[PairLabels]:
    """The pair of each row that names a test file, or enough of the end of its path.

    A name that fits several files is an error, unless the rows have labels to go by instead.
    """
    by_ending: dict[str, list[PairLabels]] = {}
    for pair, place in found.tests.items():
        parts = _comparable(place).split("/")
        for first in range(len(parts)):
            by_ending.setdefault("/".join(parts[first:]), []).append(pair)
    labels = []
    for row in table.rows:
        written = table.text(row, "test").strip('"')
        name = _comparable(written).removeprefix("./")
        fitting = by_ending.get(name) or by_ending.get(_comparable(resolve(written, root)), [])
        if len(fitting) > 1 and "item" not in table.columns:
            raise table.error([row], f"{name} may be {listed(fitting)}. Add its folder.")
        labels.append(fitting[0] if len(fitting) == 1 else PairLabels(name, "unknown file", 0.0))
    return labels


def _comparable(path: str) -> str:
    return composed(plain_path(path))


def _kept_columns(
    table: Table, groups: RowsByPair, pair: PairLabels, headings: list[str]
) -> dict[str, str]:
    """Only what describes a pair can be kept, and so nothing that describes a listener."""
    kept = {}
    for column in map(column_name, headings):
        rows_by_text = {table.text(row, column): row for row in groups[pair]}
        if len(rows_by_text) > 1 or column == "listener":
            cause = f"varies within {pair}, so 'grades.keep' cannot keep it."
            raise table.error(rows_by_text.values(), f"'{table.columns[column]}' {cause}")
        (kept[column],) = rows_by_text
    return kept
