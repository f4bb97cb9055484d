"""The Dask graph of lazy scores. Tasks are made only for the cells that a computation asks for."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import product
from math import prod
from operator import floordiv
from typing import Any
from uuid import uuid4

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph, Layer, MaterializedLayer
from dask.task_spec import GraphNode, Task, TaskRef

from peaqx.stages.datasets.tiles import chunk_sizes, tile_of
from peaqx.stages.datasets.work import Batch, Work, batch_of, batches
from peaqx.stages.execution.memory import MemorySink
from peaqx.stages.layout import Field
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import Outcome, Status
from peaqx.stages.variable import GRID, Variable, time_axis
from peaqx.units import Array

CHUNK_FRAMES = 8192
_ABSENT = Outcome(Status.absent)

Key = tuple[Any, ...]
Chunks = list[tuple[int, ...]]
Result = tuple[Outcome, MemorySink]


class _OnDemand(Layer):
    """A layer that makes the tasks for some of its keys when it is culled to them."""

    has_legacy_tasks = False

    def __init__(
        self,
        name: str,
        blocks: Sequence[int],
        make: Callable[[list[Key]], Iterable[GraphNode]],
        attrs: Mapping[str, Any],
    ) -> None:
        super().__init__()
        self.name, self.blocks, self.make, self.attrs = name, blocks, make, attrs

    def __iter__(self) -> Iterator[Key]:
        return product([self.name], *map(range, self.blocks))

    def __len__(self) -> int:
        return prod(self.blocks)

    def __contains__(self, key: object) -> bool:
        return isinstance(key, tuple) and key[:1] == (self.name,)

    def __getitem__(self, key: Any) -> GraphNode:
        if key not in self:
            raise KeyError(key)
        return next(iter(self.make([key])))

    def is_materialized(self) -> bool:
        return False

    def get_output_keys(self) -> set[Any]:
        return set(self)

    def cull(self, keys: set[Any], all_hlg_keys: Any) -> tuple[Layer, Mapping[Any, set[Any]]]:
        tasks = {task.key: task for task in self.make(sorted(key for key in keys if key in self))}
        outside = {key: set(task.dependencies - tasks.keys()) for key, task in tasks.items()}
        return MaterializedLayer(tasks), outside


class ScoreGraph:
    """Makes each field a Dask array with at most one pair in a chunk.

    The pairs that one computation needs are batched by reference then, so that selecting one pair
    computes one pair, and computing all of an item runs its reference's stages once.
    """

    def __init__(self, work: Work) -> None:
        self.name = f"score-{uuid4().hex}"
        self.plan, self.jobs = work.plan, work.jobs
        self.grid = tuple(work.source.sizes[dim] for dim in GRID)
        self.numbers = {job.cell: number for number, job in enumerate(work.jobs)}
        self.tile = tile_of(list(self.numbers), self.grid)
        self.by_tile = {tuple(map(floordiv, cell, self.tile)): cell for cell in self.numbers}

    def array(self, field: Field) -> da.Array:
        pattern = next((v for v in self.plan.patterns if v.name == field.name), None)
        sizes = [*(self.tile if pattern is None else [1] * len(GRID)), *field.shape]
        if pattern:
            sizes[len(GRID) + time_axis(pattern)] = CHUNK_FRAMES
        shape = (*self.grid, *field.shape)
        chunks = [chunk_sizes(n, max(size, 1)) for n, size in zip(shape, sizes, strict=True)]
        name = f"{field.name}-{self.name}"
        if pattern:
            picks = partial(self._pattern_picks, pattern, chunks)
        else:
            picks = partial(self._scalar_picks, field, chunks)
        layers = {
            self.name: _OnDemand(self.name, [len(self.jobs)], self._scorings, {}),
            name: _OnDemand(name, [len(sizes) for sizes in chunks], picks, field.attrs),
        }
        graph = HighLevelGraph(layers, {self.name: set(), name: {self.name}})
        return da.Array(graph, name, chunks, meta=np.empty([0] * len(chunks), field.dtype))

    def _scorings(self, keys: list[Key]) -> Iterator[GraphNode]:
        for jobs in batches(self.jobs[number] for _, number in keys):
            numbers = [self.numbers[job.cell] for job in jobs]
            scoring = partial(_score, batch_of(jobs), self.plan, len(jobs))
            if len(jobs) == 1:
                yield Task((self.name, numbers[0]), _only, scoring)
                continue
            batch = Task((f"batch-{self.name}", *numbers), scoring)
            yield batch
            for place, number in enumerate(numbers):
                yield Task((self.name, number), list.__getitem__, batch.ref(), place)

    def _scalar_picks(self, field: Field, chunks: Chunks, keys: list[Key]) -> Iterator[GraphNode]:
        for key in keys:
            shape = _shape(chunks, key)
            if (cell := self.by_tile.get(key[1:4])) is None:
                yield Task(key, partial(_absent, field, shape))
            else:
                place = tuple(at % size for at, size in zip(cell, self.tile, strict=True))
                yield Task(key, partial(_scalar, field, shape, place), self._result(cell))

    def _pattern_picks(
        self, pattern: Variable, chunks: Chunks, keys: list[Key]
    ) -> Iterator[GraphNode]:
        for key in keys:
            start = CHUNK_FRAMES * key[4 + time_axis(pattern)]
            pick = partial(_pattern, pattern, start, _shape(chunks, key))
            if key[1:4] in self.numbers:
                yield Task(key, pick, self._result(key[1:4]))
            else:  # As data, a view of one NaN would be written out in full for a worker.
                yield Task(key, partial(pick, (_ABSENT, MemorySink())))

    def _result(self, cell: Key) -> TaskRef:
        return TaskRef((self.name, self.numbers[cell]))


def _shape(chunks: Chunks, key: Key) -> tuple[int, ...]:
    return tuple(sizes[at] for sizes, at in zip(chunks, key[1:], strict=True))


def _score(batch: Batch, plan: Plan, count: int) -> list[Result]:
    sinks = [MemorySink() for _ in range(count)]
    pairs = zip(batch.score(plan, sinks), sinks, strict=True)
    return [(one, MemorySink() if one.status == Status.failed else sink) for one, sink in pairs]


def _only(scoring: Callable[[], list[Result]]) -> Result:
    return scoring()[0]


def _absent(field: Field, shape: tuple[int, ...]) -> Array:
    return np.broadcast_to(field.of(_ABSENT), shape).copy()


def _scalar(field: Field, shape: tuple[int, ...], place: tuple[int, ...], result: Result) -> Array:
    block = _absent(field, shape)
    block[tuple(slice(at, at + 1) for at in place)] = field.of(result[0])
    return block


def _pattern(variable: Variable, start: int, shape: tuple[int, ...], result: Result) -> Array:
    frames = result[1].read(variable, start, shape[len(GRID) :])[None, None, None]
    return frames[tuple(map(slice, shape))]  # An empty grid has no room for them.
