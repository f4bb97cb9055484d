"""Files as one Dask array that remembers, through selections, which files it is.

The memory lives in the array's graph, never in coordinates: any edit puts another layer on top,
and the array is then no longer taken for its files.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.blockwise import BlockwiseDep, blockwise
from dask.highlevelgraph import HighLevelGraph

from peaqx.corpus.lazy.chunks import Piece, read_piece
from peaqx.units import Array

CHUNK = 1 << 22
"""The most samples per channel in a chunk: 87 s."""


@dataclass(frozen=True, eq=False, repr=False)
class FileGrid(BlockwiseDep):
    """The chunks of an array of files, each described only when Dask asks for it."""

    files: Array
    """A `File` or None for each cell, with size 1 on the axes of channel and time."""
    channel_axis: int | None
    time_axis: int
    channels: tuple[int, ...]
    samples: range
    length: int
    """The size of the time axis before any selection."""
    settings: str
    """Those of the files' catalog, as JSON."""

    produces_tasks = False

    @cached_property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        chunks: list[tuple[int, ...]] = [(1,) * size or (0,) for size in self.files.shape]
        if self.channel_axis is not None:
            chunks[self.channel_axis] = (len(self.channels),)
        chunks[self.time_axis] = self._time_chunks()
        return tuple(chunks)

    @property
    def numblocks(self) -> tuple[int, ...]:  # type: ignore[override]
        return tuple(map(len, self.chunks))

    def __getitem__(self, block: tuple[int, ...]) -> Piece:
        shape = tuple(sizes[at] for sizes, at in zip(self.chunks, block, strict=True))
        start, stop = self._bounds[block[self.time_axis] :][:2]
        cell = tuple(0 if axis == self.time_axis else at for axis, at in enumerate(block))
        file = self.files[cell] if all(shape) else None
        if file is not None and file.ends_before(start):
            file = None
        time_first = self.channel_axis is not None and self.time_axis < self.channel_axis
        return Piece(file, self.channels, start, stop, shape, time_first, stop == self.length)

    def __dask_tokenize__(self) -> str:
        return self.name

    def to_dask(self) -> da.Array:
        """The samples: float32, NaN where there are none."""
        name, axes = self.name, tuple(range(self.files.ndim))
        layer = blockwise(read_piece, name, axes, self, axes, numblocks={})
        graph = HighLevelGraph({name: layer}, {name: set()})
        return da.Array(graph, name, self.chunks, dtype=np.float32)

    @cached_property
    def _bounds(self) -> tuple[int, ...]:
        return tuple(accumulate(self.chunks[self.time_axis], initial=self.samples.start))

    @cached_property
    def name(self) -> str:
        files = "\0".join(
            ascii((file.whole.path, file.whole.storage_options, file.header)) if file else ""
            for file in self.files.flat
        )
        layout = self.files.shape, self.channel_axis, self.time_axis, self.channels
        return "decode-" + tokenize(files, layout, str(self.samples), self.length)

    def _time_chunks(self) -> tuple[int, ...]:
        """The first chunk ends with the short files, so that a long one does not pad them all."""
        size = len(self.samples)
        if size <= CHUNK:
            return (size,)
        ends = (file.whole.length - self.samples.start for file in self.files.flat if file)
        first = max((end for end in ends if 0 < end <= CHUNK), default=CHUNK)
        count, rest = divmod(size - first, CHUNK)
        return (first, *[CHUNK] * count, *[rest] * bool(rest))


def grid_of(variable: xr.Variable) -> FileGrid | None:
    """The files that a variable is, sample for sample; None if it is anything else."""
    if variable.chunks is None or not isinstance(variable.data, da.Array):
        return None
    array = variable.data
    layer = array.dask.layers.get(array.name)
    grids = [grid for grid in getattr(layer, "io_deps", {}).values() if isinstance(grid, FileGrid)]
    return grids[0] if grids and array.name == grids[0].name else None


def settings_in(variable: xr.Variable) -> list[str]:
    """The settings of every catalog whose files go into a lazy variable."""
    is_lazy = variable.chunks is not None and isinstance(variable.data, da.Array)
    layers = variable.data.dask.layers.values() if is_lazy else ()
    given = (one for layer in layers for one in getattr(layer, "io_deps", {}).values())
    return sorted({grid.settings for grid in given if isinstance(grid, FileGrid)})


def audio_variable(
    dims: tuple[str, ...], files: Array, channels: int, length: int, settings: str
) -> xr.Variable:
    """Lazy samples for an array of `File` or None, whose `dims` gain channel and time."""
    cells, axes = files[..., None, None], (len(dims), len(dims) + 1)
    grid = FileGrid(cells, *axes, tuple(range(channels)), range(length), length, settings)
    return FileVariable((*dims, "channel", "time"), grid.to_dask())


class FileVariable(xr.Variable):
    """A Variable that selects, transposes and broadcasts files rather than their samples.

    A subclass of Dask's Array could do the same, but xarray refuses to load one beside a plain one.
    """

    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        grid = grid_of(self)
        if grid is None or not isinstance(key, tuple) or len(key) != self.ndim:
            return super().__getitem__(key)
        keys = dict(enumerate(key))
        stretch, channels = keys[grid.time_axis], self._channels(grid, keys)
        if not isinstance(stretch, slice) or stretch.step not in (None, 1) or channels is None:
            return super().__getitem__(key)
        keys[grid.time_axis] = slice(None)
        if grid.channel_axis is not None:
            keys[grid.channel_axis] = slice(None) if channels.ndim else 0
        chosen = tuple(channels.values.ravel().tolist())
        grid = replace(grid, channels=chosen, samples=grid.samples[stretch])
        return self._holding(grid, self._files(grid)[tuple(keys.values())])

    def transpose(self, *dims: Any, missing_dims: Any = "raise") -> Any:
        if (grid := grid_of(self)) is None:
            return super().transpose(*dims, missing_dims=missing_dims)
        return self._holding(grid, self._files(grid).transpose(*dims, missing_dims=missing_dims))

    def set_dims(self, dim: Any, shape: Any = None) -> Any:
        if (grid := grid_of(self)) is None or isinstance(dim, str):
            return super().set_dims(dim, shape)
        if shape is not None:
            dim = dict(zip(dim, shape, strict=True))
        files = self._files(grid)
        sizes = {name: dim[name] if isinstance(dim, dict) else 1 for name in dim}
        return self._holding(grid, files.set_dims({n: files.sizes.get(n, sizes[n]) for n in sizes}))

    def _files(self, grid: FileGrid) -> xr.Variable:
        return xr.Variable(self.dims, grid.files, fastpath=True)

    def _channels(self, grid: FileGrid, keys: dict[int, Any]) -> xr.Variable | None:
        """The channels that `keys` leave; None if they pair channels with another dimension."""
        if grid.channel_axis is None:
            return xr.Variable((), grid.channels[0])
        dim = self.dims[grid.channel_axis]
        others = (key for axis, key in keys.items() if axis != grid.channel_axis)
        named = {name for key in others for name in getattr(key, "dims", ())}
        channels = xr.Variable([dim], np.array(grid.channels, int))[keys[grid.channel_axis],]
        if set(channels.dims) - {dim} or named & {dim, self.dims[grid.time_axis]}:
            return None
        return channels

    def _holding(self, grid: FileGrid, files: xr.Variable) -> "FileVariable":
        """This variable with its files rearranged as `files`."""
        axes = {name: axis for axis, name in enumerate(files.dims)}
        channel = None if grid.channel_axis is None else axes.get(self.dims[grid.channel_axis])
        time = axes[self.dims[grid.time_axis]]
        grid = replace(grid, files=files.values, channel_axis=channel, time_axis=time)
        return FileVariable(files.dims, grid.to_dask(), self.attrs, self.encoding)
