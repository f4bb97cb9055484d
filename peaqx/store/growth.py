"""Giving a store the arrays and the room that a run needs, before any pair is scored."""

from collections.abc import Mapping
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np
import xarray as xr

from peaqx.corpus.tables.ratings import SCALES
from peaqx.stages import layout
from peaqx.stages.datasets.work import Work
from peaqx.stages.old_messages import USERS_FINDINGS
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import FINDINGS_ATTRIBUTES
from peaqx.stages.variable import CHANNEL, GRID
from peaqx.store.chunks import TEXT, Index, ZarrArray, kind_of
from peaqx.store.columns import Columns, stored_name
from peaqx.store.grid import Grid
from peaqx.store.schema import LEDGER, Schema
from peaqx.store.storage import Place
from peaqx.units import Array

PATTERN_BYTES = 1 << 19
"""The most that a chunk of a pattern holds before compression: 10.9 s of a Basic excitation."""
MOST_FRAMES = 4096
SCORE_CELLS = 8192
SEGMENTS = 32
LABELS = 8192

GRADES = {f"{scale}{suffix}" for scale in SCALES for suffix in ("", "_ci95")}


class Growth:
    """Changes `schema`, and gathers the arrays' new contents in `values` until `commit`."""

    def __init__(self, place: Place, schema: Schema, grid: Grid) -> None:
        self.place, self.schema, self.grid = place, schema, grid
        self.values: dict[str, Array] = {}
        self._before = dict(schema.arrays)
        self._sizes = schema.sizes() | dict(zip(GRID, grid.shape, strict=True))
        schema.order = grid.order
        for dim, labels in grid.labels.items():
            kind, attrs = ("float64", {"units": "kbit/s"}) if dim == "bitrate" else (object, {})
            self._set(dim, xr.Variable(dim, np.array(labels, kind), attrs))
        self._add(LEDGER, GRID, TEXT, {})
        if (held := schema.arrays.get("findings")) and "flag_masks" not in held.attrs:
            self._set_aside(held)

    def add_outputs(self, plan: Plan, samples: int, channels: int) -> None:
        """Make room for the plan's variables, for references of up to `samples`."""
        for name, variable in layout.axis_coordinates(plan, samples, channels).items():
            dim = str(variable.dims[0])
            if len(variable) > self._sizes.get(dim, 0) or name not in self._before:
                self._sizes[dim] = len(variable)
                self._set(name, variable)
                if name != dim:
                    self._mark_coordinate(name)
        fields = layout.scalar_fields(plan, samples) + layout.pattern_fields(
            plan, samples, channels
        )
        for field in fields:
            self._add(field.name, (*GRID, *field.dims), kind_of(np.dtype(field.dtype)), field.attrs)
        arrays = self.schema.arrays  # There may be more kinds than when the store was made.
        arrays["findings"] = replace(arrays["findings"], attrs=FINDINGS_ATTRIBUTES)

    def carry(self, work: Work, kept: Array) -> None:
        """Take over the source's grades and coordinates, except in the cells that are `kept`."""
        columns = Columns(self.place, self._before, self.grid, kept)
        carried = layout.carried(work.source).drop_vars(
            [*GRID, *self.schema.variables], errors="ignore"
        )
        for label, variable in carried.variables.items():
            name = stored_name(str(label), self.schema)
            self._set(name, columns.merged(name, variable, work.squeezed))
            if label in carried.coords:
                self._mark_coordinate(name)
        if GRADES & {*carried}:  # Grades on another scale, or an interval, have been replaced.
            for name in (GRADES & {*self._before}) - {*carried.variables}:
                self._set(name, columns.merged(name, xr.Variable((), np.nan), work.squeezed))
                if np.isnan(self.values[name]).all():
                    del self.values[name], self.schema.arrays[name]

    def commit(self) -> None:
        """Chunks come first: until the root is written, what is new lies outside every array."""
        arrays = self.schema.arrays
        for name, array in arrays.items():
            arrays[name] = replace(array, shape=tuple(self._sizes[dim] for dim in array.dims))
        self._retire([name for name, old in self._before.items() if _differ(old, arrays.get(name))])
        files = [arrays[name].changes(self.place, values) for name, values in self.values.items()]
        self.place.write({key: c for one in files for key, c in one.items()}, durable=True)
        self.schema.commit(self.place)

    def _set_aside(self, array: ZarrArray) -> None:
        """Format version 1 left the name `findings` to the user's columns and variables."""
        schema, values = self.schema, array.read(self.place)
        self._before[USERS_FINDINGS] = schema.arrays[USERS_FINDINGS] = replace(
            schema.arrays.pop(array.name), name=USERS_FINDINGS
        )
        files = schema.arrays[USERS_FINDINGS].changes(self.place, values)
        self.place.write(files, durable=True)
        renamed = {array.name: USERS_FINDINGS}
        schema.variables = [renamed.get(name, name) for name in schema.variables]
        coordinates = schema.attrs.get("coordinates", "").split()
        schema.attrs["coordinates"] = " ".join(renamed.get(name, name) for name in coordinates)

    def _retire(self, names: list[str]) -> None:
        """A column whose type or dimensions change must not be seen while it is rewritten."""
        if names:
            rest = {name: array for name, array in self._before.items() if name not in names}
            shown = [n for n in self.schema.attrs.get("coordinates", "").split() if n in rest]
            attrs = self.schema.attrs | {"coordinates": " ".join(shown)}
            held = [name for name in self.schema.variables if name in rest]
            Schema(attrs, rest, held, {}, self.schema.names).commit(self.place)
        for name in names:
            self.place.remove(name)

    def _add(self, name: str, dims: tuple[str, ...], kind: str, attrs: Mapping[str, Any]) -> None:
        if name not in self.schema.arrays:
            chunk = self._chunk(dims, kind)
            self.schema.arrays[name] = ZarrArray(name, dims, (0,) * len(dims), chunk, kind, attrs)

    def _set(self, name: str, variable: xr.Variable) -> None:
        dims, kind = tuple(map(str, variable.dims)), kind_of(variable.dtype)
        old = self.schema.arrays.get(name)
        chunk = old.chunk if old and old.dims == dims else self._chunk(dims, kind)
        attrs = {k: v for k, v in variable.attrs.items() if isinstance(v, str)}
        self.schema.arrays[name] = ZarrArray(name, dims, variable.shape, chunk, kind, attrs)
        self.values[name] = variable.values

    def _chunk(self, dims: tuple[str, ...], kind: str) -> Index:
        """A pattern's chunk has one pair, and both channels even while the store has only one."""
        if len(dims) < 3:
            return (LABELS,) if len(dims) == 1 else (64,) * len(dims)
        if dims[3:] in ((), (layout.SEGMENT,)):
            rest = [min(max(self._sizes[dim], 4), 32) for dim in GRID[1:]]
            rest += [SEGMENTS] * len(dims[3:])
            return max(1, SCORE_CELLS // prod(rest)), *rest
        sizes = {d: 2 if d == CHANNEL else self._sizes[d] for d in dims[3:] if "_frame" not in d}
        fitting = PATTERN_BYTES // (prod(sizes.values()) * np.dtype(kind).itemsize)
        frames = min(MOST_FRAMES, 1 << max(fitting.bit_length() - 1, 0))
        return 1, 1, 1, *(sizes.get(dim, frames) for dim in dims[3:])

    def _mark_coordinate(self, name: str) -> None:
        names = dict.fromkeys([*self.schema.attrs.get("coordinates", "").split(), name])
        self.schema.attrs["coordinates"] = " ".join(names)


def _differ(old: ZarrArray, new: ZarrArray | None) -> bool:
    return new is None or (old.dims, old.kind) != (new.dims, new.kind)
