"""A YAML catalog: where the files and grades of a listening test are."""

import json
import os
import re
from pathlib import Path
from typing import Any

from peaqx.corpus.formats.catalog_grades import add_grades, read_grade_table
from peaqx.corpus.formats.catalog_schema import Catalog, checked_catalog
from peaqx.corpus.formats.folders import read_tree
from peaqx.corpus.formats.manifest import read_manifest
from peaqx.corpus.formats.path_patterns import Pattern, matches
from peaqx.corpus.formats.safe_yaml import read_yaml
from peaqx.corpus.formats.webmushra import read_webmushra
from peaqx.corpus.listing import Listing
from peaqx.corpus.tables.reader import Table, listed
from peaqx.errors import PeaqxError
from peaqx.files.location import Options, is_url, name_of
from peaqx.files.paths import absolute, below, folder_of, resolve


def read_catalog(place: str, root: str | None, storage_options: Options) -> Listing:
    """What the catalog at `place` lists. `root` takes the place of its own."""
    catalog = checked_catalog(read_yaml(place, storage_options), name_of(place))
    finder = _Finder(catalog, absolute(place), root, storage_options)
    table = None
    if catalog.grades:
        table = read_grade_table(catalog.grades, finder.grades(), storage_options)
    if catalog.webmushra:
        found, table = _webmushra(catalog, finder, table)
    else:
        found = _files(catalog, finder)
    listing = _relabelled(found, catalog)
    if not listing.tests:
        raise PeaqxError(f"{name_of(place)}: 'exclude' leaves no pair.")
    if table is not None:
        add_grades(listing, found, catalog, table, finder.root)
    listing.attrs = _attrs(catalog)
    return listing


class _Finder:
    """Looks for tables under the root, and then beside the catalog, with which they may travel."""

    def __init__(self, catalog: Catalog, place: str, root: str | None, options: Options) -> None:
        self._name, self._home, self.options = name_of(place), folder_of(place), options
        self.is_root_given = root is not None or catalog.root is not None
        self._grades = catalog.grades.table if catalog.grades else ""
        self._chosen: list[str] = []
        self._other_way = ", or give its folder as --root" * bool(catalog.webmushra)
        own = catalog.root or "."
        self.root = resolve(own, self._home) if root is None else root
        # A database's folder serves as well as the one that its archive unpacks around it.
        if root is not None and own.isidentifier() and os.path.isdir(below(root, own)):  # noqa: PTH112
            self.root = below(root, own)
        elif root is not None and catalog.webmushra and not is_url(root):
            self._choose_results(root)

    def _choose_results(self, root: str) -> None:
        """webMUSHRA's results/<test> as the root means that test, in the folder around it."""
        folder = Path(os.path.normpath(root))
        if self._grades and folder.parent.name == "results":
            tables = matches(self._grades, around := str(folder.parents[1]), self.options)
            self._chosen = [place for place in tables if Path(place).parent == folder]
            self.root = around if self._chosen else root

    def grades(self) -> str:
        return self._chosen[0] if self._chosen else self.one("grades.table", self._grades)

    def all(self, key: str, *texts: str) -> list[str]:
        for folder in (self.root, self._home):
            found = [place for text in texts for place in matches(text, folder, self.options)]
            if found := [place for place in found if is_url(place) or os.path.exists(place)]:  # noqa: PTH110
                return found
        raise PeaqxError(
            f"{self._name}: '{key}' is {' or '.join(map(name_of, texts))}, but "
            f"{name_of(self.root)} has no such file. Check the path, or give --root."
        )

    def one(self, key: str, text: str) -> str:
        first, *others = found = self.all(key, text)
        if others:
            names = listed([name_of(place) for place in found])
            way_out = "Name one, in a copy of it" + self._other_way * (key == "grades.table")
            raise PeaqxError(f"{self._name}: '{key}' matches {names}. {way_out}.")
        return first


def _files(catalog: Catalog, finder: _Finder) -> Listing:
    options = finder.options
    if catalog.manifest:
        manifest = finder.one("manifest", catalog.manifest)
        folder, fallback = _start_of_paths(catalog.manifest, manifest, finder)
        renamed = catalog.columns.model_dump(exclude_none=True) if catalog.columns else {}
        return read_manifest(
            manifest, folder, fallback=fallback, renamed=renamed, storage_options=options
        )
    return read_tree(catalog.reference or "", catalog.test, catalog.ignore, finder.root, options)


def _start_of_paths(written: str, manifest: str, finder: _Finder) -> tuple[str, str | None]:
    """Where a manifest's relative paths start, and where else if its files are not there.

    They start beside it if there is no root, or if it was found within the root.
    """
    beside, path = folder_of(manifest), written.replace("\\", "/")
    if manifest not in matches(written, finder.root, finder.options):
        return finder.root, None
    is_elsewhere = is_url(path) or re.match(r"/|~/|[A-Za-z]:/|(\./)?\.\./", path)
    if finder.is_root_given and is_elsewhere:
        return finder.root, beside
    return beside, finder.root


def _webmushra(
    catalog: Catalog, finder: _Finder, results: Table | None
) -> tuple[Listing, Table | None]:
    first, *others = catalog.webmushra
    return read_webmushra(
        finder.all("webmushra", first, *others),
        finder.root,
        catalog.grades.scale if catalog.grades else None,
        results,
        is_named=Pattern(first).is_plain and not others,
        storage_options=finder.options,
    )


def _relabelled(found: Listing, catalog: Catalog) -> Listing:
    listing = Listing(problems=found.problems)
    for old, test in found.tests.items():
        cell = old._replace(codec=catalog.new_name(old.codec))
        if not catalog.excludes(cell.codec):
            listing.add(cell, found.references[cell.item], test)
            listing.grades[cell] = found.grades.get(old, {})
            listing.extras[cell] = found.extras.get(old, {})
    return listing


def _attrs(catalog: Catalog) -> dict[str, Any]:
    attrs = {
        "description": str(catalog.description).strip() or None,
        "level": catalog.level,
        "channels": catalog.channels,
        "options": json.dumps(catalog.options, sort_keys=True) if catalog.options else None,
    }
    return {name: value for name, value in attrs.items() if value is not None}
