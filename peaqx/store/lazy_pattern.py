"""A stored pattern as a Dask array that remembers, through selections, which pairs it is.

The memory lives in the array's graph: any edit puts another layer on top, and the array is then
no longer taken for what the store holds.
"""

from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize

from peaqx.store.chunks import Index, ZarrArray
from peaqx.store.pattern_reader import PairPattern
from peaqx.store.storage import Place
from peaqx.units import Array

CHUNK_FRAMES = 8192


@dataclass(frozen=True, eq=False, repr=False)
class StoredPairs:
    """An array-like of any arrangement of pairs, followed by the dimensions of one pair.

    Attributes:
        cells: Each pair's position in the store's grid, flattened.
        version: Changes with the store's contents.
        certain: For each position, the ends of the frames that it must have; -1 if unfinished.
    """

    place: Place
    array: ZarrArray
    cells: Array
    version: str
    certain: Array

    @property
    def shape(self) -> Index:
        return (*self.cells.shape, *self.array.shape[3:])

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def dtype(self) -> np.dtype:
        return self.array.dtype

    def cell(self, index: Index) -> Index:
        return tuple(map(int, np.unravel_index(self.cells[index], self.array.shape[:3])))

    def pattern(self, index: Index) -> PairPattern:
        start, stop = self.certain[self.cells[index]]
        certain = None if stop < 0 else range(start, stop)
        return PairPattern(self.place, self.array, self.cell(index), certain)

    def __getitem__(self, key: tuple[Any, ...]) -> Array:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        outer, inner = key[: self.cells.ndim], key[self.cells.ndim :]
        chosen = replace(self, cells=np.asarray(self.cells[outer]))
        shape = np.broadcast_to(0, self.array.shape[3:])[inner].shape
        blocks = [chosen.pattern(at)[inner] for at in np.ndindex(chosen.cells.shape)]
        stacked = blocks[0] if len(blocks) == 1 else np.array(blocks, self.dtype)
        return np.reshape(stacked, (*chosen.cells.shape, *shape))

    def variable(self, dims: tuple[Any, ...], attrs: Any) -> "StoredVariable":
        """`dims` are those of `cells`."""
        own = self.array.dims[3:]
        chunks = [1] * len(dims) + [CHUNK_FRAMES if dim.endswith("_frame") else -1 for dim in own]
        name = "stored-" + tokenize(self.place.url, self.array.name, self.cells, self.version)
        meta = np.empty((0,) * self.ndim, self.dtype)
        data = da.from_array(self, chunks, name=name, fancy=False, meta=meta)
        return StoredVariable((*dims, *own), data, attrs)


def pairs_of(variable: xr.Variable) -> StoredPairs | None:
    """The stored pairs that a variable is, value for value; None if it is anything else."""
    if variable.chunks is None or not isinstance(variable.data, da.Array):
        return None
    key = f"original-{variable.data.name}"
    found = variable.data.dask.layers.get(key, {}).get(key)
    found = getattr(found, "value", found)
    is_same = (
        isinstance(found, StoredPairs) and variable.dims[found.cells.ndim :] == found.array.dims[3:]
    )
    return found if is_same else None


class StoredVariable(xr.Variable):
    """A Variable that selects and rearranges pairs rather than their values."""

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        pairs = pairs_of(self)
        if pairs is None or not isinstance(key, tuple) or len(key) != self.ndim:
            return super().__getitem__(key)
        outer, inner = key[: pairs.cells.ndim], key[pairs.cells.ndim :]
        crossed = {dim for one in outer for dim in getattr(one, "dims", ())} & {
            *pairs.array.dims[3:]
        }
        if crossed or not all(isinstance(one, slice) and one == slice(None) for one in inner):
            return super().__getitem__(key)
        return self._holding(pairs, self._cells(pairs)[outer])

    def transpose(self, *dims: Any, missing_dims: Any = "raise") -> Any:
        result = super().transpose(*dims, missing_dims=missing_dims)
        return self._rearranged(result)

    def set_dims(self, dim: Any, shape: Any = None) -> Any:
        return self._rearranged(super().set_dims(dim, shape))

    def _rearranged(self, result: xr.Variable) -> xr.Variable:
        pairs = pairs_of(self)
        if pairs is None or result.dims[-len(pairs.array.dims[3:]) :] != pairs.array.dims[3:]:
            return result
        sizes = {dim: n for dim, n in result.sizes.items() if dim not in pairs.array.dims[3:]}
        return self._holding(pairs, self._cells(pairs).set_dims(sizes))

    def _cells(self, pairs: StoredPairs) -> xr.Variable:
        return xr.Variable(self.dims[: pairs.cells.ndim], pairs.cells)

    def _holding(self, pairs: StoredPairs, cells: xr.Variable) -> "StoredVariable":
        return replace(pairs, cells=cells.values).variable(cells.dims, self.attrs)
