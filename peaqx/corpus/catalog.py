"""A YAML catalog: where the files and grades of a listening test are."""

import json
import os
from typing import Any

from peaqx.audio.location import Options, is_url, name_of
from peaqx.corpus.documents import read_yaml
from peaqx.corpus.graded import add_grades
from peaqx.corpus.listing import Listing
from peaqx.corpus.manifest import read_manifest
from peaqx.corpus.patterns import matches
from peaqx.corpus.places import absolute, below, folder_of, resolve
from peaqx.corpus.schema import Catalog, checked_catalog
from peaqx.corpus.tables import listed
from peaqx.corpus.tree import read_tree
from peaqx.corpus.webmushra import configuration_for, read_webmushra
from peaqx.errors import PeaqxError


def read_catalog(place: str, root: str | None, storage_options: Options) -> Listing:
    """What the catalog at `place` lists. `root` takes the place of its own."""
    catalog = checked_catalog(read_yaml(place, storage_options), name_of(place))
    finder = _Finder(catalog, absolute(place), root, storage_options)
    table = finder.one("grades.table", catalog.grades.table) if catalog.grades else None
    listing = _relabelled(_files(catalog, finder, table), catalog)
    if not listing.tests:
        raise PeaqxError(f"{name_of(place)}: 'exclude' leaves no pair.")
    if table is not None:
        add_grades(listing, catalog, table, storage_options)
    listing.attrs = _attrs(catalog)
    return listing


class _Finder:
    """Looks for tables under the root, and then beside the catalog, with which they may travel."""

    def __init__(self, catalog: Catalog, place: str, root: str | None, options: Options) -> None:
        self._name, self._home, self.options = name_of(place), folder_of(place), options
        own = catalog.root or "."
        self.root = resolve(own, self._home) if root is None else root
        # A database's folder serves as well as the one that its archive unpacks around it.
        if root is not None and own.isidentifier() and os.path.isdir(below(root, own)):  # noqa: PTH112
            self.root = below(root, own)

    def all(self, key: str, text: str) -> list[str]:
        for folder in (self.root, self._home):
            found = matches(text, folder, self.options)
            if found := [place for place in found if is_url(place) or os.path.exists(place)]:  # noqa: PTH110
                return found
        raise PeaqxError(
            f"{self._name}: '{key}' is {name_of(text)}, but {name_of(self.root)} has no such file. "
            "Check the path, or give --root."
        )

    def one(self, key: str, text: str) -> str:
        first, *others = found = self.all(key, text)
        if others:
            names = listed([name_of(place) for place in found])
            raise PeaqxError(f"{self._name}: '{key}' matches {names}. Name one, in a copy of it.")
        return first


def _files(catalog: Catalog, finder: _Finder, table: str | None) -> Listing:
    options = finder.options
    if catalog.manifest:
        manifest = finder.one("manifest", catalog.manifest)
        under_root = manifest in matches(catalog.manifest, finder.root, options)
        folder = folder_of(manifest) if under_root else finder.root
        renamed = catalog.columns.model_dump(exclude_none=True) if catalog.columns else {}
        return read_manifest(manifest, folder, renamed=renamed, storage_options=options)
    if catalog.webmushra:
        place = configuration_for(table, finder.all("webmushra", catalog.webmushra), options)
        scale = catalog.grades.scale if catalog.grades else None
        return read_webmushra(place, finder.root, scale, options)
    return read_tree(catalog.reference or "", catalog.test, catalog.ignore, finder.root, options)


def _relabelled(found: Listing, catalog: Catalog) -> Listing:
    listing = Listing(problems=found.problems)
    for old, test in found.tests.items():
        cell = old._replace(codec=catalog.rename.get(old.codec, old.codec))
        if cell.codec not in catalog.exclude:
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
