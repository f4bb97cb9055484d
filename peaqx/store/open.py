"""`open_store`: a store as a labelled Dataset."""

import re
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr

from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location, StorageOptions
from peaqx.findings import Kind
from peaqx.stages.old_messages import with_findings
from peaqx.stages.status import Status
from peaqx.store.checksums import Checksums, empty_scores
from peaqx.store.grid import checked_labels
from peaqx.store.lazy_pattern import StoredPairs
from peaqx.store.ledger import Ledger
from peaqx.store.patterns import required_frames
from peaqx.store.schema import METADATA, Schema, has_ledger, no_store_error, read_root, schema_of
from peaqx.store.storage import LEDGER, DamageError, Storage, in_threads


def open_store(store: Location, *, storage_options: StorageOptions = None) -> xr.Dataset:
    """Open the scores that `run` wrote, even while it is still writing.

    Scores, grades, `lag`, `status`, `findings` and `message` are read at once, along the grid.
    Patterns are lazy, and selecting one pair reads only its chunks. Labels come in the catalog's
    order, even where the store has grown.

    Args:
        store: A path or an fsspec URL. A copy that was saved with `Dataset.to_zarr` opens too.
        storage_options: For fsspec, if `store` is a URL.

    Raises:
        PeaqxError: If there is no store, or it is damaged or of a newer format.

    Example:
        >>> scores = peaqx.open_store("scores.zarr")
        >>> scores.odg_basic.dims
        ('item', 'codec', 'bitrate')
        >>> scores.basic_nmr.sel(item="item0", codec="aac", bitrate=64).dims
        ('channel', 'fft_frame', 'basic_band')
    """
    storage = Storage.at(store, storage_options)
    root = read_root(storage)
    if root is None:
        raise no_store_error(storage)
    schema = schema_of(root)
    if not schema:
        return with_findings(_open_with_xarray(storage, root))
    if not schema.arrays:
        raise PeaqxError(f"{storage.name} holds no scores yet. Run the command that made it again.")
    scores = with_findings(_read_dataset(storage, schema))
    if lost := _lost_scores(storage, scores, schema):
        damage = DamageError(storage.name, "pairs that are ok", f"have no {lost[0]}")
        warnings.warn(str(damage), stacklevel=2)
    return scores


def is_store(source: str) -> bool:
    """Whether a command's source is meant as a store rather than as a catalog or a manifest."""
    if source.rstrip("/").endswith(".zarr"):
        return True
    storage = Storage.at(source)
    is_table = bool(re.search(r"\.(csv|tsv|txt|xlsx|ya?ml)\b", source.rpartition("/")[2]))
    with suppress(PeaqxError):
        return not is_table and (storage.read(METADATA) is not None or has_ledger(storage))
    return False


def _read_dataset(storage: Storage, schema: Schema) -> xr.Dataset:
    arrays = schema.arrays
    # A run writes `status` last, so what it calls done is there when the rest is read.
    values = {"status": arrays["status"].read(storage)}
    rest = [array.name for array in schema.small_arrays if array.name != "status"]
    values.update(zip(rest, in_threads(lambda name: arrays[name].read(storage), rest), strict=True))
    for dim in GRID:
        checked_labels(storage, dim, values[dim])
    variables = {a.name: xr.Variable(a.dims, values[a.name], a.attrs) for a in schema.small_arrays}
    texts = variables.pop(LEDGER).values
    if schema.patterns:
        version = schema.digest(texts.tolist())
        cells = np.arange(texts.size).reshape(texts.shape)
        for name, frames in required_frames(Ledger.read(storage, schema, texts), values).items():
            pairs = StoredPairs(storage, arrays[name], cells, version, frames.reshape(-1, 2))
            variables[name] = pairs.variable(GRID, arrays[name].attrs)
    attrs = {key: value for key, value in schema.attrs.items() if key != "coordinates"}
    in_order = {name: variables[name] for name in [*schema.variables, *variables]}
    scores = xr.Dataset(in_order, attrs=attrs).set_coords(schema.coordinates)
    original_names = {name: label for name, label in schema.names.items() if name in arrays}
    return scores.isel(schema.order).rename(original_names)


def _lost_scores(storage: Storage, scores: xr.Dataset, schema: Schema) -> list[str]:
    """Those that are NaN for a pair that is said to have them, as where a chunk is missing."""
    is_complete = (scores.findings.values & Kind.not_computed.bit) == 0
    is_complete &= scores.status.values == Status.ok
    names = (n for n in schema.variables if not schema.arrays[n].is_pattern and n != "findings")
    empty = empty_scores(schema, {name: scores[name].values for name in names})
    lost = [name for name, is_empty in empty.items() if is_empty[is_complete].any()]
    checksums = Checksums.read(storage) if lost else Checksums()
    return [name for name in lost if not checksums.is_intact(storage, schema.arrays[name])]


def _open_with_xarray(storage: Storage, root: dict[str, Any]) -> xr.Dataset:
    """Scores that were saved, copied or added to with `Dataset.to_zarr`."""
    consolidated = bool(root.get("consolidated_metadata"))
    options = dict(storage.options or {}) or None
    with storage.explained("read"):
        scores = xr.open_zarr(storage.url, consolidated=consolidated, storage_options=options)
    if "status" not in scores.variables:
        raise no_store_error(storage)
    return scores
