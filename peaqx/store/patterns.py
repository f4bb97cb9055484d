"""Reading one pair's pattern from a store."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from peaqx.store import inventory
from peaqx.store.chunks import Index, ZarrArray
from peaqx.store.ledger import EDITED, SCORED, Record
from peaqx.store.schema import Schema
from peaqx.store.storage import DamageError, Place
from peaqx.units import RATE, Array

_UNSURE_SAMPLES = 2048
"""By how much the end of a pair may be overstated if it was scored from stored patterns."""


@dataclass(frozen=True)
class PairPattern:
    """An array-like of ([channel], frame, [band]). Indexing reads only the chunks that it needs.

    Attributes:
        certain: Frames that the pair must have; None if it is not finished, and need have none.
    """

    place: Place
    array: ZarrArray
    cell: Index
    certain: range | None = None

    @property
    def shape(self) -> Index:
        return self.array.shape[3:]

    @property
    def size(self) -> int:
        return prod(self.shape)

    @property
    def axis(self) -> int:
        """That of the frames."""
        return int(self.array.dims[3] == "channel")

    @property
    def clock(self) -> str:
        return self.array.dims[3 + self.axis]

    @property
    def step(self) -> int:
        """Frames per chunk."""
        return self.array.chunk[3 + self.axis]

    @property
    def certain_chunks(self) -> range:
        frames = self.certain
        return range(frames[0] // self.step, frames[-1] // self.step + 1) if frames else range(0)

    def index(self, number: int) -> Index:
        """Of a chunk, from its number along the frames."""
        return *self.cell, *[0] * self.axis, number, *[0] * (len(self.shape) - self.axis - 1)

    def chunks(self, numbers: Sequence[int]) -> Iterator[Array | None]:
        """Each as ([channel], frame, [band]), or None for padding. Raises `DamageError`."""
        keys = [self.array.key(self.index(number)) for number in numbers]
        listing, *contents = self.place.read_all([inventory.key_of(self.cell), *keys])
        checksums = None if self.certain is None else inventory.decode(listing).get(self.array.name)
        for number, key, content in zip(numbers, keys, contents, strict=True):
            if content is None:
                if self._is_certain(number) if checksums is None else number in checksums:
                    raise DamageError(self.place.name, key, "is missing")
                yield None
            elif checksums is not None and checksums.get(number) != zlib.crc32(content):
                raise DamageError(self.place.name, key, "is not as it was written")
            else:
                yield self.array.decode(self.place, self.index(number), content)[0, 0, 0]

    def __getitem__(self, key: Any) -> Array:
        """`key` holds integers and slices. Mere padding takes no memory."""
        key = list(key) if isinstance(key, tuple) else [key]
        key += [slice(None)] * (len(self.shape) - len(key))
        axis = self.axis
        frames = np.arange(self.shape[axis])[key[axis]]
        start, stop = (int(frames.min()), int(frames.max()) + 1) if frames.size else (0, 0)
        if isinstance(key[axis], slice):
            key[axis] = slice(None, None, key[axis].step)
        else:
            key[axis] = 0
        return self._stretch(axis, start, stop)[tuple(key)]

    def _stretch(self, axis: int, start: int, stop: int) -> Array:
        step, shape = self.step, list(self.shape)
        shape[axis] = stop - start
        numbers = range(start // step, -(-stop // step))
        out = np.broadcast_to(np.array(np.nan, self.array.dtype), shape)
        channels: Any = (slice(shape[0]),) * axis
        for number, block in zip(numbers, self.chunks(numbers), strict=True):
            if block is not None:
                out = out if out.flags.writeable else out.copy()
                first = number * step
                low, high = max(first, start), min(first + step, stop)
                part = block[*channels, low - first : high - first]
                out[*channels, low - start : high - start] = part
        return out

    def _is_certain(self, number: int) -> bool:
        """Whether a chunk must exist. A user's stage may stop early: its last ends in padding."""
        if number not in self.certain_chunks:
            return False
        for earlier in reversed(range(self.certain_chunks.start, number)):
            (block,) = self.array.read_chunks(self.place, [self.index(earlier)])
            if block is not None:
                return not np.isnan(block.take(-1, 3 + self.axis)).all()
        return True


def certain_frames(
    schema: Schema, records: Mapping[Index, Record], values: Mapping[str, Array]
) -> dict[str, Array]:
    """For each pattern, (item, codec, bitrate, 2): the ends of the frames that a pair must have.

    They are -1 where the pattern is not done. `values` hold `lag` and the frames' centres.
    """
    starts = np.maximum(-values["lag"], 0)
    stops, done = np.zeros(starts.shape), np.zeros(starts.shape, object)
    for cell, record in records.items():
        stops[cell], done[cell] = record.samples, record.done * (record.status in SCORED)
        if record.stamp.startswith(EDITED):  # Their beginning may have been cut off.
            starts[cell] = np.nan
    found = {}
    for bit, array in enumerate(map(schema.arrays.__getitem__, schema.variables)):
        if array.is_pattern:
            clock = next(dim for dim in array.dims if dim.endswith("_frame"))
            found[array.name] = _frames(values.get(clock, np.empty(0))[:2] * RATE, starts, stops)
            found[array.name][(done >> bit & 1) == 0] = -1
    return found


def _frames(centres: Array, starts: Array, stops: Array) -> Array:
    """`centres` are the first two frames', in samples like the rest. An unknown start is NaN."""
    if len(centres) < 2 or not centres[1] - centres[0] > 0.5:
        return np.zeros((*stops.shape, 2), np.int32)
    hop = round(centres[1] - centres[0])
    ends = np.maximum((stops - 2 * abs(centres[0]) - _UNSURE_SAMPLES) // hop, 0)
    firsts = np.where(np.isnan(starts), np.maximum(ends - 1, 0), np.round(starts / hop))
    return np.stack([firsts, ends], axis=-1).astype(np.int32)
