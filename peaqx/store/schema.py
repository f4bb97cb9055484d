"""A store's metadata. The root's file holds all of it, so that one write changes all shapes."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.findings import Kind
from peaqx.store.arrays import ZarrArray
from peaqx.store.storage import INTERNAL, LEDGER, DamageError, Storage

FORMAT, VERSION = "peaqx_format", 2
METADATA = "zarr.json"
ROOT_LOST = "is missing or cannot be read"


@dataclass
class Schema:
    """The root's attributes, the arrays, and the attributes of the group `_peaqx`.

    Attributes:
        variables: The scores and patterns, in the order in which they were added.
        order: For a dimension of the grid that has grown out of order, its positions in order.
        names: The catalog's name for each coordinate that cannot be stored under it.
    """

    attrs: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, ZarrArray] = field(default_factory=dict)
    variables: list[str] = field(default_factory=list)
    order: dict[str, list[int]] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)

    @property
    def patterns(self) -> list[ZarrArray]:
        return [array for array in self.arrays.values() if array.is_pattern]

    @property
    def small_arrays(self) -> list[ZarrArray]:
        """All but the patterns. They are small enough to be read whole."""
        return [array for array in self.arrays.values() if not array.is_pattern]

    @property
    def status_arrays(self) -> list[str]:
        """The names of the arrays that are derived from the ledger, `status` first.

        In format version 1, an array called `findings` is the user's own and has no flags.
        """
        has_flags = "findings" in self.arrays and "flag_masks" in self.arrays["findings"].attrs
        return ["status", "findings", "message"] if has_flags else ["status", "message"]

    @property
    def coordinates(self) -> list[str]:
        """The arrays that xarray is to open as coordinates, besides those of the dimensions."""
        return list(self.attrs.get("coordinates", "").split())

    def set_coordinates(self, names: Iterable[str]) -> None:
        self.attrs["coordinates"] = " ".join(dict.fromkeys(names))

    def sizes(self) -> dict[str, int]:
        arrays = self.arrays.values()
        return {dim: size for a in arrays for dim, size in zip(a.dims, a.shape, strict=True)}

    def digest(self, ledger_texts: list[Any]) -> str:
        """Text that changes with the store's contents.

        It goes into the fingerprints of edited patterns, which other stores keep. So the names of
        this class and of its fields, which its `repr` holds, must not change.
        """
        return hashlib.sha256(ascii([self, ledger_texts]).encode()).hexdigest()

    def write(self, storage: Storage) -> None:
        """Write the root's metadata, and then the copy that each array has for other programs.

        peaqx reads the root's alone, so the next run makes up for copies that a crash left out.
        """
        internal = {"variables": self.variables, "order": self.order, "names": self.names}
        nodes = {name: array.to_json() for name, array in self.arrays.items()}
        nodes[INTERNAL] = _group(internal)
        inline = {"kind": "inline", "must_understand": False, "metadata": nodes}
        root = _group(self.attrs | {FORMAT: VERSION}) | {"consolidated_metadata": inline}
        storage.write(storage.differing({METADATA: json.dumps(root).encode()}), durable=True)
        copies = {f"{name}/{METADATA}": json.dumps(node).encode() for name, node in nodes.items()}
        storage.write(storage.differing(copies))


def read_root(storage: Storage) -> dict[str, Any] | None:
    """The root's metadata, or None if there is no Zarr group.

    Refuses a newer format, and raises `DamageError` for a store that has lost this file.
    """
    try:
        root = json.loads(storage.read(METADATA) or b"")
        version = root["attributes"].get(FORMAT, VERSION)
    except (ValueError, KeyError, TypeError, AttributeError):
        if has_ledger(storage):
            raise DamageError(storage.name, METADATA, ROOT_LOST) from None
        return None
    if version not in range(1, VERSION + 1):
        raise PeaqxError(
            f"{storage.name} has format version {version!r}, and this peaqx reads versions up to "
            f"{VERSION}. It was written by a newer peaqx: upgrade to open it."
        )
    if unknown := _unknown_findings(root):
        raise PeaqxError(
            f"{storage.name} can hold findings that this peaqx does not know, such as "
            f"{unknown[0]!r}. It was written by a newer peaqx: upgrade to open it."
        )
    return dict(root)


def schema_of(root: dict[str, Any] | None) -> Schema | None:
    """None for what a run did not write, such as a copy made with `Dataset.to_zarr`."""
    with suppress(KeyError, TypeError):
        if root and FORMAT in root["attributes"]:
            nodes = dict(root["consolidated_metadata"]["metadata"])
            internal = nodes.pop(INTERNAL)["attributes"]
            arrays = {name: ZarrArray.from_json(name, node) for name, node in nodes.items()}
            if all(map(_has_known_codecs, nodes.values())):
                lists = internal["variables"], internal["order"], internal["names"]
                return Schema(root["attributes"], arrays, *lists)
    return None


def writable_schema(storage: Storage) -> Schema:
    """The store's schema, or an empty one where there is nothing yet. Refuses all else."""
    root = read_root(storage)
    if schema := schema_of(root):
        return schema
    if root and (FORMAT in root["attributes"] or INTERNAL in storage.names()):
        raise PeaqxError(
            f"{storage.name} was copied or changed by another program, so it can be read but not "
            "added to. Write to a new store."
        )
    if set(storage.names()) - {INTERNAL}:
        raise PeaqxError(
            f"{storage.name} is not a peaqx store, and is not empty. Nothing was changed. Choose a "
            "new name or an empty folder."
        )
    return Schema()


def has_ledger(storage: Storage) -> bool:
    """Whether a run has written here, whatever has become of the root's metadata."""
    return storage.read(f"{LEDGER}/{METADATA}") is not None


def no_store_error(storage: Storage) -> PeaqxError:
    exists = Path(storage.url).exists() if storage.is_local else storage.names()
    fault = "is not a peaqx store" if exists else "does not exist"
    return PeaqxError(f"{storage.name} {fault}. Make one with `peaqx score CATALOG -o STORE`.")


def _unknown_findings(root: dict[str, Any]) -> list[str]:
    """Kinds that a later release added. Records with one would otherwise pass for damaged."""
    with suppress(KeyError, TypeError, AttributeError):
        attrs = root["consolidated_metadata"]["metadata"]["findings"]["attributes"]
        words = attrs["flag_meanings"].split()
        if words[: len(Kind)] == list(Kind.__members__):
            return list(words[len(Kind) :])
    return []


def _has_known_codecs(node: dict[str, Any]) -> bool:
    codecs = [codec["name"] for codec in node["codecs"]]
    return codecs in (["bytes", "blosc"], ["vlen-utf8", "blosc"])


def _group(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}
