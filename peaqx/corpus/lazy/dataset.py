"""A listing and the headers of its files as a lazy Dataset."""

import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from peaqx.corpus.headers import File
from peaqx.corpus.lazy.samples import audio_variable
from peaqx.corpus.lazy.settings import CATALOG_SETTINGS, settings_text, with_settings
from peaqx.corpus.lazy.time_index import time_coordinate
from peaqx.corpus.listing import Cell, Listing, Values
from peaqx.corpus.tables.ratings import SCALES
from peaqx.corpus.tables.values import parse_number
from peaqx.files.location import name_of
from peaqx.units import Array

_GRID = Cell._fields
_FACTS = {
    "rate": {"long_name": "sample rate of the file", "units": "Hz"},
    "length": {"long_name": "samples per channel in the file, by its header"},
    "channels": {"long_name": "channels in the file"},
}
_TAKEN = {"channel", "time", "segment", "status", "findings", "message", "lag"}


def dataset_of(listing: Listing, files: dict[str, File]) -> xr.Dataset:
    """The corpus, as `open_corpus` describes it."""
    grid = _Grid(listing)
    headers = [file.header for file in files.values() if file.header]
    channels = max((header.channels for header in headers), default=1)
    length = max([1, *(header.length for header in headers)])
    references = np.array([files[listing.references[item]] for item in grid.labels["item"]], object)
    tests = grid.filled([files[path] for path in listing.tests.values()], None, object)
    corpus = xr.Dataset(coords=time_coordinate(length), attrs=listing.attrs)
    coords: dict[str, Any] = grid.coordinates() | {"channel": np.arange(channels)}
    variables, settings = {}, settings_text(listing.attrs)
    for name, dims, held in (("reference", _GRID[:1], references), ("test", _GRID, tests)):
        variables[name] = audio_variable(dims, held, channels, length, settings)
        variables[name].attrs.update(long_name=f"{name} signal", units="1")
        coords |= _file_facts(name, dims, held)
    variables |= _grades(grid, listing.grades)
    taken = {*variables, *_TAKEN, CATALOG_SETTINGS}
    for name, extra in _extras(grid, listing.extras).items():
        coords[f"catalog_{name}" if name in {*taken, *coords} else name] = extra
    return with_settings(corpus.assign_coords(coords).assign(variables))


class _Grid:
    def __init__(self, listing: Listing) -> None:
        self.cells = list(listing.tests)
        self.labels = listing.labels()
        self.shape = tuple(map(len, self.labels.values()))
        places = [{label: at for at, label in enumerate(one)} for one in self.labels.values()]
        self.index = tuple(
            np.array([place[cell[axis]] for cell in self.cells])
            for axis, place in enumerate(places)
        )

    def coordinates(self) -> dict[str, Any]:
        return {
            "item": np.array(self.labels["item"], object),
            "codec": np.array(self.labels["codec"], object),
            "bitrate": ("bitrate", np.array(self.labels["bitrate"], float), {"units": "kbit/s"}),
        }

    def filled(self, values: list[Any], absent: Any, dtype: type) -> Array:
        """One value for each of `cells`, and `absent` elsewhere."""
        array: Array = np.full(self.shape, absent, dtype)
        array[self.index] = np.array(values, dtype)
        return array

    def column(self, values: Values, name: str, missing: Any) -> list[Any]:
        return [values.get(cell, {}).get(name, missing) for cell in self.cells]


def _file_facts(name: str, dims: tuple[str, ...], files: Array) -> dict[str, Any]:
    """Paths, and what their headers say: "" and 0 where there is none."""
    paths = np.full(files.shape, "", object)
    facts = np.zeros((*files.shape, len(_FACTS)), np.int64)
    for place in zip(*np.nonzero(files), strict=True):
        paths[place] = name_of(files[place].whole.path)
        if header := files[place].header:
            facts[place] = header.rate, header.frames, header.channels
    return {f"{name}_path": (dims, paths)} | {
        f"{name}_{fact}": (dims, facts[..., at].copy(), attrs)
        for at, (fact, attrs) in enumerate(_FACTS.items())
    }


def _names(values: Values) -> Iterable[str]:
    return dict.fromkeys(name for row in values.values() for name in row)


def _grades(grid: _Grid, grades: Values) -> dict[str, xr.Variable]:
    variables = {}
    for name in _names(grades):
        scale = SCALES[name.removesuffix("_ci95")].long_name
        title = scale if name in SCALES else f"half-width of the 95 % interval of the {scale}"
        values = grid.filled(grid.column(grades, name, np.nan), np.nan, float)
        variables[name] = xr.Variable(_GRID, values, {"long_name": title, "units": "1"})
    return variables


def _extras(grid: _Grid, extras: Values) -> dict[str, xr.Variable]:
    """A column that says one thing of each item lies along `item` alone."""
    coordinates = {}
    for name in _names(extras):
        values, absent, dtype = _typed([name_of(text) for text in grid.column(extras, name, "")])
        by_item = dict(zip(grid.index[0].tolist(), values, strict=True))
        if all(by_item[at] == value for at, value in zip(grid.index[0], values, strict=True)):
            coordinates[name] = xr.Variable(["item"], np.array(list(by_item.values()), dtype))
        else:
            coordinates[name] = xr.Variable(_GRID, grid.filled(values, absent, dtype))
    return coordinates


def _typed(texts: list[str]) -> tuple[list[Any], Any, type]:
    """Numbers if all are, unless one is a label such as 007, or an identifier of many digits."""
    try:
        numbers = {text: parse_number(text) for text in set(texts)}
    except ValueError:
        return texts, "", object
    if all(map(math.isnan, numbers.values())) or any(re.match(r"0\d|\d{16}", t) for t in numbers):
        return texts, "", object
    return [numbers[text] for text in texts], np.nan, float
