"""What a catalog says of its pairs, grades and other columns, merged with what a store holds."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from peaqx.stages.variable import GRID
from peaqx.store.chunks import TEXT, ZarrArray, kind_of
from peaqx.store.grid import Grid
from peaqx.store.schema import Schema
from peaqx.store.storage import Place
from peaqx.units import Array


def stored_name(label: str, schema: Schema) -> str:
    """A column's name becomes a folder's, on file systems that may ignore case."""
    if (array := schema.arrays.get(label)) and not {*array.dims} <= {*GRID}:
        label = f"catalog_{label}"  # It has the name of a pattern's axis.
    known = {schema.names.get(name, name): name for name in schema.arrays}
    if label in known:
        return known[label]
    name = re.sub(r"[^\w-]+", "_", label)[:60].strip("_") or "column"
    while name.lower() in {taken.lower() for taken in schema.arrays}:
        name += "_"
    if name != label:
        schema.names[name] = label
    return name


@dataclass(frozen=True)
class Columns:
    """`held` are the store's arrays before it grows; `kept`, the cells to leave as they are."""

    place: Place
    held: Mapping[str, ZarrArray]
    grid: Grid
    kept: Array

    def merged(self, name: str, given: xr.Variable, squeezed: tuple[str, ...]) -> xr.Variable:
        """The column over the store's whole grid."""
        dims = self._dims(name, given, squeezed)
        new = _spread(given, {dim: len(self.grid.positions[dim]) for dim in dims})
        old = np.empty((0,) * len(dims), new.dtype) if dims else new
        if array := self.held.get(name):
            sizes = {dim: self.held[dim].shape[0] for dim in dims}
            old, new = _alike(_spread(xr.Variable(array.dims, array.read(self.place)), sizes), new)
        shape = tuple(len(self.grid.labels[dim]) for dim in dims)
        out = ZarrArray(name, dims, shape, shape, kind_of(new.dtype)).blank()
        corner: Any = (*map(slice, old.shape), ...)
        out[corner] = old
        region = (*self.grid.region(dims), ...)
        out[region] = np.where(self.kept[region], out[region], new) if dims == GRID else new
        return xr.Variable(dims, out, given.attrs or (array and array.attrs))

    def _dims(self, name: str, given: xr.Variable, squeezed: tuple[str, ...]) -> tuple[str, ...]:
        """Selecting one label hides whether a column varies along that dimension; assume so."""
        hidden = squeezed
        if name in self.held and self.held[name].dims:
            hidden = self.held[name].dims
        elif name.startswith("reference_"):
            hidden = GRID[:1]
        return tuple(dim for dim in GRID if dim in given.dims or dim in hidden)


def _spread(variable: xr.Variable, sizes: dict[str, int]) -> Array:
    values = np.asarray(variable.values)
    values = _as_text(values) if kind_of(values.dtype) == TEXT else values
    return xr.Variable(variable.dims, values).set_dims(sizes).transpose(*sizes).values


def _as_text(values: Array) -> Array:
    def text(value: Any) -> str:
        if value is None or (isinstance(value, float) and np.isnan(value)):
            return ""
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    return np.array([text(value) for value in values.flat], object).reshape(values.shape)


def _alike(old: Array, new: Array) -> tuple[Array, Array]:
    """A column of numbers becomes text once one of its entries is."""
    if (old.dtype == object) != (new.dtype == object):
        return _as_text(old), _as_text(new)
    dtype = np.result_type(old, new)
    return old.astype(dtype), new.astype(dtype)
