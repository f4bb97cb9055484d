"""A catalog's settings, kept with its pairs so that they outlast the joining of corpora.

Settings are attributes of the Dataset. A user may change them, and in a join xarray keeps only
those of the first Dataset. So each pair also has its catalog's settings as JSON, in a coordinate.
That coordinate's attribute `opened` holds the same text, and a join treats it as it treats the
Dataset's attributes. An attribute of the Dataset that differs from `opened` was set by the user.
"""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.corpus.dimensions import GRID
from peaqx.corpus.lazy.origins import dask_array_of, origins_in
from peaqx.corpus.lazy.samples import FileGrid
from peaqx.corpus.listing import SETTINGS

CATALOG_SETTINGS = "catalog_settings"
_DIMS = (*GRID, "channel")  # Having `channel` keeps it out of scores.


class _CatalogLevel(float):
    """A level that came from a catalog. A user who sets the same number sets a plain float."""


class _UnsavedText(str):
    """Saving to a file makes this a plain str, which shows that `_CatalogLevel` was lost too."""

    __slots__ = ()


def settings_text(attrs: Mapping[Any, Any]) -> str:
    """What the coordinate holds for a catalog with these attributes."""
    return json.dumps({key: attrs[key] for key in SETTINGS if key in attrs})


def with_settings(corpus: xr.Dataset) -> xr.Dataset:
    """The corpus with the coordinate, which gives each pair the settings in its attributes."""
    text = settings_text(corpus.attrs)
    texts = np.broadcast_to(np.array(text, object), [corpus.sizes[dim] for dim in _DIMS])
    attrs = {"long_name": "settings of the pair's catalog, as JSON", "opened": _UnsavedText(text)}
    corpus = corpus.assign_coords({CATALOG_SETTINGS: xr.Variable(_DIMS, texts, attrs)})
    if "level" in corpus.attrs:
        corpus.attrs["level"] = _CatalogLevel(corpus.attrs["level"])
    return corpus


def attributes_of_pairs(corpus: xr.Dataset) -> list[dict[Any, Any]]:
    """For each catalog that the corpus has pairs of, its settings overlaid with the user's own.

    A Dataset that comes from no catalog gives its own attributes.
    """
    attrs, coordinate = corpus.attrs, corpus.variables.get(CATALOG_SETTINGS)
    if coordinate is not None:
        texts = [t for t in pd.unique(coordinate.values.ravel()) if isinstance(t, str) and t]
        opened = coordinate.attrs.get("opened", "{}")
        by_user = _set_by_user(attrs, [opened], is_unsaved=isinstance(opened, _UnsavedText))
    else:  # `combine_first` drops coordinates that differ, but the files still know their catalog.
        texts = _settings_of_files(corpus.variables["test"])
        if len(texts) < 2:
            return [attrs]
        by_user = _set_by_user(attrs, texts, is_unsaved=True)
    return [json.loads(text) | by_user for text in texts] or [attrs]


def _settings_of_files(audio: xr.Variable) -> list[str]:
    array = dask_array_of(audio)
    origins = () if array is None else origins_in(array).values()
    return sorted({origin.settings for origin in origins if isinstance(origin, FileGrid)})


def _set_by_user(attrs: dict[Any, Any], opened: list[str], *, is_unsaved: bool) -> dict[Any, Any]:
    """The attributes that do not come from any of the catalogs whose settings are in `opened`."""
    catalogs = [json.loads(text) for text in opened]

    def is_from_catalog(key: Any) -> bool:
        if key == "level" and (is_unsaved or isinstance(attrs[key], _CatalogLevel)):
            return isinstance(attrs[key], _CatalogLevel)  # Maybe from a later catalog of a join.
        return any(key in one and np.array_equal(one[key], attrs[key]) for one in catalogs)

    return {key: value for key, value in attrs.items() if not is_from_catalog(key)}
