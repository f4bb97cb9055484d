"""A Zarr array's metadata, and its chunks as bytes.

Zarr's own arrays take about a millisecond a call, as long as scoring half a second of audio, and
cannot be fenced. So peaqx writes the chunks itself, with codecs of Zarr's core.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from numcodecs import Blosc, VLenUTF8

from peaqx.stages.variable import GRID
from peaqx.store.storage import DamageError, Place
from peaqx.units import Array

Index = tuple[int, ...]
TEXT = "string"

# Larger blocks pack 2 % better, but glibc fails to reuse the scratch space that Blosc takes for
# them, and a worker grows by 3 MiB per minute of audio.
_BLOSC: dict[str, Any] = {"cname": "lz4", "clevel": 5, "blocksize": 1 << 14}
_FILLS: dict[str, Any] = {"O": "", "f": np.nan, "i": 0, "u": 0, "b": False}


def kind_of(dtype: np.dtype) -> str:
    """Zarr's name for a data type. All that is no number is stored as text."""
    return dtype.name if dtype.kind in "fiub" else TEXT


@dataclass(frozen=True)
class ZarrArray:
    """What was never written is NaN, 0 or empty text."""

    name: str
    dims: tuple[str, ...]
    shape: Index
    chunk: Index
    kind: str
    attrs: Mapping[str, Any] = field(default_factory=dict, repr=False)

    @staticmethod
    def from_json(name: str, node: Mapping[str, Any]) -> "ZarrArray":
        chunk = tuple(node["chunk_grid"]["configuration"]["chunk_shape"])
        dims, shape = tuple(node["dimension_names"]), tuple(node["shape"])
        return ZarrArray(name, dims, shape, chunk, node["data_type"], node.get("attributes", {}))

    def to_json(self) -> dict[str, Any]:
        plain = {"name": "vlen-utf8", "configuration": {}}
        blosc = {"typesize": 1, "shuffle": "noshuffle"}
        if self.kind != TEXT:
            plain = {"name": "bytes", "configuration": {"endian": "little"}}
            blosc = {"typesize": self.dtype.itemsize, "shuffle": "shuffle"}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.kind,
            "dimension_names": list(self.dims),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunk)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "NaN" if self.dtype.kind == "f" else self.fill,
            "codecs": [plain, {"name": "blosc", "configuration": _BLOSC | blosc}],
            "attributes": dict(self.attrs),
        }

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(object) if self.kind == TEXT else np.dtype(self.kind).newbyteorder("<")

    @property
    def fill(self) -> Any:
        return _FILLS[self.dtype.kind]

    @property
    def is_pattern(self) -> bool:
        return len(self.dims) > 3 and any(dim.endswith("_frame") for dim in self.dims)

    @property
    def is_axis(self) -> bool:
        """Whether it labels frames, bands, channels or segments."""
        return len(self.dims) == 1 and self.dims[0] not in GRID

    def blank(self, shape: Sequence[int] | None = None) -> Array:
        """A chunk, or an array of `shape`, that holds nothing."""
        return np.full(self.chunk if shape is None else shape, self.fill, self.dtype)

    def key(self, index: Index) -> str:
        """Of a chunk; or, with fewer numbers, of the folder of chunks that begin with them."""
        return "/".join([self.name, "c", *map(str, index)])

    def encode(self, block: Array) -> bytes:
        if self.kind == TEXT:
            return bytes(Blosc(**_BLOSC, shuffle=0).encode(VLenUTF8().encode(block.ravel())))
        return bytes(Blosc(**_BLOSC, shuffle=1).encode(np.ascontiguousarray(block, self.dtype)))

    def encode_unless_blank(self, block: Array) -> bytes | None:
        is_blank = np.isnan(block) if self.dtype.kind == "f" else block == self.fill
        return None if is_blank.all() else self.encode(block)

    def read_chunks(self, place: Place, indices: Sequence[Index]) -> Iterator[Array | None]:
        """None for each that was never written."""
        for index, content in zip(indices, place.read_all(map(self.key, indices)), strict=True):
            yield None if content is None else self.decode(place, index, content)

    def decode(self, place: Place, index: Index, content: bytes) -> Array:
        """Raises `DamageError`."""
        try:
            return self._decode(content)
        except (RuntimeError, ValueError, MemoryError, SystemError):
            raise DamageError(place.name, self.key(index), "cannot be decoded") from None

    def read(self, place: Place) -> Array:
        """All of it."""
        out, regions = self.blank(self.shape), self.regions()
        chunks = self.read_chunks(place, list(regions))
        for region, block in zip(regions.values(), chunks, strict=True):
            if block is not None:
                out[region] = block[tuple(map(slice, out[region].shape))]
        return out

    def changes(self, place: Place, values: Array) -> dict[str, bytes | None]:
        """The files to write so that the array holds `values`."""
        files = {}
        for index, region in self.regions().items():
            block = self.blank()
            block[tuple(map(slice, values[region].shape))] = values[region]
            files[self.key(index)] = self.encode_unless_blank(block)
        held = zip(files.items(), place.read_all(files), strict=True)
        return {key: content for (key, content), old in held if content != old}

    def _decode(self, content: bytes) -> Array:
        # Blosc trusts the length in its header, and would read past the end of a file cut short.
        if len(content) < 16 or int.from_bytes(content[12:16], "little") != len(content):
            raise ValueError
        plain = Blosc().decode(content)
        flat = VLenUTF8().decode(plain) if self.kind == TEXT else np.frombuffer(plain, self.dtype)
        return flat.reshape(self.chunk)

    def regions(self) -> dict[Index, tuple[Any, ...]]:
        """The part of the array that each chunk holds."""
        counts = (
            range(-(-size // step)) for size, step in zip(self.shape, self.chunk, strict=True)
        )
        return {
            index: (*(slice(i * n, i * n + n) for i, n in zip(index, self.chunk, strict=True)), ...)
            for index in product(*counts)
        }
