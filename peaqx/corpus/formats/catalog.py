"""A YAML catalog: where the files and grades of a listening test are."""

import json
import os
import re
from dataclasses import dataclass
from pathlib import Path

from peaqx.corpus.formats.catalog_grades import add_grades, read_grade_table
from peaqx.corpus.formats.catalog_schema import Catalog, checked_catalog
from peaqx.corpus.formats.folders import read_folders
from peaqx.corpus.formats.manifest import read_manifest
from peaqx.corpus.formats.path_patterns import matching_files
from peaqx.corpus.formats.safe_yaml import read_yaml
from peaqx.corpus.formats.webmushra import read_webmushra
from peaqx.corpus.listing import Listing
from peaqx.corpus.tables.table import listed
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, absolute, below, folder_of, is_url, name_of, resolve

_OUTSIDE_ROOT = re.compile(r"/|~/|[A-Za-z]:/|(\./)?\.\./")


def read_catalog(place: str, given_root: str | None, storage_options: StorageOptions) -> Listing:
    """What the catalog at `place` lists. A `given_root` takes the place of its own."""
    catalog = checked_catalog(read_yaml(place, storage_options), name_of(place))
    place = absolute(place)
    results = _results_in_root(catalog, given_root)
    root = str(Path(results).parents[2]) if results else _root(catalog, place, given_root)
    finder = _FileFinder(place, root, storage_options)
    table = None
    if catalog.grades:
        other_way = ", or give its folder as --root" if catalog.webmushra else ""
        results = results or finder.one("grades.table", catalog.grades.table, other_way)
        table = read_grade_table(catalog.grades, results, storage_options)
    if catalog.webmushra:
        configurations = finder.all("webmushra", catalog.webmushra)
        found = read_webmushra(catalog, configurations, table, root, storage_options)
    elif catalog.manifest:
        found = _read_its_manifest(catalog, finder, has_root=bool(given_root or catalog.root))
    else:
        found = read_folders(catalog.reference, catalog.test, catalog.ignore, root, storage_options)
    listing = _renamed_and_excluded(found, catalog)
    if not listing.tests:
        raise PeaqxError(f"{name_of(place)}: 'exclude' leaves no pair.")
    if table:
        add_grades(listing, found, catalog, table, root)
    attrs = {
        "description": str(catalog.description).strip() or None,
        "level": catalog.level,
        "channels": catalog.channels,
        "options": json.dumps(catalog.options, sort_keys=True) if catalog.options else None,
    }
    listing.attrs = {name: value for name, value in attrs.items() if value is not None}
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


def _root(catalog: Catalog, place: str, given_root: str | None) -> str:
    """The folder from which the catalog's relative paths start."""
    own = catalog.root or "."
    if given_root is None:
        return resolve(own, folder_of(place))
    # A database's folder serves as well as the one that its archive unpacks around it.
    within = below(given_root, own)
    return within if own.isidentifier() and os.path.isdir(within) else given_root  # noqa: PTH112


@dataclass(frozen=True)
class _FileFinder:
    """Looks for the files that a catalog's keys name: under the root, and then beside the catalog.

    That way a catalog and its tables can be shared without the audio.
    """

    catalog_place: str
    root: str
    storage_options: StorageOptions

    def all(self, key: str, patterns: list[str]) -> list[str]:
        for folder in (self.root, folder_of(self.catalog_place)):
            found = []
            for pattern in patterns:
                found += matching_files(pattern, folder, self.storage_options)
            if found := [place for place in found if is_url(place) or os.path.exists(place)]:  # noqa: PTH110
                return found
        raise PeaqxError(
            f"{name_of(self.catalog_place)}: '{key}' is {' or '.join(map(name_of, patterns))}, but "
            f"{name_of(self.root)} has no such file. Check the path, or give --root."
        )

    def one(self, key: str, pattern: str, other_way: str = "") -> str:
        found = self.all(key, [pattern])
        if len(found) > 1:
            raise PeaqxError(
                f"{name_of(self.catalog_place)}: '{key}' matches {listed(map(name_of, found))}. "
                f"Name one, in a copy of it{other_way}."
            )
        return found[0]


def _read_its_manifest(catalog: Catalog, finder: _FileFinder, *, has_root: bool) -> Listing:
    """A manifest's paths start beside it if it lies within the root, or if no root is stated.

    Otherwise they start from the root. Either folder stands in if only it has the files.
    """
    written, root, options = catalog.manifest, finder.root, finder.storage_options
    place = finder.one("manifest", written)
    if place not in matching_files(written, root, options):  # It lies beside the catalog.
        folder, fallback = root, None
    elif has_root and (is_url(written) or _OUTSIDE_ROOT.match(written.replace("\\", "/"))):
        folder, fallback = root, folder_of(place)
    else:
        folder, fallback = folder_of(place), root
    return read_manifest(
        place, folder, fallback=fallback, renamed=catalog.columns, storage_options=options
    )


def _renamed_and_excluded(found: Listing, catalog: Catalog) -> Listing:
    listing = Listing(problems=found.problems)
    for old, test in found.tests.items():
        pair = catalog.renamed(old)
        if not catalog.excludes(pair):
            listing.add(pair, found.references[pair.item], test)
            listing.grades[pair] = found.grades.get(old, {})
            listing.extras[pair] = found.extras.get(old, {})
    return listing
