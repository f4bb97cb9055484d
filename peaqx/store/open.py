"""`open_store`: a store as a labelled Dataset."""

import hashlib
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from peaqx.errors import PeaqxError
from peaqx.files.location import Location, Options
from peaqx.findings import Kind
from peaqx.stages.old_messages import with_findings
from peaqx.stages.status import Status
from peaqx.stages.variable import GRID
from peaqx.store.checksums import Checksums
from peaqx.store.grid import checked_labels
from peaqx.store.lazy_pattern import StoredPairs
from peaqx.store.ledger import records_in
from peaqx.store.lost_scores import empty_scores
from peaqx.store.pattern_reader import certain_frames
from peaqx.store.schema import LEDGER, Schema, read_root, schema_of
from peaqx.store.storage import CHECK_IT, DamageError, Place, in_threads


def open_store(store: Location, *, storage_options: Options = None) -> xr.Dataset:
    """Open the scores that `run` wrote to a path or URL, even while it is still writing.

    Scores, grades, `lag`, `status`, `findings` and `message` are read at once, along the grid.
    Patterns are lazy, and selecting one pair reads only its chunks. Labels come in the catalog's
    order, even where the store has grown. `storage_options` go to fsspec.

    Example:
        >>> scores = open_store("test.zarr")  # doctest: +SKIP
        >>> scores.odg_basic.mean("item").to_pandas()  # doctest: +SKIP
    """
    place = Place.at(store, storage_options)
    root = read_root(place)
    if root is None:
        if has_ledger(place):
            raise DamageError(place.name, "zarr.json", "is missing or cannot be read")
        raise no_store(place)
    schema = schema_of(root)
    if schema and not schema.arrays:
        raise PeaqxError(f"{place.name} holds no scores yet. Run the command that made it again.")
    if not schema:
        return with_findings(_written_by_others(place, root))
    scores = with_findings(_dataset(place, schema))
    if lost := _lost_scores(place, scores, schema):
        fault = f"pairs that are ok have no {lost[0]}"
        warnings.warn(f"{place.name} is damaged: {fault}. {CHECK_IT}", stacklevel=2)
    return scores


def is_store(source: str) -> bool:
    """Whether a command's source is meant as a store rather than as a catalog or a manifest."""
    if source.rstrip("/").endswith(".zarr"):
        return True
    place = Place.at(source)
    is_table = bool(re.search(r"\.(csv|tsv|txt|xlsx|ya?ml)\b", source.rpartition("/")[2]))
    with suppress(PeaqxError):
        return not is_table and (place.read("zarr.json") is not None or has_ledger(place))
    return False


def has_ledger(place: Place) -> bool:
    """Whether a run has written here, whatever has become of the root's metadata."""
    return place.read(f"{LEDGER}/zarr.json") is not None


def _dataset(place: Place, schema: Schema) -> xr.Dataset:
    arrays = schema.arrays
    # A run writes `status` last, so what it calls done is there when the rest is read.
    values = {"status": arrays["status"].read(place)}
    rest = [name for name, array in arrays.items() if not array.is_pattern and name not in values]
    values.update(zip(rest, in_threads(lambda name: arrays[name].read(place), rest), strict=True))
    variables = {
        name: xr.Variable(array.dims, values[name], array.attrs)
        for name, array in arrays.items()
        if name in values
    }
    ledger = variables.pop(LEDGER).values
    version = hashlib.sha256(ascii([schema, ledger.tolist()]).encode()).hexdigest()
    cells = np.arange(ledger.size).reshape(ledger.shape)
    for dim in GRID:
        checked_labels(place, dim, values[dim])
    if any(array.is_pattern for array in arrays.values()):
        for name, certain in certain_frames(schema, records_in(place, ledger), values).items():
            pairs = StoredPairs(place, arrays[name], cells, version, certain.reshape(-1, 2))
            variables[name] = pairs.variable(GRID, arrays[name].attrs)
    attrs = dict(schema.attrs)
    coordinates = attrs.pop("coordinates", "").split()
    in_order = {name: variables[name] for name in [*schema.variables, *variables]}
    scores = xr.Dataset(in_order, attrs=attrs).set_coords(coordinates)
    return scores.isel(schema.order).rename({k: v for k, v in schema.names.items() if k in arrays})


def _lost_scores(place: Place, scores: xr.Dataset, schema: Schema) -> list[str]:
    """Those that are NaN for a pair that is said to have them, as where a chunk is missing."""
    is_whole = (scores.findings.values & Kind.not_computed.bit) == 0
    is_whole &= scores.status.values == Status.ok
    names = (n for n in schema.variables if not schema.arrays[n].is_pattern and n != "findings")
    empty = empty_scores(schema, {name: scores[name].values for name in names})
    lost = [name for name, is_empty in empty.items() if is_empty[is_whole].any()]
    checksums = Checksums.read(place) if lost else Checksums()
    return [name for name in lost if not checksums.vouches_for(place, schema.arrays[name])]


def _written_by_others(place: Place, root: dict[str, Any]) -> xr.Dataset:
    """Scores that were saved, copied or added to with `Dataset.to_zarr`."""
    consolidated = bool(root.get("consolidated_metadata"))
    options = dict(place.options or {}) or None
    with place.explained("read"):
        scores = xr.open_zarr(place.url, consolidated=consolidated, storage_options=options)
    if "status" not in scores.variables:
        raise no_store(place)
    return scores


def no_store(place: Place) -> PeaqxError:
    exists = Path(place.url).exists() if place.is_local else place.names()
    fault = "is not a peaqx store" if exists else "does not exist"
    return PeaqxError(f"{place.name} {fault}. Make one with `peaqx score CATALOG -o STORE`.")
