"""All that peaqx uses of Dask and xarray beyond their documentation, with a fallback for each.

1. A subclass of `dask.highlevelgraph.Layer`, whose method `cull` makes tasks on demand. A corpus
   can have millions of chunks, most of them empty, and lazy scores are batched only once it is
   known which pairs are wanted. Fallback: a dict of all the tasks. One pair then costs its batch.
2. `dask.blockwise.Blockwise` with its `output`, `cull` and `io_deps`, to find the tasks for one
   cell of edited audio. `HighLevelGraph.cull` would take time in proportion to the whole grid for
   each cell. Fallback: all tasks of the graph are listed, once.
3. A subclass of `xarray.Variable`, which relies on Datasets calling its `__getitem__`, `transpose`
   and `set_dims`, so that a selection of files is still known to be files. (xarray refuses to load
   a subclass of Dask's Array beside a plain one.) Fallback: a plain Variable. A selection is then
   scored as edited values, which gives the same scores, and a store records it as an edit.

Before its first use, each is tried on a tiny array. If that fails, a warning says so and the
fallback is taken.
"""

import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import product
from math import prod
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from dask.optimization import cull
from dask.task_spec import Task, TaskRef

from peaqx.corpus.lazy.origins import (
    CellOrigin,
    DimensionNames,
    Rearrangement,
    origin_key,
    origin_of,
    with_origin,
)
from peaqx.units import Array

try:
    from dask.base import clone_key
    from dask.blockwise import Blockwise
    from dask.highlevelgraph import Layer, MaterializedLayer
except ImportError:
    Layer = object  # type: ignore[assignment, misc]  # The probe of layers then fails.

ChunkKey = tuple[Any, ...]
"""The key of a chunk in a Dask graph: the array's name, then the chunk's number along each axis."""
TaskMaker = Callable[[list[ChunkKey]], Iterable[Task]]


def on_demand_layer(name: str, chunk_counts: Sequence[int], make: TaskMaker) -> Mapping[Any, Any]:
    """A layer of a graph, for an array that has `chunk_counts` chunks along its axes.

    `make` gets the keys that a computation needs, and gives a task for each. Given more than one
    key, it may add tasks that they share.
    """
    if layers_work():
        return _OnDemandLayer(name, chunk_counts, make)
    return {task.key: task for task in make(list(product([name], *map(range, chunk_counts))))}


class _OnDemandLayer(Layer):
    has_legacy_tasks = False

    def __init__(self, name: str, chunk_counts: Sequence[int], make: TaskMaker) -> None:
        super().__init__()
        self.output, self._chunk_counts, self._make = name, chunk_counts, make

    def __iter__(self) -> Iterator[ChunkKey]:
        return product([self.output], *map(range, self._chunk_counts))

    def __len__(self) -> int:
        return prod(self._chunk_counts)

    def __contains__(self, key: object) -> bool:
        return isinstance(key, tuple) and key[:1] == (self.output,)

    def __getitem__(self, key: Any) -> Task:
        if key not in self:
            raise KeyError(key)
        return next(iter(self._make([key])))

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Any]:
        return set(self)

    def cull(self, keys: set[Any], all_hlg_keys: Any) -> tuple[Layer, Mapping[Any, set[Any]]]:
        tasks = {task.key: task for task in self._make(sorted(key for key in keys if key in self))}
        outside = {key: set(task.dependencies - tasks.keys()) for key, task in tasks.items()}
        return MaterializedLayer(tasks), outside

    def clone(self, keys: set[Any], seed: Any, bind_to: Any = None) -> tuple[Layer, bool]:
        """For `dask.graph_manipulation`. The inherited method leaves the old keys within a Task.

        The tasks get new `keys`, and those that need no other task wait for `bind_to`.
        """
        tasks = list(self._make(sorted(self.get_output_keys())))
        shared = {task.key for task in tasks if task.key not in self}
        new_keys: dict[Any, Any] = {key: clone_key(key, seed) for key in keys | shared}
        cloned, is_bound = {}, False
        for task in tasks:
            key = new_keys.get(task.key, task.key)
            cloned[key] = task.substitute(new_keys, key)
            if bind_to is not None and key != task.key and not task.dependencies:
                cloned[key], is_bound = Task(key, _once_done, TaskRef(bind_to), task), True
        return MaterializedLayer(cloned), is_bound


def _once_done(_awaited: Any, value: Any) -> Any:
    return value


class TaskIndex:
    """The tasks of an array by key. Where a layer allows it, they are made only when looked up."""

    def __init__(self, array: da.Array, *, is_probe: bool = False) -> None:
        on_demand = is_probe or layers_work()
        self._layers = array.dask.layers
        self._listed: dict[Any, Any] = {}
        self._unlisted: dict[str, Any] = {}
        for layer in self._layers.values():
            if on_demand and isinstance(layer, Blockwise | _OnDemandLayer):
                self._unlisted[layer.output] = layer
            else:
                self._listed.update(layer)
        self._task = lru_cache(1)(self._task_of)  # `cull` asks twice in a row for each.

    def futures(self) -> dict[Any, Any]:
        """The chunks that were persisted on a cluster. No other task can reach those."""
        if (distributed := sys.modules.get("distributed")) is None:
            return {}
        tasks = self._listed.items()
        return {key: task for key, task in tasks if isinstance(task, distributed.Future)}

    def fetch_futures(self) -> None:
        """Put the values of those chunks in their place."""
        self._listed |= {key: future.result() for key, future in self.futures().items()}

    def tasks_for(self, keys: list[ChunkKey]) -> dict[Any, Any]:
        """The graph that computes these chunks and nothing else."""
        return dict(cull(self, keys)[0])

    def treats_chunks_alike(self, inputs: Collection[str]) -> bool:
        """Whether it is certain that only the arrays named `inputs` know where a chunk lies."""
        others = self._layers.keys() - {*inputs, *map(origin_key, inputs)}
        # A Blockwise layer without `io_deps` is told nothing but the values of its inputs.
        return all(getattr(self._unlisted.get(name), "io_deps", None) == {} for name in others)

    def __contains__(self, key: Any) -> bool:
        is_chunk = isinstance(key, tuple) and len(key) > 0
        return key in self._listed or (is_chunk and key[0] in self._unlisted)

    def __getitem__(self, key: Any) -> Any:
        return self._listed[key] if key in self._listed else self._task(key)

    def _task_of(self, key: ChunkKey) -> Any:
        layer, _ = self._unlisted[key[0]].cull({key}, ())
        return layer[key]


def selecting_variable(dims: DimensionNames, array: da.Array) -> xr.Variable:
    """A Variable that has the `CellOrigin` of its array carry out selections and rearrangements."""
    return _SelectingVariable(dims, array) if variables_work() else xr.Variable(dims, array)


class _SelectingVariable(xr.Variable):
    __slots__ = ()

    def __getitem__(self, key: Any) -> Any:
        origin, result = origin_of(self, CellOrigin), None
        if origin is not None and isinstance(key, tuple) and len(key) == self.ndim:
            result = self._with_attributes(origin.select(self.dims, key))
        return super().__getitem__(key) if result is None else result

    def transpose(self, *dims: Any, **options: Any) -> Any:
        result = self._rearranged(lambda cells: cells.transpose(*dims, **options))
        return super().transpose(*dims, **options) if result is None else result

    def set_dims(self, dim: Any, shape: Any = None) -> Any:
        # A view of one number lets xarray work out the sizes, or refuse the arguments.
        sizes = xr.Variable(self.dims, np.broadcast_to(0, self.shape)).set_dims(dim, shape).sizes
        result = None
        if self.sizes.items() <= sizes.items():
            result = self._rearranged(lambda cells: cells.set_dims({**sizes, **cells.sizes}))
        return super().set_dims(dim, shape) if result is None else result

    def _rearranged(self, change: Rearrangement) -> xr.Variable | None:
        origin = origin_of(self, CellOrigin)
        if origin is None:
            return None
        return self._with_attributes(origin.rearrange(self.dims, change))

    def _with_attributes(self, result: xr.Variable | None) -> xr.Variable | None:
        if result is not None:
            result.attrs, result.encoding = self.attrs, self.encoding
        return result


@cache
def layers_work() -> bool:
    """Whether this version of Dask lets points 1 and 2 work."""
    return _passes(_probe_layers, "Dask")


@cache
def variables_work() -> bool:
    """Whether this version of xarray lets point 3 work."""
    return _passes(_probe_variables, "xarray")


def _passes(probe: Callable[[], bool], library: str) -> bool:
    try:
        passed = probe()
    except Exception:  # There is no telling how another version fails.
        passed = False
    if not passed:
        warnings.warn(
            f"This version of {library} does not work as peaqx expects, so large corpora are "
            "slower. The scores are the same. Look for a newer peaqx.",
            stacklevel=1,
        )
    return passed


def _probe_layers() -> bool:
    """Compute the last chunk of 2 * [0, 1, 2], as Dask would and through a `TaskIndex`."""
    layer = _OnDemandLayer("probe", [3], lambda keys: [Task(k, np.array, k[1:]) for k in keys])
    doubled = 2 * da.Array(layer, "probe", [(1, 1, 1)], int)
    key = doubled.name, 2
    by_dask = dict(dask.optimize(doubled)[0].dask)
    by_index = TaskIndex(doubled, is_probe=True).tasks_for([key])
    # Without callbacks, a user's progress bar does not show this.
    return all(dask.get(tasks, key, callbacks=[]).tolist() == [4] for tasks in (by_dask, by_index))


@dataclass(frozen=True, eq=False)
class _ProbeOrigin(CellOrigin):
    numbers: Array

    def rearrange(self, dims: DimensionNames, change: Rearrangement) -> xr.Variable:
        cells = change(xr.Variable(dims, self.numbers))
        array = with_origin(da.from_array(cells.values), _ProbeOrigin(cells.values))
        return _SelectingVariable(cells.dims, array)


def _probe_variables() -> bool:
    """Select, broadcast and transpose a Dataset, and compare the origin with plain numbers."""
    plain = xr.Variable(("a", "b"), np.arange(6).reshape(2, 3))
    lazy = _ProbeOrigin(plain.values).rearrange(plain.dims, lambda cells: cells)
    both = xr.Dataset({"plain": plain, "lazy": lazy})
    both = both.isel(a=[1, 0], b=slice(1, None)).expand_dims(c=2).transpose()
    origin = origin_of(both.variables["lazy"], _ProbeOrigin)
    return origin is not None and np.array_equal(origin.numbers, both["plain"])
