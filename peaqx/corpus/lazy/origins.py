"""Lets a Dask array say what it was made from: audio files, a stored pattern or a lazy score.

That object, the array's *origin*, lies in the array's graph as a node that no task needs, under a
key that is derived from the array's name. Dask gives every edited array a new name. So an array
has an origin only while it is unchanged, value for value, and yet its graph holds the origins of
all that went into it. A coordinate or an attribute could not do this: it would outlast an edit.
"""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, TypeVar

import dask.array as da
import xarray as xr
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

_T = TypeVar("_T")
DimensionNames = tuple[Hashable, ...]
Rearrangement = Callable[[xr.Variable], xr.Variable]


class CellOrigin:
    """An origin that has one entry, such as a file, for each cell of the grid.

    It can select and rearrange those entries in place of their values, so that the result has an
    origin too. Both methods get the `dims` of the variable that holds the array. They return the
    new variable, or None if the result is more than another arrangement of entries.
    """

    def select(self, dims: DimensionNames, key: tuple[Any, ...]) -> xr.Variable | None:
        """Index as `Variable.__getitem__` does. `key` has one part for each dimension.

        A subclass first deals with the parts that select within a cell.
        """
        return self.rearrange(dims, lambda cells: cells[key])

    def rearrange(self, dims: DimensionNames, change: Rearrangement) -> xr.Variable | None:
        """Apply `change` to a Variable of the entries, which has size 1 within a cell."""
        raise NotImplementedError


def origin_key(name: str) -> str:
    """The key of the origin of the array `name`, and also the name of the layer that holds it."""
    return f"origin-of-{name}"


def with_origin(array: da.Array, origin: object) -> da.Array:
    """The same array, with `origin` in its graph."""
    key = origin_key(array.name)
    # Dask lists every task of two bottom layers that feed one operation and nothing else, in
    # order to fuse them. As a second dependent, the origin also prevents that.
    first_chunk = TaskRef((array.name, *[0] * array.ndim))
    layers = {**array.dask.layers, key: {key: Task(key, partial(_first, origin), first_chunk)}}
    graph = HighLevelGraph(layers, {**array.dask.dependencies, key: {array.name}})
    return da.Array(graph, array.name, array.chunks, array.dtype)


def _first(origin: object, _chunk: object) -> object:
    return origin


def dask_array_of(variable: xr.Variable) -> da.Array | None:
    """None for any other kind of data. It loads nothing, as `variable.data` alone might."""
    is_dask = variable.chunks is not None and isinstance(variable.data, da.Array)
    return variable.data if is_dask else None


def origins_in(array: da.Array) -> dict[str, Any]:
    """The origins of an array and of all the arrays that went into it, by the arrays' names."""
    layers = array.dask.layers
    keys = {name: origin_key(name) for name in layers}
    tasks = {name: layers[key][key] for name, key in keys.items() if key in layers}
    return {name: task(dict.fromkeys(task.dependencies)) for name, task in tasks.items()}


def origin_of(variable: xr.Variable, kind: type[_T]) -> _T | None:
    """The origin of this `kind` whose values the variable holds unchanged, or else None."""
    array = dask_array_of(variable)
    origin = None if array is None else origins_in(array).get(array.name)
    return origin if isinstance(origin, kind) else None
