"""The checksums of all chunks but those of patterns, and finding lost scores without them.

A run writes the checksums when it ends. The same file holds copies of what no run could compute
again: the labels and the root's metadata. While a run changes the store, the file holds only the
keys of the chunks that were found damaged before.
"""

import json
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from peaqx.corpus.dimensions import GRID
from peaqx.store.arrays import ZarrArray, positions_in
from peaqx.store.ledger import Ledger
from peaqx.store.schema import Schema, read_root
from peaqx.store.storage import CHANGED, LEDGER, RUNS, DamageError, Storage
from peaqx.units import Array

CHECKSUMS = f"{LEDGER}/checksums"


@dataclass
class Checksums:
    """Empty for a store of format version 1, or if the file itself is damaged.

    Attributes:
        chunks: The CRC-32 of each chunk that exists, by the array's name and the chunk's key.
        changed: Chunks that are damaged, whatever their checksum is now.
        labels, root: Copies of the grid's labels and of the root's metadata.
    """

    chunks: dict[str, dict[str, int]] = field(default_factory=dict)
    changed: list[str] = field(default_factory=list)
    labels: dict[str, list[Any]] = field(default_factory=dict)
    root: dict[str, Any] | None = None

    @staticmethod
    def read(storage: Storage) -> "Checksums":
        return _read_file(storage) or Checksums()

    @staticmethod
    def of(storage: Storage, schema: Schema, changed: list[str]) -> "Checksums":
        """Of the store as it is now."""
        chunks = {array.name: _chunk_checksums(storage, array) for array in schema.small_arrays}
        labels = {dim: schema.arrays[dim].read(storage).tolist() for dim in GRID}
        return Checksums(chunks, changed, labels, read_root(storage))

    def write(self, storage: Storage) -> None:
        """The file's first line is the checksum of the rest."""
        content = json.dumps(asdict(self)).encode()
        storage.write({CHECKSUMS: b"%d\n%s" % (zlib.crc32(content), content)}, durable=True)

    def is_run_unfinished(self, storage: Storage) -> bool:
        """Whether a run began to change the store and did not end. With no file, a claim tells."""
        if self.root:
            return False
        return bool(_read_file(storage) or {*storage.names(RUNS)} - {storage.run})

    def is_intact(self, storage: Storage, array: ZarrArray) -> bool:
        """Whether all of an array is known to be as it was written."""
        return array.name in self.chunks and not self.changed_chunks(storage, array)

    def changed_chunks(self, storage: Storage, array: ZarrArray) -> list[str]:
        """The keys of an array's chunks that are known not to be as they were written."""
        now = _chunk_checksums(storage, array) if array.name in self.chunks else {}
        then = self.chunks.get(array.name, {})
        keys = array.chunk_keys()
        return [key for key in keys if key in self.changed or now.get(key) != then.get(key)]


def damaged_chunks(ledger: Ledger) -> list[str]:
    """The keys of the damaged chunks among those that a run would leave as it finds them.

    The run must note them, or the checksums that it writes would make them pass for sound.
    Raises `DamageError` if labels differ: the run would take them for those of other pairs.
    """
    storage, schema, checksums = ledger.storage, ledger.schema, Checksums.read(ledger.storage)
    results, keys = {*schema.variables, "lag"}, []
    for array in schema.small_arrays:
        if array.is_axis or array.name in (*results, *GRID, LEDGER):
            changed = checksums.changed_chunks(storage, array)
            if changed and array.name in GRID:
                raise DamageError(storage.name, changed[0], CHANGED)
            keys += changed
    if not checksums.chunks:
        values = {}
        for array in (array for array in schema.small_arrays if array.name in results):
            with suppress(DamageError):  # A check finds that without a checksum.
                values[array.name] = array.read(storage)
        for name, is_empty in empty_scores(schema, values).items():
            for cell in positions_in(is_empty):
                if ledger.is_computed(cell, name, with_value=True):
                    keys.append(schema.arrays[name].key_of_cell(cell))
    return list(dict.fromkeys(keys))


def empty_scores(schema: Schema, values: Mapping[str, Array]) -> dict[str, Array]:
    """For each score among `values`, and `lag`, a mask of the pairs that have no value of it.

    A pair has none in the segments before its test starts or after it ends, so one value will do,
    unless all in the first chunk are NaN while another score has most of those segments.
    """
    empty, first_chunk_share = {}, {}
    for name in (name for name in (*schema.variables, "lag") if name in values):
        empty[name] = is_nan = np.isnan(values[name])
        if is_nan.ndim > 3:
            segments = schema.arrays[name].chunk_shape[3]
            first_chunk_share[name] = (~is_nan[..., :segments]).sum(-1) / segments
    starts_early = np.any([share > 0.5 for share in first_chunk_share.values()], axis=0)
    for name, share in first_chunk_share.items():
        empty[name] = empty[name].all(-1) | (starts_early & (share == 0))
    return empty


def _read_file(storage: Storage) -> Checksums | None:
    checksum, _, content = (storage.read(CHECKSUMS) or b"").partition(b"\n")
    with suppress(ValueError, TypeError):
        if int(checksum) == zlib.crc32(content):
            return Checksums(**json.loads(content))
    return None


def _chunk_checksums(storage: Storage, array: ZarrArray) -> dict[str, int]:
    keys = array.chunk_keys()
    files = zip(keys, storage.read_all(keys), strict=True)
    return {key: zlib.crc32(content) for key, content in files if content is not None}
