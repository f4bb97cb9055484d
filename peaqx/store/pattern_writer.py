"""Writing one pair's patterns, chunk by chunk, while it is scored."""

import zlib
from collections import defaultdict
from collections.abc import Mapping

from peaqx.stages.variable import Variable, time_axis
from peaqx.store import inventory
from peaqx.store.chunks import Index, ZarrArray
from peaqx.store.storage import Place, StoreError
from peaqx.units import Array


class UnwrittenError(Exception):
    """Carries a `StoreError` past the engine, which would blame a `PeaqxError` on the pair."""


class ChunkSink:
    """A `Sink` for the patterns among `arrays`. It holds at most one chunk of each."""

    def __init__(self, place: Place, arrays: Mapping[str, ZarrArray], cell: Index) -> None:
        self._place, self._arrays, self._cell = place, arrays, cell
        self._held: dict[Variable, list[tuple[int, Array]]] = defaultdict(list)
        self._checksums: dict[str, inventory.Listing] = {name: {} for name in arrays}
        self._keys: list[str] = []

    def __call__(self, variable: Variable, first: int, frames: Array) -> None:
        if variable.name not in self._arrays:
            return
        axis = time_axis(variable)
        step = self._arrays[variable.name].chunk[3 + axis]
        while frames.shape[axis]:
            held = self._held[variable]
            if held and held[0][0] // step != first // step:
                self._write([variable])
            room = step - first % step
            part, frames = (
                (frames[:, :room], frames[:, room:]) if axis else (frames[:room], frames[room:])
            )
            self._held[variable].append((first, part))
            first += room

    def close(self) -> list[str]:
        """Write the last chunks, and the list of all. Returns the keys of what was written."""
        if not self._arrays:
            return []
        self._write(list(self._held))
        key = inventory.key_of(self._cell)
        listed = inventory.decode(self._place.read(key)) | self._checksums
        self._place.write({key: inventory.encode(listed)})
        return [*self._keys, key]

    def _write(self, variables: list[Variable]) -> None:
        try:
            self._place.write(dict(map(self._chunk, variables)))
        except StoreError as error:
            raise UnwrittenError(str(error)) from None

    def _chunk(self, variable: Variable) -> tuple[str, bytes]:
        array, axis, parts = self._arrays[variable.name], time_axis(variable), self._held[variable]
        block = array.blank()[0, 0, 0]
        frames = block if axis else block[None]
        step = frames.shape[1]
        for first, part in parts:
            part = part if axis else part[None]
            frames[: len(part), first % step : first % step + part.shape[1]] = part
        index = [0] * block.ndim
        index[axis] = parts[0][0] // step
        del self._held[variable]
        key, content = array.key((*self._cell, *index)), array.encode(block)
        self._checksums[variable.name][index[axis]] = zlib.crc32(content)
        self._keys.append(key)
        return key, content
