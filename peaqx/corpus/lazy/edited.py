"""Audio that is no longer its files: one cell of any array, as an `Input` for the engine."""

import hashlib
from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import accumulate, product
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.base import tokenize
from dask.task_spec import DataNode, GraphNode

from peaqx.audio.decoding.decoder import Header, as_floats, check_integer_scale
from peaqx.audio.decoding.stream import Stream
from peaqx.audio.signal import Signal
from peaqx.corpus.lazy.internals import TaskIndex
from peaqx.corpus.lazy.origins import DimensionNames, origins_in
from peaqx.corpus.lazy.samples import FileChunk, FileGrid, OpenFiles
from peaqx.errors import AbsentError, PeaqxError
from peaqx.units import RATE, Array


@dataclass(frozen=True)
class _TimeChunk:
    """How to compute one cell during one chunk of time.

    Attributes:
        tasks: The part of the array's graph that is needed.
        keys: Those of the array's chunks, of which there are several if channels are chunked.
        index: Selects the cell from each of these chunks.
        time_first: Whether the array's time comes before its channels.
    """

    tasks: dict[Any, Any]
    keys: list[Any]
    index: tuple[Any, ...]
    time_first: bool

    def compute(self) -> Array:
        """The samples as (channel, time)."""
        blocks = (np.asarray(block)[self.index] for block in dask.get(self.tasks, self.keys))
        return np.concatenate([np.atleast_2d(b.T if self.time_first else b) for b in blocks])

    @cached_property
    def inputs(self) -> list[FileChunk | Array]:
        """The chunks of files and the arrays of samples that go into it."""
        values = _values_in([self.tasks[key] for key in sorted(self.tasks, key=str)])
        return [value for value in values if isinstance(value, FileChunk) or _is_samples(value)]

    @property
    def is_padding(self) -> bool:
        """Whether all that goes into it lies past the end of a file, or where there is none."""
        empty = [isinstance(one, FileChunk) and one.file is None for one in self.inputs]
        return bool(empty) and all(empty)


def _values_in(part: Any) -> Iterator[Any]:
    """All the values that tasks hold, however deeply they are nested."""
    if isinstance(part, DataNode):
        yield part()
    elif isinstance(part, GraphNode):  # Its attributes are not documented, but it can be pickled.
        yield from _values_in(part.__reduce_ex__(2))
    elif isinstance(part, dict | list | tuple):
        for inner in part.values() if isinstance(part, dict) else part:
            yield from _values_in(inner)
    else:
        yield part


def _is_samples(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind == "f" and value.size > 1


class LazyCells:
    """Takes single cells out of a Dask array, at a cost that does not grow with the grid."""

    def __init__(self, array: da.Array, dims: DimensionNames) -> None:
        self._array, self._dims = array, dims
        self._bounds = [list(accumulate(sizes, initial=0)) for sizes in array.chunks]

    def input(self, cell: Mapping[Any, int], name: str, rate: int) -> "EditedInput":
        """The audio at `cell`, which has a position for each dimension of the grid."""
        frames = self._array.shape[self._dims.index("time")]
        token = f"{self._array.name} {[cell.get(dim) for dim in self._dims]}"
        return EditedInput(name, frames, rate, token, partial(self._time_chunks, cell))

    def _time_chunks(self, cell: Mapping[Any, int]) -> list[_TimeChunk]:
        """A short file in a long corpus has many chunks of padding. Alike ones share tasks."""
        chunks: list[_TimeChunk] = []
        sizes = self._array.chunks[self._dims.index("time")]
        for number, size in enumerate(sizes):
            is_alike = number > 0 and size == sizes[number - 1] and self._ignores_time
            is_repeated = is_alike and chunks[-1].is_padding
            chunks.append(chunks[-1] if is_repeated else self._time_chunk(cell, number))
        return chunks

    def _time_chunk(self, cell: Mapping[Any, int], number: int) -> _TimeChunk:
        numbers: list[Any] = []
        index: list[Any] = []
        for dim, bounds in zip(self._dims, self._bounds, strict=True):
            if dim in cell:
                chunk = bisect_right(bounds, cell[dim]) - 1
                numbers.append([chunk])
                index.append(cell[dim] - bounds[chunk])
            else:
                numbers.append([number] if dim == "time" else range(len(bounds) - 1))
                index.append(slice(None))
        keys = list(product([self._array.name], *numbers))
        time_first = next(dim for dim in self._dims if dim not in cell) == "time"
        return _TimeChunk(self._tasks.tasks_for(keys), keys, tuple(index), time_first)

    @cached_property
    def _tasks(self) -> TaskIndex:
        tasks = TaskIndex(self._array)
        tasks.fetch_futures()
        return tasks

    @cached_property
    def _ignores_time(self) -> bool:
        """Whether the array is made of files alone, by edits that treat all times alike."""
        origins = origins_in(self._array)
        files = [name for name, origin in origins.items() if isinstance(origin, FileGrid)]
        return self._tasks.treats_chunks_alike(files)


def loaded_input(samples: Array, name: str, rate: int) -> "EditedInput | None":
    """The `Input` for a (channel, time) array in memory; None if it is all NaN."""
    has_audio = ~np.all(np.isnan(samples), axis=0)
    if not has_audio.any():
        return None
    length = len(has_audio) - int(has_audio[::-1].argmax())
    # A copy, since a lazy result must not change with what is written to the array afterwards.
    samples = samples[:, :length].copy()
    token = f"{hashlib.sha256(samples.data).hexdigest()} {samples.dtype}"
    chunk = _TimeChunk({"cell": DataNode("cell", samples)}, ["cell"], (), False)
    return EditedInput(name, length, rate, token, [chunk].copy)


@dataclass(eq=False, repr=False)
class EditedInput:
    """An `Input` that computes one cell, a chunk at a time, in the thread that reads it.

    NaN at the end is padding, and a channel of NaN is no channel.

    Attributes:
        name: What messages call it.
        frames: Samples per channel at `rate`, with the padding.
        rate: In Hz.
        token: Text that tells this cell of this array from any other.
        find_chunks: Is called only when the input is opened, fingerprinted or pickled.
    """

    name: str
    frames: int
    rate: int
    token: str
    find_chunks: Callable[[], list[_TimeChunk]]

    def __post_init__(self) -> None:
        self._header = Header(self.rate, 0, self.frames, "array")  # Opening shows the channels.
        self.length = self._header.length

    def open(self) -> Signal:
        return Stream(self.name, lambda: _CellDecoder(self.name, self._header, self._chunks))

    def fingerprint(self) -> str:
        """Stores hold these, so the recipe must not change."""
        files, arrays = set(), []
        for value in (value for chunk in self._chunks for value in chunk.inputs):
            if not isinstance(value, FileChunk):
                arrays.append(value)
            elif value.file is not None:
                files.add(value.file.whole)
        token = self.token if self.rate == RATE else f"{self.token} {self.rate} Hz"
        return tokenize(token, sorted(file.fingerprint() for file in files), arrays)

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker gets the tasks of this cell, not the graph of the whole array."""
        return EditedInput, (self.name, self.frames, self.rate, self.token, self._chunks.copy)

    @cached_property
    def _chunks(self) -> list[_TimeChunk]:
        return self.find_chunks()


class _CellDecoder:
    """A `Decoder` that gives the samples of a cell without their padding."""

    def __init__(self, name: str, header: Header, chunks: list[_TimeChunk]) -> None:
        self.header = header
        self._name, self._files = name, OpenFiles(is_for_scoring=True)
        self.warnings = self._files.findings
        self._blocks = self._without_padding(chunks)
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

    def _without_padding(self, chunks: list[_TimeChunk]) -> Iterator[Array]:
        """The first sample shows which channels exist, and the first NaN in them is the end."""
        channels, position, has_ended = None, 0, False
        for chunk in chunks:
            if has_ended and chunk.is_padding:
                continue
            block = self._compute(chunk)
            if not block.size:
                continue
            is_sample = ~np.isnan(block)
            if channels is None:
                channels = is_sample[:, 0]
            count = 0
            if channels.any() and not has_ended:
                is_whole = np.all(is_sample[channels], axis=0)
                count = len(is_whole) if is_whole.all() else int(is_whole.argmin())
            if is_sample[~channels].any():
                raise self._gap_error(0)
            if is_sample[:, count:].any():
                raise self._gap_error(position + count)
            has_ended = count < block.shape[1]
            position += count
            if count:
                yield block[channels, :count]

    def _compute(self, chunk: _TimeChunk) -> Array:
        with self._files.in_use():
            block = chunk.compute()
        if block.dtype.kind not in "fiu":
            raise PeaqxError(f"{self._name} has dtype {block.dtype}, not that of audio samples.")
        self._files.add_findings(*check_integer_scale(block, self._name))
        return as_floats(block)

    def _gap_error(self, sample: int) -> PeaqxError:
        return PeaqxError(
            f"{self._name} has NaN before its end, the first at {sample / self.header.rate:.3f} s. "
            "Only trailing NaN is padding: select the stretch to score, or fill the gap with 0."
        )
