"""A listing and the headers of its files as a lazy Dataset."""

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from peaqx.corpus.dimensions import GRID
from peaqx.corpus.headers import CorpusFile
from peaqx.corpus.lazy.samples import audio_variable
from peaqx.corpus.lazy.settings import CATALOG_SETTINGS, settings_text, with_settings
from peaqx.corpus.lazy.time_index import time_coordinate
from peaqx.corpus.listing import Listing, ValuesByPair
from peaqx.corpus.tables.values import parse_number
from peaqx.files.paths import name_of
from peaqx.scales import SCALES
from peaqx.units import Array

_HEADER_ATTRIBUTES = {
    "rate": {"long_name": "sample rate of the file", "units": "Hz"},
    "length": {"long_name": "samples per channel in the file, by its header"},
    "channels": {"long_name": "channels in the file"},
}
_RESERVED = {"channel", "time", "segment", "status", "findings", "message", "lag", CATALOG_SETTINGS}
"""Names that a corpus or its scores may come to have, and that no column of a table may take."""


def dataset_of(listing: Listing, files: dict[str, CorpusFile]) -> xr.Dataset:
    """The corpus, as `open_corpus` describes it. `files` has every path of the listing."""
    grid = _ListingGrid(listing)
    headers = [file.header for file in files.values() if file.header]
    channels = max((header.channels for header in headers), default=1)
    length = max([1, *(header.length for header in headers)])
    references = np.array([files[listing.references[item]] for item in grid.labels["item"]], object)
    tests = grid.filled([files[path] for path in listing.tests.values()], None, object)
    coords: dict[str, Any] = {
        "item": np.array(grid.labels["item"], object),
        "codec": np.array(grid.labels["codec"], object),
        "bitrate": ("bitrate", np.array(grid.labels["bitrate"], float), {"units": "kbit/s"}),
        "channel": np.arange(channels),
    }
    variables, settings = {}, settings_text(listing.attrs)
    for name, dims, role_files in (("reference", GRID[:1], references), ("test", GRID, tests)):
        variables[name] = audio_variable(dims, role_files, channels, length, settings)
        variables[name].attrs.update(long_name=f"{name} signal", units="1")
        coords |= _file_coordinates(name, dims, role_files)
    for name, grades in grid.columns(listing.grades, np.nan):
        variables[name] = _grade_variable(name, grid.filled(grades, np.nan, float))
    for name, texts in grid.columns(listing.extras, ""):
        is_taken = name in {*variables, *coords, *_RESERVED}
        coords[f"catalog_{name}" if is_taken else name] = _extra_coordinate(grid, texts)
    corpus = xr.Dataset(coords=time_coordinate(length), attrs=listing.attrs)
    return with_settings(corpus.assign_coords(coords).assign(variables))


class _ListingGrid:
    """Where the pairs of a listing lie along item, codec and bitrate.

    Attributes:
        index: For each of those dimensions, the position of each of `pairs`.
    """

    def __init__(self, listing: Listing) -> None:
        self.pairs = list(listing.tests)
        self.labels = listing.labels()
        self.index: list[Array] = []
        for axis, labels in enumerate(self.labels.values()):
            positions = {label: at for at, label in enumerate(labels)}
            self.index.append(np.array([positions[pair[axis]] for pair in self.pairs]))

    def columns(self, rows: ValuesByPair, missing: Any) -> Iterator[tuple[str, list[Any]]]:
        """Each name that occurs in `rows`, with one value for each of `pairs`."""
        for name in dict.fromkeys(name for row in rows.values() for name in row):
            yield name, [rows.get(pair, {}).get(name, missing) for pair in self.pairs]

    def filled(self, values: list[Any], absent: Any, dtype: type) -> Array:
        """The grid with one value for each of `pairs`, and `absent` elsewhere."""
        array: Array = np.full([len(labels) for labels in self.labels.values()], absent, dtype)
        array[*self.index] = np.array(values, dtype)
        return array


def _file_coordinates(name: str, dims: tuple[str, ...], files: Array) -> dict[str, Any]:
    """Paths, and what their headers say: "" and 0 where there is none."""
    paths = np.full(files.shape, "", object)
    numbers = np.zeros((*files.shape, len(_HEADER_ATTRIBUTES)), np.int64)
    for cell in zip(*np.nonzero(files), strict=True):
        paths[cell] = name_of(files[cell].whole.path)
        if header := files[cell].header:
            numbers[cell] = header.rate, header.frames, header.channels
    coordinates: dict[str, Any] = {f"{name}_path": (dims, paths)}
    for at, (suffix, attrs) in enumerate(_HEADER_ATTRIBUTES.items()):
        coordinates[f"{name}_{suffix}"] = dims, numbers[..., at].copy(), attrs
    return coordinates


def _grade_variable(name: str, values: Array) -> xr.Variable:
    scale = SCALES[name.removesuffix("_ci95")].long_name
    long_name = scale if name in SCALES else f"half-width of the 95 % interval of the {scale}"
    return xr.Variable(GRID, values, {"long_name": long_name, "units": "1"})


def _extra_coordinate(grid: _ListingGrid, texts: list[str]) -> xr.Variable:
    """A further column of a table. One that has one value for each item lies along `item` alone."""
    values, absent, dtype = _typed([name_of(text) for text in texts])  # Without credentials.
    items = grid.index[0].tolist()
    by_item = dict(zip(items, values, strict=True))
    if all(by_item[item] == value for item, value in zip(items, values, strict=True)):
        return xr.Variable(["item"], np.array(list(by_item.values()), dtype))
    return xr.Variable(GRID, grid.filled(values, absent, dtype))


def _typed(texts: list[str]) -> tuple[list[Any], Any, type]:
    """A column's values, the value for an absent cell, and the dtype.

    They are numbers if all are, unless one is a label such as 007, or an identifier of many digits.
    """
    try:
        numbers = {text: parse_number(text) for text in set(texts)}
    except ValueError:
        return texts, "", object
    if all(map(math.isnan, numbers.values())) or any(re.match(r"0\d|\d{16}", t) for t in numbers):
        return texts, "", object
    return [numbers[text] for text in texts], np.nan, float
