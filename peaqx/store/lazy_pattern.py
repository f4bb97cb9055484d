"""A stored pattern as a Dask array that still knows, after selections, which pairs it holds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from peaqx.corpus.lazy.internals import selecting_variable
from peaqx.corpus.lazy.origins import (
    CellOrigin,
    DimensionNames,
    Rearrangement,
    origin_of,
    with_origin,
)
from peaqx.store.arrays import Position, ZarrArray
from peaqx.store.patterns import PairPattern
from peaqx.store.storage import Storage
from peaqx.units import Array

CHUNK_FRAMES = 8192


@dataclass(frozen=True, eq=False, repr=False)
class StoredPairs(CellOrigin):
    """The origin of a stored pattern's Dask array, and the array-like that its tasks read.

    Its dimensions are those of any arrangement of pairs, followed by those of one pair's pattern.

    Attributes:
        cells: That arrangement: each pair's position in the store's grid, flattened.
        version: Changes with the store's contents.
        required_frames: For each such position, the start and stop of the frames that the store
            must hold, or -1 if the pair is not finished.
    """

    storage: Storage
    array: ZarrArray
    cells: Array
    version: str
    required_frames: Array

    @property
    def shape(self) -> Position:
        return (*self.cells.shape, *self.array.shape[3:])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    @property
    def attrs(self) -> Mapping[str, Any]:
        return self.array.attrs

    def cell(self, index: Position) -> Position:
        """The position in the store's grid of the pair at `index`."""
        return tuple(map(int, np.unravel_index(self.cells[index], self.array.shape[:3])))

    def pattern(self, index: Position) -> PairPattern:
        """The pattern of the pair at `index`, which is not read yet."""
        start, stop = self.required_frames[self.cells[index]]
        frames = None if stop < 0 else range(start, stop)
        return PairPattern(self.storage, self.array, self.cell(index), frames)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        outer, inner = key[: self.cells.ndim], key[self.cells.ndim :]
        chosen = replace(self, cells=np.asarray(self.cells[outer]))
        shape = np.broadcast_to(0, self.array.shape[3:])[inner].shape
        blocks = [chosen.pattern(at)[inner] for at in np.ndindex(chosen.cells.shape)]
        stacked = blocks[0] if len(blocks) == 1 else np.array(blocks, self.dtype)
        return np.reshape(stacked, (*chosen.cells.shape, *shape))

    def variable(self, dims: DimensionNames, attrs: Any = None) -> xr.Variable:
        """The lazy pattern. `dims` are those of `cells`."""
        own = self.array.dims[3:]
        chunks = [1] * len(dims) + [CHUNK_FRAMES if dim.endswith("_frame") else -1 for dim in own]
        # Stores recognise edited patterns by this name, so it must never change.
        name = "stored-" + tokenize(self.storage.url, self.array.name, self.cells, self.version)
        meta = np.empty((0,) * self.ndim, self.dtype)
        array = da.from_array(self, chunks, name=name, fancy=False, meta=meta)
        variable = selecting_variable((*dims, *own), with_origin(array, self))
        variable.attrs.update(attrs or {})
        return variable

    def select(self, dims: DimensionNames, key: tuple[Any, ...]) -> xr.Variable | None:
        outer, inner = key[: self.cells.ndim], key[self.cells.ndim :]
        named = {dim for part in outer for dim in getattr(part, "dims", ())}
        is_whole = all(isinstance(part, slice) and part == slice(None) for part in inner)
        if not is_whole or named & {*self.array.dims[3:]}:
            return None
        return super().select(dims, key)

    def rearrange(self, dims: DimensionNames, change: Rearrangement) -> xr.Variable | None:
        count = len(self.array.dims[3:])
        cells = change(xr.Variable(dims, self.cells.reshape(*self.cells.shape, *[1] * count)))
        if not (self.ends_with_pattern(dims) and self.ends_with_pattern(cells.dims)):
            return None
        pairs = replace(self, cells=cells.values.reshape(cells.shape[:-count]))
        return pairs.variable(cells.dims[:-count])

    def ends_with_pattern(self, dims: DimensionNames) -> bool:
        """Whether the dimensions of one pair come last, with the store's names and order."""
        own = self.array.dims[3:]
        return dims[-len(own) :] == own


def stored_pairs_of(variable: xr.Variable) -> StoredPairs | None:
    """The stored pairs that a variable holds unchanged; None if it holds anything else."""
    pairs = origin_of(variable, StoredPairs)
    return pairs if pairs and pairs.ends_with_pattern(variable.dims) else None
