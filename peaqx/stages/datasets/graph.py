"""The Dask graph of lazy scores. Tasks are made only for the cells that a computation asks for.

The graph has two layers. The first scores pairs, in batches. The second has one array for each
variable, and takes its chunks from those results. No chunk holds more than one pair, so selecting
one pair computes one pair, while computing a whole item runs the stages of its reference once.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import permutations
from math import prod
from operator import floordiv, mod
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import Task, TaskRef

from peaqx.corpus.dimensions import GRID
from peaqx.corpus.lazy.internals import ChunkKey, on_demand_layer
from peaqx.corpus.lazy.origins import with_origin
from peaqx.stages.datasets.workload import Batch, Workload, batch_of, batches
from peaqx.stages.execution.scorer import MemorySink
from peaqx.stages.layout import ArraySpec
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import Variable, time_axis
from peaqx.units import Array

CHUNK_FRAMES = 8192
FEW_ABSENT = 500
"""Up to here a task for each absent cell is cheap, and selecting one then computes nothing."""
_ABSENT = Outcome(Status.absent)

_ChunkSizes = Sequence[tuple[int, ...]]
_PairResult = tuple[Outcome, MemorySink]
"""A scored pair: its scores and status, and the patterns to keep."""


class ScoreGraph:
    """Makes the Dask arrays of one call of `score`, which share the scoring of each pair."""

    def __init__(self, workload: Workload) -> None:
        self._name = f"score-{uuid4().hex}"
        self._plan, self._pairs = workload.plan, workload.pairs
        self._grid = tuple(workload.source.sizes[dim] for dim in GRID)
        self._numbers = {pair.cell: number for number, pair in enumerate(self._pairs)}
        self._score_chunk = sparse_chunk_shape(list(self._numbers), self._grid)
        self._cell_in_chunk = {
            tuple(map(floordiv, cell, self._score_chunk)): cell for cell in self._numbers
        }
        self._scoring = on_demand_layer(self._name, [len(self._pairs)], self._scoring_tasks)

    def array(self, spec: ArraySpec) -> da.Array:
        """The values of one variable, along the grid and the variable's own dimensions."""
        pattern = next((one for one in self._plan.patterns if one.name == spec.name), None)
        if pattern:
            sizes = [*[1] * len(GRID), *spec.shape]
            sizes[len(GRID) + time_axis(pattern)] = CHUNK_FRAMES
            make = partial(self._pattern_tasks, pattern)
        else:
            sizes = [*self._score_chunk, *spec.shape]
            make = partial(self._score_tasks, spec)
        chunks = list(map(chunk_sizes, (*self._grid, *spec.shape), sizes))
        name = f"{spec.name}-{self._name}"
        layer = on_demand_layer(name, list(map(len, chunks)), partial(make, chunks))
        layers = {self._name: self._scoring, name: layer}
        graph = HighLevelGraph(layers, {self._name: set(), name: {self._name}})
        return with_origin(da.Array(graph, name, chunks, spec.dtype), spec)

    def _scoring_tasks(self, keys: list[ChunkKey]) -> Iterator[Task]:
        for pairs in batches(self._pairs[number] for _, number in keys):
            numbers = [self._numbers[pair.cell] for pair in pairs]
            score = partial(_score_batch, batch_of(pairs), self._plan, len(pairs))
            batch = Task((f"batch-{self._name}", *numbers), score)
            if len(pairs) > 1:  # A batch of one is nested in the task of its pair.
                yield batch
                batch = batch.ref()
            for position, number in enumerate(numbers):
                yield Task((self._name, number), list.__getitem__, batch, position)

    def _score_tasks(
        self, spec: ArraySpec, chunks: _ChunkSizes, keys: list[ChunkKey]
    ) -> Iterator[Task]:
        for key in keys:
            shape = _shape_of(key, chunks)
            if (cell := self._cell_in_chunk.get(key[1:4])) is None:
                yield Task(key, partial(_absent_chunk, spec, shape))
            else:
                position = tuple(map(mod, cell, self._score_chunk))
                yield Task(key, partial(_score_chunk, spec, shape, position), self._result(cell))

    def _pattern_tasks(
        self, pattern: Variable, chunks: _ChunkSizes, keys: list[ChunkKey]
    ) -> Iterator[Task]:
        for key in keys:
            cell, start = key[1:4], CHUNK_FRAMES * key[4 + time_axis(pattern)]
            read = partial(_pattern_chunk, pattern, start, _shape_of(key, chunks))
            if cell in self._numbers:
                yield Task(key, read, self._result(cell))
            else:  # As data, a view of one NaN would be written out in full for a worker.
                yield Task(key, partial(read, (_ABSENT, MemorySink())))

    def _result(self, cell: ChunkKey) -> TaskRef:
        return TaskRef((self._name, self._numbers[cell]))


def _score_batch(batch: Batch, plan: Plan, count: int) -> list[_PairResult]:
    """A pair that fails keeps none of the frames that it had until then."""
    sinks = [MemorySink() for _ in range(count)]
    pairs = zip(batch.score(plan, sinks), sinks, strict=True)
    return [(one, MemorySink() if one.status == Status.failed else sink) for one, sink in pairs]


def _absent_chunk(spec: ArraySpec, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(spec.value_of(_ABSENT), shape).copy()


def _score_chunk(
    spec: ArraySpec, shape: tuple[int, ...], position: tuple[int, ...], pair: _PairResult
) -> Array:
    chunk = _absent_chunk(spec, shape)
    chunk[tuple(slice(at, at + 1) for at in position)] = spec.value_of(pair[0])
    return chunk


def _pattern_chunk(
    pattern: Variable, start: int, shape: tuple[int, ...], pair: _PairResult
) -> Array:
    frames = pair[1].read(pattern, start, shape[len(GRID) :])[None, None, None]
    return frames[tuple(map(slice, shape))]  # An empty grid has no room for them.


def _shape_of(key: ChunkKey, chunks: _ChunkSizes) -> tuple[int, ...]:
    return tuple(sizes[at] for sizes, at in zip(chunks, key[1:], strict=True))


def chunk_sizes(length: int, size: int) -> tuple[int, ...]:
    """Dask's chunks for an axis. All but the last are equal, as Zarr needs them."""
    whole, rest = divmod(length, max(size, 1))
    return (*[size] * whole, *[rest] * bool(rest)) or (0,)


def sparse_chunk_shape(cells: Sequence[Sequence[int]], grid: Sequence[int]) -> tuple[int, ...]:
    """A chunk's shape for a `grid` with pairs in `cells`: large, but never holding two pairs."""
    if prod(grid) - len(cells) <= FEW_ABSENT:
        return (1,) * len(grid)
    positions = np.array(cells, np.int64).reshape(-1, len(grid))
    shapes = (_widest_chunk(positions, grid, axes) for axes in permutations(range(len(grid))))
    return min(shapes, key=lambda shape: np.ceil(np.divide(grid, shape)).prod())


def _widest_chunk(positions: Array, grid: Sequence[int], axes: Sequence[int]) -> tuple[int, ...]:
    """Along each of `axes` in turn, start with the whole grid and halve until pairs lie apart."""
    shape = [1] * len(grid)
    for axis in axes:
        shape[axis] = grid[axis]
        while shape[axis] > 1 and _has_repeats(positions // shape, grid):
            shape[axis] = -(-shape[axis] // 2)
    return tuple(shape)


def _has_repeats(positions: Array, grid: Sequence[int]) -> bool:
    numbers = np.sort(np.ravel_multi_index(tuple(positions.T), tuple(grid)))
    return bool((numbers[1:] == numbers[:-1]).any())
