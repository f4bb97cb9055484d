"""A store's metadata. The root's file holds all of it, so that one write changes all shapes."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.store.chunks import ZarrArray
from peaqx.store.storage import BOOKS, Place

FORMAT, VERSION = "peaqx_format", 2
LEDGER = f"{BOOKS}/ledger"
_FILE = "zarr.json"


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

    def sizes(self) -> dict[str, int]:
        arrays = self.arrays.values()
        return {dim: size for a in arrays for dim, size in zip(a.dims, a.shape, strict=True)}

    def commit(self, place: Place) -> None:
        """The root comes first: what a crash keeps from following it, the next run makes up."""
        books = {"variables": self.variables, "order": self.order, "names": self.names}
        nodes = {name: array.to_json() for name, array in self.arrays.items()}
        nodes[BOOKS] = _group(books)
        inline = {"kind": "inline", "must_understand": False, "metadata": nodes}
        root = _group(self.attrs | {FORMAT: VERSION}) | {"consolidated_metadata": inline}
        _update(place, {_FILE: root}, durable=True)
        _update(place, {f"{name}/{_FILE}": node for name, node in nodes.items()}, durable=False)


def read_root(place: Place) -> dict[str, Any] | None:
    """The root's metadata, unless there is no Zarr group. Refuses a newer format."""
    try:
        root = json.loads(place.read(_FILE) or b"")
        version = root["attributes"].get(FORMAT, VERSION)
    except (ValueError, KeyError, TypeError, AttributeError):
        return None
    if version not in range(1, VERSION + 1):
        raise PeaqxError(
            f"{place.name} has format version {version!r}, and this peaqx reads versions up to "
            f"{VERSION}. It was written by a newer peaqx: upgrade to open it."
        )
    return dict(root)


def schema_of(root: dict[str, Any] | None) -> Schema | None:
    """None for what a run did not write, such as a copy made with `Dataset.to_zarr`."""
    with suppress(KeyError, TypeError):
        if root and FORMAT in root["attributes"]:
            nodes = dict(root["consolidated_metadata"]["metadata"])
            books = nodes.pop(BOOKS)["attributes"]
            arrays = {name: ZarrArray.from_json(name, node) for name, node in nodes.items()}
            if all(map(_is_ours, nodes.values())):
                lists = books["variables"], books["order"], books["names"]
                return Schema(root["attributes"], arrays, *lists)
    return None


def schema_to_write(place: Place) -> Schema:
    """That of the store, or an empty one where there is nothing yet. Refuses all else."""
    root = read_root(place)
    if schema := schema_of(root):
        return schema
    if root and (FORMAT in root["attributes"] or BOOKS in place.names()):
        raise PeaqxError(
            f"{place.name} was copied or changed by another program, so it can be read but not "
            "added to. Write to a new store."
        )
    if set(place.names()) - {BOOKS}:
        raise PeaqxError(
            f"{place.name} is not a peaqx store, and is not empty. Nothing was changed. Choose a "
            "new name or an empty folder."
        )
    return Schema()


def _is_ours(node: dict[str, Any]) -> bool:
    codecs = [codec["name"] for codec in node["codecs"]]
    return codecs in (["bytes", "blosc"], ["vlen-utf8", "blosc"])


def _group(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def _update(place: Place, documents: dict[str, Any], durable: bool) -> None:
    files = {key: json.dumps(document).encode() for key, document in documents.items()}
    held = zip(files.items(), place.read_all(files), strict=True)
    place.write({key: content for (key, content), old in held if content != old}, durable=durable)
