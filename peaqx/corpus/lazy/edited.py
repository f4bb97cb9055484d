"""Audio that is no longer its files: one cell of any array, as an `Input`."""

import hashlib
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, product
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask._task_spec import convert_legacy_graph
from dask.base import tokenize
from dask.blockwise import Blockwise
from dask.task_spec import DataNode, GraphNode, Task

from peaqx.audio.decoding.decoder import Header, as_floats
from peaqx.audio.decoding.stream import Stream
from peaqx.audio.signal import Signal
from peaqx.corpus.lazy.chunks import OpenFiles, Piece
from peaqx.corpus.lazy.samples import FileGrid
from peaqx.errors import AbsentError, PeaqxError
from peaqx.models.checks import check_integer_scale
from peaqx.units import RATE, Array

Graph = dict[Any, GraphNode]


@dataclass(frozen=True)
class _Stretch:
    """One chunk of time: the tasks that make its blocks, and the cell's place in each block."""

    tasks: Graph
    keys: list[Any]
    place: tuple[Any, ...]
    time_first: bool

    def compute(self) -> Array:
        blocks = (np.asarray(block)[self.place] for block in dask.get(self.tasks, self.keys))
        return np.concatenate([np.atleast_2d(b.T if self.time_first else b) for b in blocks])

    @cached_property
    def sources(self) -> list[Any]:
        """The pieces of files and the arrays that go into it."""
        values = _values([self.tasks[key] for key in sorted(self.tasks, key=str)])
        return [value for value in values if isinstance(value, Piece) or _is_samples(value)]

    @property
    def is_padding(self) -> bool:
        """Whether all that goes into it lies past the end of a file, or where there is none."""
        empty = [isinstance(source, Piece) and source.file is None for source in self.sources]
        return bool(empty) and all(empty)


class LazyCells:
    """Cuts single cells out of a Dask array's graph, at a cost that does not grow with the grid."""

    def __init__(self, array: da.Array, dims: tuple[Any, ...]) -> None:
        self._array, self._dims = array, dims
        self._bounds = [list(accumulate(sizes, initial=0)) for sizes in array.chunks]

    def input(self, cell: Mapping[str, int], name: str, rate: int) -> "EditedInput":
        """The audio at the positions `cell`."""
        frames = self._array.shape[self._dims.index("time")]
        place = [cell.get(dim) for dim in self._dims]
        token = f"{self._array.name} {place}"
        return EditedInput(name, frames, rate, token, partial(self._stretches, cell))

    def _stretches(self, cell: Mapping[str, int]) -> list[_Stretch]:
        """Stretches of padding are alike where an edit cannot tell their time, so one serves."""
        stretches: list[_Stretch] = []
        sizes = self._array.chunks[self._dims.index("time")]
        for time, size in enumerate(sizes):
            alike = time and size == sizes[time - 1] and self._is_timeless
            repeat = alike and stretches[-1].is_padding
            stretches.append(stretches[-1] if repeat else self._stretch(cell, time))
        return stretches

    def _stretch(self, cell: Mapping[str, int], time: int) -> _Stretch:
        blocks: list[Any] = []
        place: list[Any] = []
        for dim, bounds in zip(self._dims, self._bounds, strict=True):
            if dim in cell:
                block = bisect_right(bounds, cell[dim]) - 1
                blocks.append([block])
                place.append(cell[dim] - bounds[block])
            else:
                blocks.append([time] if dim == "time" else range(len(bounds) - 1))
                place.append(slice(None))
        keys = list(product([self._array.name], *blocks))
        time_first = next(dim for dim in self._dims if dim not in cell) == "time"
        return _Stretch(self._needed_for(keys), keys, tuple(place), time_first)

    @cached_property
    def _is_timeless(self) -> bool:
        """Whether blocks are made from blocks of files alone, with no word of where they lie."""
        given = [dep for layer in self._unlisted.values() for dep in layer.io_deps.values()]
        return not self._listed and all(isinstance(dep, FileGrid) for dep in given)

    def _needed_for(self, keys: list[Any]) -> Graph:
        tasks: Graph = {}
        wanted = set(keys)
        while wanted:
            by_layer = defaultdict(set)
            for key in wanted:
                if key in self._listed:
                    tasks[key] = self._listed[key]
                else:
                    by_layer[key[0]].add(key)
            for name, some in by_layer.items():
                tasks.update(self._unlisted[name].cull(some, ())[0])
            wanted = {need for key in wanted for need in tasks[key].dependencies} - tasks.keys()
        return tasks

    @cached_property
    def _unlisted(self) -> dict[str, Blockwise]:
        layers = self._array.dask.layers.values()
        return {layer.output: layer for layer in layers if isinstance(layer, Blockwise)}

    @cached_property
    def _listed(self) -> Graph:
        layers = (one for one in self._array.dask.layers.values() if not isinstance(one, Blockwise))
        tasks = {key: _fetched(task) for layer in layers for key, task in layer.items()}
        return convert_legacy_graph(tasks, _Keys(tasks, self._unlisted))


@dataclass(frozen=True)
class _Keys:
    """All keys of a graph, without listing those of its Blockwise layers."""

    listed: Mapping[Any, Any]
    unlisted: Mapping[str, Any]

    def __contains__(self, key: Any) -> bool:
        if key in self.listed:
            return True
        return isinstance(key, tuple) and bool(key) and key[0] in self.unlisted


def _fetched(task: Any) -> Any:
    """A block that was persisted on a cluster cannot be reached from within another task."""
    return task.result() if type(task).__name__ == "Future" else task


def _values(node: Any) -> Iterator[Any]:
    if isinstance(node, DataNode):
        yield node.value
    elif isinstance(node, Task):
        yield from _values([*node.args, *node.kwargs.values()])
    elif isinstance(node, dict | list | tuple):
        for part in node.values() if isinstance(node, dict) else node:
            yield from _values(part)
    else:
        yield node


def _is_samples(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size > 1


def loaded_input(samples: Array, name: str, rate: int) -> "EditedInput | None":
    """The `Input` for a (channel, time) array in memory; None if it is all NaN."""
    held = ~np.all(np.isnan(samples), axis=0)
    if not held.any():
        return None
    # A copy, since a lazy result must not change with what is written to the array afterwards.
    samples = samples[:, : len(held) - held[::-1].argmax()].copy()
    digest = hashlib.sha256(samples.data).hexdigest()
    stretch = _Stretch({"cell": DataNode("cell", samples)}, ["cell"], (), False)
    return EditedInput(name, samples.shape[1], rate, f"{digest} {samples.dtype}", [stretch].copy)


class EditedInput:
    """An `Input` that computes one cell, a chunk at a time, in the thread that reads it.

    NaN at the end is padding, and a channel of NaN is no channel. Its graph is cut out only when
    it is opened, fingerprinted or pickled.
    """

    def __init__(
        self, name: str, frames: int, rate: int, token: str, cut: Callable[[], list[_Stretch]]
    ) -> None:
        self._header = Header(rate, 0, frames, "array")  # The channels show when it is opened.
        self.name, self.length = name, self._header.length
        self._token, self._cut = token, cut

    def open(self) -> Signal:
        return Stream(self.name, lambda: _Decoder(self.name, self._header, self._stretches))

    def fingerprint(self) -> str:
        sources = [source for stretch in self._stretches for source in stretch.sources]
        files = {s.file.whole for s in sources if isinstance(s, Piece) and s.file is not None}
        arrays = [source for source in sources if not isinstance(source, Piece)]
        token = self._token + f" {self._header.rate} Hz" * (self._header.rate != RATE)
        return tokenize(token, sorted(file.fingerprint() for file in files), arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        frames, rate = self._header.frames, self._header.rate
        return EditedInput, (self.name, frames, rate, self._token, self._stretches.copy)

    @cached_property
    def _stretches(self) -> list[_Stretch]:
        return self._cut()


def _leading(flags: Array) -> int:
    """How many are true before the first that is not."""
    return len(flags) if flags.all() else int(flags.argmin())


class _Decoder:
    def __init__(self, name: str, header: Header, stretches: list[_Stretch]) -> None:
        self.header = header
        self._name, self._files = name, OpenFiles()
        self.warnings = self._files.warnings
        self._blocks = self._unpadded(iter(stretches))
        first = next(self._blocks, None)
        if first is None:
            raise AbsentError(f"{name} holds no audio: all of its samples are NaN.")
        self._rest = first
        self.header = replace(header, channels=len(first))

    def read(self, count: int) -> Array:
        if not self._rest.shape[1]:
            self._rest = next(self._blocks, self._rest)
        samples, self._rest = self._rest[:, :count], self._rest[:, count:]
        return samples

    def close(self) -> None:
        self._files.close()

    def _unpadded(self, stretches: Iterator[_Stretch]) -> Iterator[Array]:
        channels, position, ended = None, 0, False
        for stretch in stretches:
            if ended and stretch.is_padding:
                continue
            block = self._compute(stretch)
            if not block.size:
                continue
            held = ~np.isnan(block)
            channels = held[:, 0] if channels is None else channels
            count = 0 if ended or not channels.any() else _leading(np.all(held[channels], axis=0))
            if held[~channels].any():
                raise self._holed(0)
            if held[:, count:].any():
                raise self._holed(position + count)
            ended, position = ended or count < block.shape[1], position + count
            if count:
                yield block[channels, :count]

    def _compute(self, stretch: _Stretch) -> Array:
        with self._files.in_use():
            block = stretch.compute()
        if block.dtype.kind not in "fiu":
            raise PeaqxError(f"{self._name} has dtype {block.dtype}, not that of audio samples.")
        self._files.note(*check_integer_scale(block, self._name))
        return as_floats(block)

    def _holed(self, sample: int) -> PeaqxError:
        return PeaqxError(
            f"{self._name} has NaN before its end, the first at {sample / self.header.rate:.3f} s. "
            "Only trailing NaN is padding: select the stretch to score, or fill the gap with 0."
        )
