"""The checksums of all chunks but those of patterns, as the last run that ended left them.

The same file holds copies of what no run could compute again: the labels and the root's metadata.
While a run changes the store, it holds only the keys of chunks that were found changed before.
"""

import json
import zlib
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from typing import Any

from peaqx.stages.variable import GRID
from peaqx.store.chunks import ZarrArray
from peaqx.store.ledger import Ledger
from peaqx.store.lost_scores import chunks_lacking_scores
from peaqx.store.schema import LEDGER, Schema, read_root
from peaqx.store.storage import RUNS, DamageError, Place

KEY = f"{LEDGER}/checksums"


@dataclass
class Checksums:
    """Empty for a store of peaqx 0.1, or if the file itself is damaged.

    Attributes:
        chunks: The CRC-32 of each chunk that exists, by the array's name and the chunk's key.
        changed: Chunks that are damaged, whatever their checksum is now.
    """

    chunks: dict[str, dict[str, int]] = field(default_factory=dict)
    changed: list[str] = field(default_factory=list)
    labels: dict[str, list[Any]] = field(default_factory=dict)
    root: dict[str, Any] | None = None

    @staticmethod
    def read(place: Place) -> "Checksums":
        return _decoded(place.read(KEY)) or Checksums()

    @staticmethod
    def of(place: Place, schema: Schema, changed: list[str]) -> "Checksums":
        """Of the store as it is now."""
        arrays = (array for array in schema.arrays.values() if not array.is_pattern)
        chunks = {array.name: _checksums(place, array) for array in arrays}
        labels = {dim: schema.arrays[dim].read(place).tolist() for dim in GRID}
        return Checksums(chunks, changed, labels, read_root(place))

    def write(self, place: Place) -> None:
        content = json.dumps(asdict(self)).encode()
        place.write({KEY: b"%d\n%s" % (zlib.crc32(content), content)}, durable=True)

    def is_run_unfinished(self, place: Place) -> bool:
        """Whether a run began to change the store and did not end. Of peaqx 0.1, a claim tells."""
        if self.root:
            return False
        return bool(_decoded(place.read(KEY)) or {*place.names(RUNS)} - {place.run})

    def vouches_for(self, place: Place, array: ZarrArray) -> bool:
        """Whether all of an array is known to be as it was written."""
        return array.name in self.chunks and not self.differing(place, array)

    def differing(self, place: Place, array: ZarrArray) -> list[str]:
        """The keys of an array's chunks that are known not to be as they were written."""
        now = _checksums(place, array) if array.name in self.chunks else {}
        then = self.chunks.get(array.name, {})
        keys = map(array.key, array.regions())
        return [key for key in keys if key in self.changed or now.get(key) != then.get(key)]

    def damage_to_keep(self, ledger: Ledger) -> list[str]:
        """Likewise, of all that a run leaves as it finds it.

        Without checksums the ledger tells, or those that the run writes would hide a lost score.
        Raises `DamageError` if labels differ: a run would take them for those of other pairs.
        """
        place, schema = ledger.place, ledger.schema
        kept, keys = {*schema.variables, *GRID, "lag", LEDGER}, []
        for name, array in schema.arrays.items():
            if array.is_axis or (name in kept and not array.is_pattern):
                keys += (found := self.differing(place, array))
                if found and name in GRID:
                    raise DamageError(place.name, found[0], "is not as it was written")
        if schema.arrays and not self.chunks:
            values = {}
            for name in {*schema.variables, "lag"} & {*schema.arrays}:
                with suppress(DamageError):  # A check finds that without a checksum.
                    if not schema.arrays[name].is_pattern:
                        values[name] = schema.arrays[name].read(place)
            keys += chunks_lacking_scores(schema, ledger.records, values)
        return list(dict.fromkeys(keys))


def _decoded(file: bytes | None) -> Checksums | None:
    own, _, content = (file or b"").partition(b"\n")
    with suppress(ValueError, TypeError):
        if int(own) == zlib.crc32(content):
            return Checksums(**json.loads(content))
    return None


def _checksums(place: Place, array: ZarrArray) -> dict[str, int]:
    keys = list(map(array.key, array.regions()))
    held = zip(keys, place.read_all(keys), strict=True)
    return {key: zlib.crc32(content) for key, content in held if content is not None}
