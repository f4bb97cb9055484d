"""A Zarr array's metadata, and its chunks as bytes.

Zarr's own arrays take about a millisecond a call, as long as scoring half a second of audio, and
cannot stop the workers of a dead run from writing. So peaqx writes the chunks itself, with codecs
of Zarr's core.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8

from peaqx.corpus.dimensions import GRID
from peaqx.store.storage import UNDECODABLE, DamageError, Storage
from peaqx.units import Array

Position = tuple[int, ...]
"""Of a chunk among an array's chunks, or of a cell (item, codec, bitrate) in the store's grid."""
TEXT = "string"

# Larger blocks pack 2 % better, but glibc fails to reuse the scratch space that Blosc takes for
# them, and a worker grows by 3 MiB per minute of audio.
_BLOSC: dict[str, Any] = {"cname": "lz4", "clevel": 5, "blocksize": 1 << 14}
_FILLS: dict[str, Any] = {"O": "", "f": np.nan, "i": 0, "u": 0, "b": False}


def data_type_of(dtype: np.dtype) -> str:
    """Zarr's name for a data type. All that is no number is stored as text."""
    return dtype.name if dtype.kind in "fiub" else TEXT


def positions_in(mask: Array) -> list[Position]:
    """Where a boolean array is true."""
    return list(map(tuple, np.argwhere(mask).tolist()))


@dataclass(frozen=True)
class ZarrArray:
    """One array of a store. What was never written reads as blank: NaN, 0 or empty text."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunk_shape: tuple[int, ...]
    data_type: str
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        """This text must not change: see `Schema.digest`."""
        sizes = f"dims={self.dims}, shape={self.shape}, chunk={self.chunk_shape}"
        return f"ZarrArray(name={self.name!r}, {sizes}, kind={self.data_type!r})"

    @staticmethod
    def from_json(name: str, node: Mapping[str, Any]) -> "ZarrArray":
        chunk = tuple(node["chunk_grid"]["configuration"]["chunk_shape"])
        dims, shape = tuple(node["dimension_names"]), tuple(node["shape"])
        return ZarrArray(name, dims, shape, chunk, node["data_type"], node.get("attributes", {}))

    def to_json(self) -> dict[str, Any]:
        serializer = {"name": "vlen-utf8", "configuration": {}}
        blosc = {"typesize": 1, "shuffle": "noshuffle"}
        if self.data_type != TEXT:
            serializer = {"name": "bytes", "configuration": {"endian": "little"}}
            blosc = {"typesize": self.dtype.itemsize, "shuffle": "shuffle"}
        chunks = {"chunk_shape": list(self.chunk_shape)}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.data_type,
            "dimension_names": list(self.dims),
            "chunk_grid": {"name": "regular", "configuration": chunks},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "NaN" if self.dtype.kind == "f" else self.fill,
            "codecs": [serializer, {"name": "blosc", "configuration": _BLOSC | blosc}],
            "attributes": dict(self.attrs),
        }

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(object if self.data_type == TEXT else self.data_type).newbyteorder("<")

    @property
    def fill(self) -> Any:
        return _FILLS[self.dtype.kind]

    @property
    def frame_dim(self) -> str:
        """The dimension along which a pattern advances in time; empty for any other array."""
        return next((dim for dim in self.dims[3:] if dim.endswith("_frame")), "")

    @property
    def is_pattern(self) -> bool:
        return bool(self.frame_dim)

    @property
    def is_axis(self) -> bool:
        """Whether it labels frames, bands, channels or segments."""
        return len(self.dims) == 1 and self.dims[0] not in GRID

    def blank(self, shape: Sequence[int] | None = None) -> Array:
        """A chunk, or an array of `shape`, that holds nothing."""
        return np.full(self.chunk_shape if shape is None else shape, self.fill, self.dtype)

    def key(self, chunk: Position) -> str:
        """Of a chunk's file; or, with fewer numbers, of the folder of chunks that begin so."""
        return "/".join([self.name, "c", *map(str, chunk)])

    def chunk_keys(self) -> list[str]:
        return list(map(self.key, self.regions()))

    def key_of_cell(self, cell: Position) -> str:
        """The key of the chunk that holds a cell, or its first segment."""
        element = (*cell, *[0] * (len(self.dims) - len(cell)))
        return self.key(tuple(at // n for at, n in zip(element, self.chunk_shape, strict=True)))

    def regions(self) -> dict[Position, tuple[Any, ...]]:
        """For each chunk, the index of the part of the array that it holds."""
        slices = []
        for size, step in zip(self.shape, self.chunk_shape, strict=True):
            slices.append([slice(start, start + step) for start in range(0, size, step)])
        chunks = np.ndindex(*map(len, slices))
        return {chunk: (*part, ...) for chunk, part in zip(chunks, product(*slices), strict=True)}

    def encode(self, block: Array) -> bytes:
        if self.data_type == TEXT:
            return bytes(Blosc(**_BLOSC, shuffle=0).encode(VLenUTF8().encode(block.ravel())))
        return bytes(Blosc(**_BLOSC, shuffle=1).encode(np.ascontiguousarray(block, self.dtype)))

    def decode(self, storage: Storage, chunk: Position, content: bytes) -> Array:
        """The values in a chunk's file. Raises `DamageError`."""
        # Blosc trusts the length in its header, and would read past the end of a file cut short.
        if len(content) >= 16 and int.from_bytes(content[12:16], "little") == len(content):
            with suppress(RuntimeError, ValueError, MemoryError, SystemError):
                plain = Blosc().decode(content)
                if self.data_type == TEXT:
                    return VLenUTF8().decode(plain).reshape(self.chunk_shape)
                return np.frombuffer(plain, self.dtype).reshape(self.chunk_shape)
        raise DamageError(storage.name, self.key(chunk), UNDECODABLE)

    def read_chunks(self, storage: Storage, chunks: Sequence[Position]) -> Iterator[Array | None]:
        """The values of each, or None for one that was never written."""
        for chunk, content in zip(chunks, storage.read_all(map(self.key, chunks)), strict=True):
            yield None if content is None else self.decode(storage, chunk, content)

    def read(self, storage: Storage) -> Array:
        """The whole array."""
        values, regions = self.blank(self.shape), self.regions()
        blocks = self.read_chunks(storage, list(regions))
        for region, block in zip(regions.values(), blocks, strict=True):
            if block is not None:
                values[region] = block[corner(values[region])]
        return values

    def files_for_values(self, storage: Storage, values: Array) -> dict[str, bytes | None]:
        """What `Storage.write` must be given so that the whole array holds `values`."""
        files = {}
        for chunk, region in self.regions().items():
            block = self.blank()
            block[corner(values[region])] = values[region]
            files[self.key(chunk)] = self._encode_unless_blank(block)
        return storage.differing(files)

    def files_for_cells(
        self, storage: Storage, values: Mapping[Position, Any]
    ) -> dict[str, bytes | None]:
        """Likewise for some cells alone. A value is a number, text, or a row of segments."""
        items, codecs, bitrates, *segments = self.chunk_shape
        edits: dict[Position, list[tuple[Any, Any]]] = defaultdict(list)
        for (item, codec, bitrate), value in values.items():
            chunk: Position = item // items, codec // codecs, bitrate // bitrates
            within = item % items, codec % codecs, bitrate % bitrates
            if not segments:
                edits[chunk].append((within, value))
                continue
            for number, start in enumerate(range(0, len(value), segments[0])):
                part = value[start : start + segments[0]]
                edits[*chunk, number].append(((*within, slice(len(part))), part))
        files = {}
        for chunk, old in zip(edits, self.read_chunks(storage, list(edits)), strict=True):
            block = self.blank() if old is None else old.copy()
            for within, value in edits[chunk]:
                block[within] = value
            files[self.key(chunk)] = self._encode_unless_blank(block)
        return files

    def _encode_unless_blank(self, block: Array) -> bytes | None:
        is_blank = np.isnan(block) if self.dtype.kind == "f" else block == self.fill
        return None if is_blank.all() else self.encode(block)


def corner(part: Array) -> tuple[Any, ...]:
    """The index of the first corner of a larger array, with the shape of `part`."""
    return *map(slice, part.shape), ...
