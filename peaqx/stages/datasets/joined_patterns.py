"""Refusing patterns that were joined from scores with different settings.

xarray keeps only the first's attributes, but a lazy pattern's graph still holds all of its parts.
"""

import json
from typing import Any

import dask.array as da
import xarray as xr
from dask.optimization import cull

from peaqx.errors import PeaqxError


def check_made_alike(pattern: xr.DataArray) -> None:
    """Every part of a lazy pattern must have been made as its attribute `settings` says."""
    if pattern.chunks is None or not isinstance(array := pattern.data, da.Array):
        return
    stated = json.loads(pattern.attrs["settings"])
    odd = {}
    for name, layer in array.dask.layers.items():
        made = json.loads(_attributes_of(name, layer).get("settings", "{}"))
        if key := next((key for key in made if stated.get(key, made[key]) != made[key]), None):
            odd[name] = f"{key}: {stated[key]!r} and {made[key]!r}"
    # A selection may have left those parts out.
    used = cull(dict(array.dask), array.__dask_keys__())[0] if odd else ()
    for name in {key[0] if isinstance(key, tuple) else key for key in used} & odd.keys():
        raise PeaqxError(
            f"{pattern.name} was joined from scores that differ in {odd[name]}. Score each part "
            "before joining."
        )


def _attributes_of(name: str, layer: Any) -> Any:
    """Those of the lazy score or the stored array that a layer of a graph stands for, if any."""
    if name.startswith("original-stored-"):
        return getattr(layer[name], "value", layer[name]).array.attrs
    return getattr(layer, "attrs", {})
