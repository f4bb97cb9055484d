"""Writing and reading one pair's patterns, which have chunks of their own.

A chunk of mere padding is never stored. So that a lost chunk is not taken for padding, the worker
lists the chunks that it wrote, with their checksums, in one file per pair: its inventory. Where
there is none, as in format version 1, the ledger says how far the pair's frames reach at least.
"""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from peaqx.stages.variable import CHANNEL, Variable
from peaqx.store.arrays import Position, ZarrArray
from peaqx.store.ledger import Ledger
from peaqx.store.records import SCORED
from peaqx.store.storage import CHANGED, LEDGER, MISSING, DamageError, Storage, StoreError
from peaqx.units import RATE, Array

INVENTORY = f"{LEDGER}/inventory"
"""Within an array's folder, where Zarr does not look for other arrays."""

_UNSURE_SAMPLES = 2048
"""By how much the end of a pair may be overstated if it was scored from stored patterns."""


def inventory_key(cell: Position) -> str:
    return "{}/{}/{}-{}".format(INVENTORY, *cell)


def decode_inventory(content: bytes | None) -> dict[str, dict[int, int]]:
    """The CRC-32 of each chunk, by the pattern's name and the chunk's number along the frames.

    A file that is missing or damaged lists nothing.
    """
    try:
        listed = json.loads(content or b"").items()
        return {name: {int(n): crc for n, crc in chunks.items()} for name, chunks in listed}
    except (ValueError, AttributeError):
        return {}


@dataclass(frozen=True)
class PairPattern:
    """An array-like of ([channel], frame, [band]). Indexing reads only the chunks that it needs.

    Attributes:
        required: Frames that the pair must have; None if it is not finished, and need have none.
    """

    storage: Storage
    array: ZarrArray
    cell: Position
    required: range | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[3:]

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def frame_axis(self) -> int:
        return int(self.array.dims[3] == CHANNEL)

    @property
    def chunk_frames(self) -> int:
        return self.array.chunk_shape[3 + self.frame_axis]

    @property
    def required_chunks(self) -> range:
        frames, step = self.required, self.chunk_frames
        return range(frames[0] // step, frames[-1] // step + 1) if frames else range(0)

    def position(self, number: int) -> Position:
        """Of a chunk in the array, from its number along the frames."""
        within = [0] * len(self.shape)
        within[self.frame_axis] = number
        return *self.cell, *within

    def key(self, number: int) -> str:
        return self.array.key(self.position(number))

    def chunks(self, numbers: Sequence[int]) -> Iterator[Array | None]:
        """Each as ([channel], frame, [band]), or None for padding. Raises `DamageError`."""
        keys = list(map(self.key, numbers))
        inventory, *contents = self.storage.read_all([inventory_key(self.cell), *keys])
        listed = None if self.required is None else decode_inventory(inventory).get(self.array.name)
        for number, key, content in zip(numbers, keys, contents, strict=True):
            if content is None:
                must_exist = self._must_exist(number) if listed is None else number in listed
                if must_exist:
                    raise DamageError(self.storage.name, key, MISSING)
                yield None
            elif listed is not None and listed.get(number) != zlib.crc32(content):
                raise DamageError(self.storage.name, key, CHANGED)
            else:
                yield self.array.decode(self.storage, self.position(number), content)[0, 0, 0]

    def __getitem__(self, key: Any) -> Array:
        """`key` holds integers and slices."""
        key = list(key) if isinstance(key, tuple) else [key]
        key += [slice(None)] * (len(self.shape) - len(key))
        axis = self.frame_axis
        frames = np.arange(self.shape[axis])[key[axis]]
        start, stop = (int(frames.min()), int(frames.max()) + 1) if frames.size else (0, 0)
        key[axis] = slice(None, None, key[axis].step) if isinstance(key[axis], slice) else 0
        return self._frames(start, stop)[tuple(key)]

    def _frames(self, start: int, stop: int) -> Array:
        """Mere padding takes no memory: the result is a broadcast NaN until a chunk is found."""
        step, shape = self.chunk_frames, list(self.shape)
        shape[self.frame_axis] = stop - start
        numbers = range(start // step, -(-stop // step))
        out = np.broadcast_to(np.array(np.nan, self.array.dtype), shape)
        channels: Any = (slice(shape[0]),) * self.frame_axis
        for number, block in zip(numbers, self.chunks(numbers), strict=True):
            if block is not None:
                out = out if out.flags.writeable else out.copy()
                first = number * step
                low, high = max(first, start), min(first + step, stop)
                part = block[*channels, low - first : high - first]
                out[*channels, low - start : high - start] = part
        return out

    def _must_exist(self, number: int) -> bool:
        """Without an inventory. A user's stage may stop early: its last chunk ends in padding."""
        if number not in self.required_chunks:
            return False
        for earlier in reversed(range(self.required_chunks.start, number)):
            (block,) = self.array.read_chunks(self.storage, [self.position(earlier)])
            if block is not None:
                return not np.isnan(block.take(-1, 3 + self.frame_axis)).all()
        return True


def required_frames(ledger: Ledger, values: Mapping[str, Array]) -> dict[str, Array]:
    """For each pattern, (item, codec, bitrate, 2): start and stop of the frames that a pair has.

    It may have a few more. Both are -1 where the pattern is not done. `values` hold `lag` and the
    frames' centres.
    """
    starts = np.maximum(-values["lag"], 0)
    stops, done = np.zeros(starts.shape), np.zeros(starts.shape, object)
    for cell, record in ledger.records.items():
        stops[cell], done[cell] = record.samples, record.done if record.status in SCORED else 0
        if record.has_edited_patterns:  # Their beginning may have been cut off.
            starts[cell] = np.nan
    found = {}
    for array in ledger.schema.patterns:
        centres = values.get(array.frame_dim, np.empty(0))[:2] * RATE
        found[array.name] = _frame_bounds(centres, starts, stops)
        found[array.name][(done & ledger.bits_of(array.name)) == 0] = -1
    return found


def _frame_bounds(centres: Array, starts: Array, stops: Array) -> Array:
    """`centres` are the first two frames', in samples like the rest. An unknown start is NaN."""
    if len(centres) < 2 or not centres[1] - centres[0] > 0.5:
        return np.zeros((*stops.shape, 2), np.int32)
    hop = round(centres[1] - centres[0])
    ends = np.maximum((stops - 2 * abs(centres[0]) - _UNSURE_SAMPLES) // hop, 0)
    firsts = np.where(np.isnan(starts), np.maximum(ends - 1, 0), np.round(starts / hop))
    return np.stack([firsts, ends], axis=-1).astype(np.int32)


class PatternWriteError(Exception):
    """Carries a `StoreError` past the engine, which would blame a `PeaqxError` on the pair."""


class PatternWriter:
    """A `Sink` that stores one pair's patterns among `arrays`. It holds a chunk of each at most."""

    def __init__(self, storage: Storage, arrays: Mapping[str, ZarrArray], cell: Position) -> None:
        self._storage, self._cell = storage, cell
        self._patterns = {name: PairPattern(storage, array, cell) for name, array in arrays.items()}
        # The frames of each pattern's current chunk, in parts: (first frame, values).
        self._parts: dict[str, list[tuple[int, Array]]] = defaultdict(list)
        self._inventory: dict[str, dict[int, int]] = {name: {} for name in arrays}
        self._written: list[str] = []

    def __call__(self, variable: Variable, first: int, frames: Array) -> None:
        if (name := variable.name) not in self._patterns:
            return
        step = self._patterns[name].chunk_frames
        frames = frames if self._patterns[name].frame_axis else frames[None]
        while frames.shape[1]:
            if self._parts[name] and self._parts[name][0][0] // step != first // step:
                self._write([name])
            room = step - first % step
            self._parts[name].append((first, frames[:, :room]))
            first, frames = first + room, frames[:, room:]

    def close(self) -> list[str]:
        """Write the last chunks, and then the inventory. Returns the keys of all files written."""
        if not self._patterns:
            return []
        self._write(list(self._parts))
        key = inventory_key(self._cell)
        listed = decode_inventory(self._storage.read(key)) | self._inventory
        content = json.dumps(listed, sort_keys=True, separators=(",", ":")).encode()
        self._storage.write({key: content})
        return [*self._written, key]

    def _write(self, names: list[str]) -> None:
        try:
            self._storage.write(dict(map(self._take_chunk, names)))
        except StoreError as error:
            raise PatternWriteError(str(error)) from None

    def _take_chunk(self, name: str) -> tuple[str, bytes]:
        """Join a pattern's parts into the key and content of a file, and list that."""
        pattern, parts = self._patterns[name], self._parts.pop(name)
        block, step = pattern.array.blank()[0, 0, 0], pattern.chunk_frames
        frames = block if pattern.frame_axis else block[None]
        for first, part in parts:
            frames[: len(part), first % step : first % step + part.shape[1]] = part
        number, content = parts[0][0] // step, pattern.array.encode(block)
        self._inventory[name][number] = zlib.crc32(content)
        self._written.append(pattern.key(number))
        return pattern.key(number), content
