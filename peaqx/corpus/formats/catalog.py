"""A YAML catalog: where the files and grades of a listening test are.

`read_catalog` takes the steps, and the rest of this file follows their order: find the root and
the tables, list the files, rename and exclude codecs, and join the grades to the files.
"""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path

from peaqx.corpus.formats.catalog_schema import Catalog, GradesSection, checked_catalog
from peaqx.corpus.formats.folders import read_folders
from peaqx.corpus.formats.manifest import read_manifest
from peaqx.corpus.formats.path_patterns import matching_files
from peaqx.corpus.formats.safe_yaml import read_yaml
from peaqx.corpus.formats.webmushra import read_webmushra, realigned
from peaqx.corpus.listing import Listing, PairLabels, plain_path
from peaqx.corpus.tables.grades import mean_grades, unreliable_listeners
from peaqx.corpus.tables.reader import column_name, lacking, read_table
from peaqx.corpus.tables.row_labels import labels_of_rows, rows_by_pair
from peaqx.corpus.tables.table import Row, Table
from peaqx.corpus.tables.totals import LABEL_COLUMNS, leave_out_totals
from peaqx.corpus.tables.values import composed, folded, speller
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, absolute, below, folder_of, is_url, name_of, resolve
from peaqx.scales import GRADES
from peaqx.wording import listed

_OUTSIDE_ROOT = re.compile(r"/|~/|[A-Za-z]:/|(\./)?\.\./")


def read_catalog(path: str, given_root: str | None, storage_options: StorageOptions) -> Listing:
    """What the catalog at `path` lists. A `given_root` takes the place of its own."""
    catalog = checked_catalog(read_yaml(path, storage_options), name_of(path))
    results = _results_in_root(catalog, given_root)
    root = str(Path(results).parents[2]) if results else _root(catalog, path, given_root)
    finder = _FileFinder(absolute(path), root, storage_options)
    table = None
    if catalog.grades:
        other_way = ", or give its folder as --root" if catalog.webmushra else ""
        results = results or finder.one("grades.table", catalog.grades.table, other_way)
        table = _read_grade_table(catalog.grades, results, storage_options)
    if catalog.webmushra:
        configurations = finder.all("webmushra", catalog.webmushra)
        found = read_webmushra(catalog, configurations, table, root, storage_options)
    elif catalog.manifest:
        found = _read_its_manifest(catalog, finder, has_root=bool(given_root or catalog.root))
    else:
        found = read_folders(catalog.reference, catalog.test, catalog.ignore, root, storage_options)
    listing = _renamed_and_excluded(found, catalog)
    if not listing.tests:
        raise PeaqxError(f"{name_of(path)}: 'exclude' leaves no pair.")
    if table:
        _add_grades(listing, found, catalog, table, root)
    return listing


def _results_in_root(catalog: Catalog, given_root: str | None) -> str | None:
    """The table of results, if webMUSHRA's results/<test> was given as the root to choose a test.

    The real root is then the folder around `results`.
    """
    if not (given_root and catalog.webmushra and catalog.grades) or is_url(given_root):
        return None
    folder = Path(os.path.normpath(given_root))
    if folder.parent.name != "results":
        return None
    tables = matching_files(catalog.grades.table, str(folder.parents[1]), None)
    return next((table for table in tables if Path(table).parent == folder), None)


def _root(catalog: Catalog, path: str, given_root: str | None) -> str:
    """The folder from which the catalog's relative paths start."""
    own = catalog.root or "."
    if given_root is None:
        return resolve(own, folder_of(absolute(path)))
    # A database's folder serves as well as the one that its archive unpacks around it.
    within = below(given_root, own)
    return within if own.isidentifier() and os.path.isdir(within) else given_root  # noqa: PTH112


@dataclass(frozen=True)
class _FileFinder:
    """Looks for the files that a catalog's keys name: under the root, and then beside the catalog.

    That way a catalog and its tables can be shared without the audio.
    """

    catalog_path: str
    root: str
    storage_options: StorageOptions

    def all(self, key: str, patterns: list[str]) -> list[str]:
        for folder in (self.root, folder_of(self.catalog_path)):
            found = []
            for pattern in patterns:
                found += matching_files(pattern, folder, self.storage_options)
            if found := [path for path in found if is_url(path) or os.path.exists(path)]:  # noqa: PTH110
                return found
        raise PeaqxError(
            f"{name_of(self.catalog_path)}: '{key}' is {' or '.join(map(name_of, patterns))}, but "
            f"{name_of(self.root)} has no such file. Check the path, or give --root."
        )

    def one(self, key: str, pattern: str, other_way: str = "") -> str:
        found = self.all(key, [pattern])
        if len(found) > 1:
            raise PeaqxError(
                f"{name_of(self.catalog_path)}: '{key}' matches {listed(map(name_of, found))}. "
                f"Name one, in a copy of it{other_way}."
            )
        return found[0]


def _read_grade_table(section: GradesSection, path: str, storage_options: StorageOptions) -> Table:
    """The table at `path`, with the columns that `section` names, and no other scale."""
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
        path, lacks, renamed=renamed, repair_row=realigned, storage_options=storage_options
    )
    for other in set(GRADES) - {section.scale}:
        table.columns.pop(other, None)
    return table


def _read_its_manifest(catalog: Catalog, finder: _FileFinder, *, has_root: bool) -> Listing:
    """A manifest's paths start beside it if it lies within the root, or if no root is stated.

    Otherwise they start from the root. Either folder stands in if only it has the files.
    """
    written, root, options = catalog.manifest, finder.root, finder.storage_options
    path = finder.one("manifest", written)
    if path not in matching_files(written, root, options):  # It lies beside the catalog.
        folder, fallback = root, None
    elif has_root and (is_url(written) or _OUTSIDE_ROOT.match(written.replace("\\", "/"))):
        folder, fallback = root, folder_of(path)
    else:
        folder, fallback = folder_of(path), root
    return read_manifest(
        path, folder, fallback=fallback, renamed=catalog.columns, storage_options=options
    )


def _renamed_and_excluded(found: Listing, catalog: Catalog) -> Listing:
    listing = Listing(problems=found.problems, attrs=catalog.attrs())
    for old, test in found.tests.items():
        pair = catalog.renamed(old)
        if not catalog.excludes(pair):
            listing.add(pair, found.references[pair.item], test)
            listing.grades[pair] = found.grades.get(old, {})
            listing.extras[pair] = found.extras.get(old, {})
    return listing


def _add_grades(
    listing: Listing, found: Listing, catalog: Catalog, table: Table, root: str
) -> None:
    """Give `listing` the grades in `table`, and as problems what does not match.

    `found` is the listing as it was before the catalog's `rename` and `exclude`. Rows are matched
    with that first, so that each grade stays with its file whatever the codec is then called.
    """
    section = catalog.grades
    assert section is not None
    hidden = section.hidden_reference
    leave_out_totals(table, _labels_with_files(table, found, catalog, hidden))
    labels = _labels_as_found(table, found, catalog, section, root)
    groups = rows_by_pair(table, [catalog.renamed(pair) for pair in labels])
    if hidden not in catalog.rename.values():  # It may be given by its old name or its new one.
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
            listing.extras[pair] |= _kept_columns(table, pair, groups[pair], section.keep)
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


def _labels_with_files(table: Table, found: Listing, catalog: Catalog, hidden: str) -> set[str]:
    """The labels that cannot mark a total, folded.

    They are those of the files, those that the catalog names, and those beside a file's name.
    """
    labels = {*found.references, *(pair.codec for pair in found.tests)}
    labels |= {*catalog.rename.values(), hidden}
    files = {_comparable(path).rpartition("/")[2] for path in found.tests.values()}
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
    if "test" in section.columns:
        for number, pair in enumerate(_labels_by_file(table, found, root)):
            if pair in found.tests:
                labels[number] = pair
    return labels


def _labels_by_file(table: Table, found: Listing, root: str) -> list[PairLabels]:
    """The pair of each row that names a test file, or enough of the end of its path.

    A name that fits several files is an error, unless the rows have labels to go by instead.
    """
    by_ending: dict[str, list[PairLabels]] = {}
    for pair, path in found.tests.items():
        parts = _comparable(path).split("/")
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
    """A path as it is spelled on any system, be it Windows or macOS."""
    return composed(plain_path(path))


def _kept_columns(
    table: Table, pair: PairLabels, rows: list[Row], keep: list[str]
) -> dict[str, str]:
    """Only what describes a pair can be kept, and so nothing that describes a listener."""
    kept = {}
    for column in map(column_name, keep):
        rows_by_text = {table.text(row, column): row for row in rows}
        if len(rows_by_text) > 1 or column == "listener":
            cause = f"varies within {pair}, so 'grades.keep' cannot keep it."
            raise table.error(rows_by_text.values(), f"'{table.columns[column]}' {cause}")
        (kept[column],) = rows_by_text
    return kept
