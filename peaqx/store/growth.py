"""Giving a store the arrays and the room that a run needs, and the columns of its catalog."""

import re
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from peaqx.corpus.dimensions import GRID
from peaqx.scales import GRADE_VARIABLES
from peaqx.stages import layout
from peaqx.stages.datasets.workload import Workload
from peaqx.stages.status import FINDINGS_ATTRIBUTES
from peaqx.stages.variable import CHANNEL, SEGMENT
from peaqx.store.arrays import TEXT, ZarrArray, corner, data_type_of
from peaqx.store.grid import Grid
from peaqx.store.migration import rename_users_findings
from peaqx.store.schema import Schema
from peaqx.store.storage import LEDGER, Storage
from peaqx.units import Array

PATTERN_BYTES = 1 << 19
"""The most that a chunk of a pattern holds before compression: 10.9 s of a Basic excitation."""
MOST_FRAMES = 4096
SCORE_CELLS = 8192
SEGMENTS = 32
LABELS = 8192
"""These four are per chunk too."""


class SchemaUpdate:
    """Grows `schema` to `grid`, and gathers further changes. Readers see none until `write`.

    Attributes:
        values: The whole new content of each array that is to be written.
    """

    def __init__(self, storage: Storage, schema: Schema, grid: Grid) -> None:
        self.storage, self.schema, self.grid = storage, schema, grid
        self.values: dict[str, Array] = {}
        self._before = dict(schema.arrays)
        self._sizes = schema.sizes() | dict(zip(GRID, grid.shape, strict=True))
        schema.order = grid.order
        for dim, labels in grid.labels.items():
            dtype, attrs = ("float64", {"units": "kbit/s"}) if dim == "bitrate" else (object, {})
            self._set(dim, xr.Variable(dim, np.array(labels, dtype), attrs))
        self._add(LEDGER, GRID, TEXT, {})
        self._before |= rename_users_findings(storage, schema)

    def add_outputs(self, work: Workload, samples: int) -> None:
        """Make room for the variables that `work` computes, for references of up to `samples`."""
        plan, channels = work.plan, work.channels
        for name, axis in layout.axis_coordinates(plan, samples, channels).items():
            dim = str(axis.dims[0])
            if len(axis) > self._sizes.get(dim, 0) or name not in self._before:
                self._sizes[dim] = len(axis)
                self._set(name, axis, is_coordinate=name != dim)
        for spec in layout.array_specs(plan, samples, channels):
            data_type = data_type_of(np.dtype(spec.dtype))
            self._add(spec.name, (*GRID, *spec.dims), data_type, spec.attrs)
        arrays = self.schema.arrays  # There may be more kinds than when the store was made.
        arrays["findings"] = replace(arrays["findings"], attrs=FINDINGS_ATTRIBUTES)

    def add_columns(self, work: Workload, kept: Array) -> None:
        """Take over the source's grades and coordinates, except in the cells that are `kept`."""
        outputs = [*GRID, *self.schema.variables]
        columns = layout.carried_over(work.source).drop_vars(outputs, errors="ignore")
        for label, column in columns.variables.items():
            name = self._column_name(str(label))
            merged = self._merged(name, column, work.squeezed, kept)
            self._set(name, merged, is_coordinate=label in columns.coords)
        if GRADE_VARIABLES & {*columns}:  # Grades on another scale, or an interval, are replaced.
            for name in (GRADE_VARIABLES & {*self._before}) - {*columns.variables}:
                self._set(name, self._merged(name, xr.Variable((), np.nan), work.squeezed, kept))
                if np.isnan(self.values[name]).all():
                    del self.values[name], self.schema.arrays[name]

    def write(self) -> None:
        """The chunks come first: until the root is written, what is new lies outside the arrays."""
        arrays = self.schema.arrays
        for name, array in arrays.items():
            arrays[name] = replace(array, shape=tuple(self._sizes[dim] for dim in array.dims))
        self._remove([n for n, old in self._before.items() if _is_replaced(old, arrays.get(n))])
        files: dict[str, bytes | None] = {}
        for name, values in self.values.items():
            files |= arrays[name].files_for_values(self.storage, values)
        self.storage.write(files, durable=True)
        self.schema.write(self.storage)

    def _remove(self, names: list[str]) -> None:
        """The root drops arrays first, or a reader would decode new chunks by an old type."""
        if not names:
            return
        rest = {name: array for name, array in self._before.items() if name not in names}
        variables = [name for name in self.schema.variables if name in rest]
        interim = Schema(dict(self.schema.attrs), rest, variables, {}, self.schema.names)
        interim.set_coordinates(name for name in self.schema.coordinates if name in rest)
        interim.write(self.storage)
        for name in names:
            self.storage.remove(name)

    def _add(self, name: str, dims: tuple[str, ...], data_type: str, attrs: Any) -> None:
        """Add a blank array, unless there is one of that name. `write` gives it its shape."""
        if name not in self.schema.arrays:
            shape, chunk = (0,) * len(dims), self._chunk_shape(dims, data_type)
            self.schema.arrays[name] = ZarrArray(name, dims, shape, chunk, data_type, attrs)

    def _set(self, name: str, variable: xr.Variable, is_coordinate: bool = False) -> None:
        """Add or replace an array, with its values."""
        dims, data_type = tuple(map(str, variable.dims)), data_type_of(variable.dtype)
        old = self.schema.arrays.get(name)
        chunk = old.chunk_shape if old and old.dims == dims else self._chunk_shape(dims, data_type)
        attrs = {key: value for key, value in variable.attrs.items() if isinstance(value, str)}
        self.schema.arrays[name] = ZarrArray(name, dims, variable.shape, chunk, data_type, attrs)
        self.values[name] = variable.values
        if is_coordinate:
            self.schema.set_coordinates([*self.schema.coordinates, name])

    def _chunk_shape(self, dims: tuple[str, ...], data_type: str) -> tuple[int, ...]:
        """A pattern's chunk has one pair, and both channels even while the store has only one."""
        if len(dims) < 3:
            return (LABELS,) if len(dims) == 1 else (64,) * len(dims)
        if dims[3:] in ((), (SEGMENT,)):
            rest = [min(max(self._sizes[dim], 4), 32) for dim in GRID[1:]]
            rest += [SEGMENTS] * len(dims[3:])
            return max(1, SCORE_CELLS // prod(rest)), *rest
        sizes = {d: 2 if d == CHANNEL else self._sizes[d] for d in dims[3:] if "_frame" not in d}
        fitting = PATTERN_BYTES // (prod(sizes.values()) * np.dtype(data_type).itemsize)
        frames = min(MOST_FRAMES, 1 << max(fitting.bit_length() - 1, 0))
        return 1, 1, 1, *(sizes.get(dim, frames) for dim in dims[3:])

    def _column_name(self, label: str) -> str:
        """A column's name becomes a folder's, on file systems that may ignore case."""
        arrays, original_names = self.schema.arrays, self.schema.names
        if label in arrays and not {*arrays[label].dims} <= {*GRID}:
            label = f"catalog_{label}"  # It has the name of a pattern's axis.
        known = {original_names.get(name, name): name for name in arrays}
        if label in known:
            return known[label]
        name = re.sub(r"[^\w-]+", "_", label)[:60].strip("_") or "column"
        while name.lower() in {taken.lower() for taken in arrays}:
            name += "_"
        if name != label:
            original_names[name] = label
        return name

    def _merged(
        self, name: str, given: xr.Variable, squeezed: tuple[str, ...], kept: Array
    ) -> xr.Variable:
        """A column over the whole grid: the source's values, and elsewhere the stored ones."""
        stored = self._before.get(name)
        # Selecting one label hides whether a column varies along that dimension; assume so.
        hidden = GRID[:1] if name.startswith("reference_") else squeezed
        hidden = stored.dims if stored and stored.dims else hidden
        dims = tuple(dim for dim in GRID if dim in given.dims or dim in hidden)
        new = _broadcast(given, {dim: len(self.grid.positions[dim]) for dim in dims})
        old = np.empty((0,) * len(dims), new.dtype) if dims else new
        if stored:
            sizes = {dim: self._before[dim].shape[0] for dim in dims}
            old = _broadcast(xr.Variable(stored.dims, stored.read(self.storage)), sizes)
            old, new = _in_one_type(old, new)
        shape = tuple(len(self.grid.labels[dim]) for dim in dims)
        out = ZarrArray(name, dims, shape, shape, data_type_of(new.dtype)).blank()
        out[corner(old)] = old
        region = (*self.grid.region(dims), ...)
        out[region] = np.where(kept[region], out[region], new) if dims == GRID else new
        return xr.Variable(dims, out, given.attrs or (stored and stored.attrs))


def _is_replaced(old: ZarrArray, new: ZarrArray | None) -> bool:
    """Whether an array's chunks are of no more use, as for a column that became text."""
    return new is None or (old.dims, old.data_type) != (new.dims, new.data_type)


def _broadcast(variable: xr.Variable, sizes: dict[str, int]) -> Array:
    values = np.asarray(variable.values)
    values = _as_text(values) if data_type_of(values.dtype) == TEXT else values
    return xr.Variable(variable.dims, values).set_dims(sizes).transpose(*sizes).values


def _as_text(values: Array) -> Array:
    def text(value: Any) -> str:
        if value is None or (isinstance(value, float) and np.isnan(value)):
            return ""
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    return np.array([text(value) for value in values.flat], object).reshape(values.shape)


def _in_one_type(old: Array, new: Array) -> tuple[Array, Array]:
    """A column of numbers becomes text once one of its entries is."""
    if (old.dtype == object) != (new.dtype == object):
        return _as_text(old), _as_text(new)
    dtype = np.result_type(old, new)
    return old.astype(dtype), new.astype(dtype)
