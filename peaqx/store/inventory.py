"""Which chunks a pair's patterns have, so that a lost one is not taken for padding.

The worker that writes them lists them, with their checksums, in one file per pair. Stores of
peaqx 0.1 have no such files, and there the ledger says how far a pair's frames reach at least.
"""

import json
from collections.abc import Mapping

from peaqx.store.chunks import Index
from peaqx.store.schema import LEDGER

INVENTORY = f"{LEDGER}/inventory"
"""Within an array's folder, where Zarr does not look for other arrays."""

Listing = dict[int, int]
"""The CRC-32 of each chunk of one pattern, by the chunk's number along the frames."""


def key_of(cell: Index) -> str:
    return "{}/{}/{}-{}".format(INVENTORY, *cell)


def encode(patterns: Mapping[str, Listing]) -> bytes:
    return json.dumps(patterns, sort_keys=True, separators=(",", ":")).encode()


def decode(content: bytes | None) -> dict[str, Listing]:
    """By the pattern's name. Nothing from a file that is missing or damaged."""
    try:
        listed = json.loads(content or b"").items()
        return {name: {int(n): crc for n, crc in chunks.items()} for name, chunks in listed}
    except (ValueError, AttributeError):
        return {}
