"""Settings that stay with their pairs when corpora are joined.

Settings are attributes, which a user may change, and of which xarray keeps only the first Dataset's
in a join. So each pair also has them as JSON in a coordinate, whose own attribute `opened` is
treated by xarray as the Dataset's are. An attribute that differs from `opened` is the user's.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.corpus.lazy.samples import settings_in

CATALOG_SETTINGS = "catalog_settings"
_KEYS = ("level", "channels", "options")
_DIMS = ("item", "codec", "bitrate", "channel")  # Having `channel` keeps it out of scores.


class _CatalogLevel(float):
    """Tells a catalog's level from the same number when a user sets it."""


class _Opened(str):
    """Shows that attributes have kept their types, which they lose in a file."""

    __slots__ = ()


def settings_text(attrs: Mapping[Any, Any]) -> str:
    """What the coordinate holds for a catalog with these attributes."""
    return json.dumps({key: attrs[key] for key in _KEYS if key in attrs})


def with_settings(corpus: xr.Dataset) -> xr.Dataset:
    """The corpus, with pairs that remember its present attributes."""
    text = settings_text(corpus.attrs)
    texts = np.broadcast_to(np.array(text, object), [corpus.sizes[dim] for dim in _DIMS])
    attrs = {"long_name": "settings of the pair's catalog, as JSON", "opened": _Opened(text)}
    corpus = corpus.assign_coords({CATALOG_SETTINGS: xr.Variable(_DIMS, texts, attrs)})
    if "level" in corpus.attrs:
        corpus.attrs["level"] = _CatalogLevel(corpus.attrs["level"])
    return corpus


def attributes_of_pairs(corpus: xr.Dataset) -> list[dict[Any, Any]]:
    """The corpus's attributes as the pairs of each catalog have them; at least one."""
    attrs = corpus.attrs
    if (coordinate := corpus.variables.get(CATALOG_SETTINGS)) is not None:
        texts = [t for t in pd.unique(coordinate.values.ravel()) if isinstance(t, str) and t]
        opened = coordinate.attrs.get("opened", "{}")
        before = [json.loads(opened)]
    else:  # `combine_first` drops coordinates that differ.
        texts, opened = settings_in(corpus.variables["test"]), _Opened()
        if len(texts) < 2:
            return [attrs]
        before = [json.loads(text) for text in texts]
    own = {
        key
        for key in attrs
        if key not in _KEYS
        or not any(key in one and np.array_equal(one[key], attrs[key]) for one in before)
    }
    if isinstance(attrs.get("level"), _CatalogLevel):  # Maybe that of a later catalog of a join.
        own.discard("level")
    elif isinstance(opened, _Opened):
        own |= {"level"} & attrs.keys()
    return [json.loads(text) | {key: attrs[key] for key in own} for text in texts] or [attrs]
