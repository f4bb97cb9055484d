"""Audio files as one Dask array of samples, and the decoding of its chunks."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from dask.task_spec import Task

from peaqx.audio.decoding.inputs import FileInput
from peaqx.audio.signal import Signal
from peaqx.corpus.headers import CorpusFile
from peaqx.corpus.lazy.internals import ChunkKey, on_demand_layer, selecting_variable
from peaqx.corpus.lazy.origins import CellOrigin, DimensionNames, Rearrangement, with_origin
from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.units import RATE, Array

CHUNK = 1 << 22
"""The most samples per channel in a chunk: 87 s."""
_MOST_OPEN = 8
_CODEC_PADDING = 8192  # Samples that a coded file may run past its header without any loss.


def audio_variable(
    dims: tuple[str, ...], files: Array, channels: int, length: int, settings: str
) -> xr.Variable:
    """Lazy samples for an array of `CorpusFile` or None, whose `dims` gain channel and time.

    The samples are float32, and NaN where there are none.
    """
    cells, axes = files[..., None, None], (len(dims), len(dims) + 1)
    grid = FileGrid(cells, *axes, tuple(range(channels)), range(length), length, settings)
    return grid.variable((*dims, "channel", "time"))


@dataclass(frozen=True, eq=False, repr=False)
class FileGrid(CellOrigin):
    """The origin of an array of audio: which file lies in each cell, and which part of the files.

    Attributes:
        files: A `CorpusFile` or None for each cell, with size 1 on the axes of channel and time.
        channel_axis: None if a selection has left one channel and dropped its dimension.
        channels, samples: The selected ones, as the files number them at 48 kHz.
        length: The size of the time axis before any selection.
        settings: Those of the files' catalog, as JSON.
    """

    files: Array
    channel_axis: int | None
    time_axis: int
    channels: tuple[int, ...]
    samples: range
    length: int
    settings: str

    def variable(self, dims: DimensionNames) -> xr.Variable:
        name = self._name()
        layer = on_demand_layer(name, [len(sizes) for sizes in self._chunks], self._tasks)
        array = da.Array(layer, name, self._chunks, np.float32)
        return selecting_variable(dims, with_origin(array, self))

    def select(self, dims: DimensionNames, key: tuple[Any, ...]) -> xr.Variable | None:
        times, channels = key[self.time_axis], self._selected_channels(dims, key)
        if not isinstance(times, slice) or times.step not in (None, 1) or channels is None:
            return None
        cell_key = list(key)
        cell_key[self.time_axis] = slice(None)
        if self.channel_axis is not None:
            cell_key[self.channel_axis] = slice(None) if channels.ndim else 0
        numbers = tuple(channels.values.ravel().tolist())
        grid = replace(self, channels=numbers, samples=self.samples[times])
        return grid.rearrange(dims, lambda cells: cells[*cell_key])

    def rearrange(self, dims: DimensionNames, change: Rearrangement) -> xr.Variable:
        # xarray would inspect an array of objects, so it gets their positions.
        positions = change(xr.Variable(dims, np.arange(self.files.size).reshape(self.files.shape)))
        axes = {name: axis for axis, name in enumerate(positions.dims)}
        grid = replace(
            self,
            files=self.files.ravel()[positions.values],
            channel_axis=None if self.channel_axis is None else axes.get(dims[self.channel_axis]),
            time_axis=axes[dims[self.time_axis]],
        )
        return grid.variable(positions.dims)

    def _selected_channels(self, dims: DimensionNames, key: tuple[Any, ...]) -> xr.Variable | None:
        """The channels that `key` leaves; None if it pairs channels with another dimension."""
        if self.channel_axis is None:
            return xr.Variable((), self.channels[0])
        dim = dims[self.channel_axis]
        others = (part for axis, part in enumerate(key) if axis != self.channel_axis)
        other_dims = {name for part in others for name in getattr(part, "dims", ())}
        channels = xr.Variable([dim], np.array(self.channels, int))[key[self.channel_axis],]
        if set(channels.dims) - {dim} or other_dims & {dim, dims[self.time_axis]}:
            return None
        return channels

    def _name(self) -> str:
        """The array's name. Stores recognise edited audio by it, so it must never change."""
        files = "\0".join(
            ascii((file.whole.path, file.whole.storage_options, file.header)) if file else ""
            for file in self.files.flat
        )
        layout = self.files.shape, self.channel_axis, self.time_axis, self.channels
        return "decode-" + tokenize(files, layout, str(self.samples), self.length)

    @cached_property
    def _chunks(self) -> tuple[tuple[int, ...], ...]:
        chunks: list[tuple[int, ...]] = [(1,) * size or (0,) for size in self.files.shape]
        if self.channel_axis is not None:
            chunks[self.channel_axis] = (len(self.channels),)
        chunks[self.time_axis] = self._time_chunks()
        return tuple(chunks)

    def _time_chunks(self) -> tuple[int, ...]:
        """The first chunk ends with the short files, so that a long one does not pad them all."""
        size = len(self.samples)
        if size <= CHUNK:
            return (size,)
        ends = (file.whole.length - self.samples.start for file in self.files.flat if file)
        first = max((end for end in ends if 0 < end <= CHUNK), default=CHUNK)
        count, rest = divmod(size - first, CHUNK)
        return (first, *[CHUNK] * count, *[rest] * bool(rest))

    def _tasks(self, keys: list[ChunkKey]) -> Iterator[Task]:
        bounds = list(accumulate(self._chunks[self.time_axis], initial=self.samples.start))
        time_first = self.channel_axis is not None and self.time_axis < self.channel_axis
        for key in keys:
            cell = list(key[1:])
            shape = tuple(sizes[at] for sizes, at in zip(self._chunks, cell, strict=True))
            number, cell[self.time_axis] = cell[self.time_axis], 0
            start, stop = bounds[number], bounds[number + 1]
            file = self.files[tuple(cell)] if all(shape) else None
            if file is not None and file.ends_before(start):
                file = None
            is_last = stop == self.length
            chunk = FileChunk(file, self.channels, start, stop, shape, time_first, is_last)
            yield Task(key, _read_chunk, chunk)


@dataclass(frozen=True)
class FileChunk:
    """One chunk of the array: `channels` of a file from `start` to `stop`.

    Attributes:
        file: None if the cell is absent, or its file ends before the chunk.
        shape: That of the chunk in the array.
        time_first: Whether the array's time comes before its channels.
        is_last: Whether the chunk ends where the longest header of the corpus does.
    """

    file: CorpusFile | None
    channels: tuple[int, ...]
    start: int
    stop: int
    shape: tuple[int, ...]
    time_first: bool
    is_last: bool


def _read_chunk(chunk: FileChunk) -> Array:
    """Where there is no audio, the result is a view of a single NaN."""
    if chunk.file is None:
        return np.broadcast_to(np.float32(np.nan), chunk.shape)
    samples = _decode(chunk, chunk.file)
    block = np.full((len(chunk.channels), chunk.stop - chunk.start), np.nan, np.float32)
    for row, channel in zip(block, chunk.channels, strict=True):
        if channel < len(samples):
            row[: samples.shape[1]] = samples[channel]
    return (block.T if chunk.time_first else block).reshape(chunk.shape)


def _decode(chunk: FileChunk, file: CorpusFile) -> Array:
    if file.header is None:
        raise PeaqxError(file.fault)
    files, size = _this_thread.files, chunk.stop - chunk.start
    # Reading a little more shows whether the file goes on.
    extra = _CODEC_PADDING if chunk.is_last else 1
    samples = files.read(file.whole, chunk.start, chunk.stop + extra)
    if chunk.is_last and samples.shape[1] == size + extra:
        message = (
            f"{file.whole.name} is longer than its header says, and the corpus's array holds only "
            f"its first {chunk.stop / RATE:.2f} s. Convert it to WAV or FLAC."
        )
        files.add_findings(Finding(Kind.truncated, message))
        if not files.is_for_scoring:
            warnings.warn(message, stacklevel=1)
    if not files.is_for_scoring and (chunk.is_last or samples.shape[1] <= size):
        files.release(file.whole)
    return samples[:, :size]


class OpenFiles:
    """Files that a chunk has left half read. Decoders cannot seek, so the next chunk reads on.

    Each thread has a set for when a user computes the array. The scoring of an edited cell brings
    its own set, which also collects the `findings` about the files for the pair.
    """

    def __init__(self, *, is_for_scoring: bool) -> None:
        self.is_for_scoring = is_for_scoring
        self.findings: list[Finding] = []
        self._signals: dict[str, Signal] = {}

    def read(self, file: FileInput, start: int, stop: int) -> Array:
        """Samples as (channel, time), fewer at the end."""
        key = file.fingerprint()
        signal = self._signals.pop(key, None) or file.open()
        try:
            samples = signal.read(start, stop)
        except BaseException:
            signal.close()
            raise
        self.add_findings(*signal.warnings)
        self._signals[key] = signal
        if len(self._signals) > _MOST_OPEN:
            self._signals.pop(next(iter(self._signals))).close()
        return samples

    def release(self, file: FileInput) -> None:
        """Close a file that no later chunk needs."""
        with suppress(KeyError):
            self._signals.pop(file.fingerprint()).close()

    def add_findings(self, *findings: Finding) -> None:
        """Keep each finding once, if there is a pair to report it."""
        if self.is_for_scoring:
            self.findings += [finding for finding in findings if finding not in self.findings]

    def close(self) -> None:
        while self._signals:
            self._signals.popitem()[1].close()

    __del__ = close  # A thread's own files are closed when it ends.

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Have the tasks that run in this thread read through this set of files."""
        before, _this_thread.files = _this_thread.files, self
        try:
            yield
        finally:
            _this_thread.files = before


class _ThreadFiles(threading.local):
    def __init__(self) -> None:
        self.files = OpenFiles(is_for_scoring=False)


_this_thread = _ThreadFiles()
