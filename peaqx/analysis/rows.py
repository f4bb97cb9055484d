"""Scores as a table with one row per pair, and which of its columns are measures and grades."""

import fnmatch
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.errors import PeaqxError
from peaqx.stages.old_messages import with_findings
from peaqx.stages.status import BOOKKEEPING, FLAG_MEANINGS
from peaqx.stages.variable import GRID

GRADES = ("sdg", "mushra", "mos")
Source = xr.Dataset | str | os.PathLike[str]
"""Scores, lazy or not, or the path or URL of a store."""

_NO_MEASURES = {*GRID, *GRADES, *(f"{grade}_ci95" for grade in GRADES), *BOOKKEEPING}


def scores_of(source: Source) -> xr.Dataset:
    """The scores that a user means by a Dataset or by the name of a store."""
    if isinstance(source, xr.Dataset):
        return with_findings(source)
    if not isinstance(source, str | os.PathLike):
        raise PeaqxError(f"Scores are a Dataset or a store's path, not a {type(source).__name__}.")
    from peaqx.store.open import open_store

    return open_store(source)


def grade_of(scores: xr.Dataset) -> str | None:
    """The name of the listeners' grade, if the scores carry one; of several, the first in use."""
    carried = [grade for grade in GRADES if grade in scores.variables]
    if len(carried) > 1:
        carried.sort(key=lambda grade: bool(scores[grade].isnull().all()))
    return carried[0] if carried else None


def pair_dims(scores: xr.Dataset) -> list[str]:
    """The dimensions that tell pairs, and their segments, apart: all but those of patterns."""
    anchors = [name for name in ("status", grade_of(scores)) if name in scores.variables]
    others = {str(dim) for name in anchors for dim in scores[name].dims} | {"segment"}
    return [dim for dim in (*GRID, *sorted(others - set(GRID))) if dim in scores.dims]


def measures_of(scores: xr.Dataset) -> list[str]:
    """The objective measures: each number per pair that is no grade, interval or bookkeeping."""
    dims = set(pair_dims(scores))
    return [
        str(name)
        for name, variable in scores.data_vars.items()
        if name not in _NO_MEASURES and variable.dtype.kind in "fiu" and set(variable.dims) <= dims
    ]


def listed(names: str | Sequence[str] | None) -> list[str]:
    """Names from a list, or from text with commas between them."""
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return [] if names is None else [str(name) for name in names]


def matching(patterns: str | Sequence[str], names: Sequence[str]) -> list[str]:
    """The measures meant by names, which may hold wildcards as in `perceval_*`."""
    found: list[str] = []
    for pattern in listed(patterns):
        matches = [name for name in names if name == pattern or fnmatch.fnmatchcase(name, pattern)]
        if not matches:
            raise PeaqxError(f"The scores have no measure {pattern!r}, only {', '.join(names)}.")
        found += matches
    return list(dict.fromkeys(found))


def rows_of(scores: xr.Dataset, measures: Sequence[str] | None = None) -> pd.DataFrame:
    """One row per pair that is not absent. Lazy scores are computed once, patterns never.

    The columns are the coordinates that describe pairs, then the variables: all, or with
    `measures` those and the ones that are no measure. `status` is a word; scores without one
    get "ok", and a cell of theirs that holds no number at all counts as absent.
    """
    dims = pair_dims(scores)
    unwanted = set() if measures is None else set(measures_of(scores)) - set(measures)
    patterns = [name for name, v in scores.variables.items() if not set(v.dims) <= set(dims)]
    scalars = scores.drop_vars([*patterns, *unwanted]).compute()
    sizes = {dim: scores.sizes[dim] for dim in dims}
    names = dict.fromkeys([*dims, *scalars.coords, *scalars.data_vars])
    columns = {str(name): _spread(scalars, name, sizes) for name in names}
    rows = pd.DataFrame(columns)
    rows["status"] = _status_words(rows, scalars)
    if "findings" in rows:  # `where` and `reindex` make floats of it.
        rows["findings"] = rows["findings"].fillna(0).astype("int64")
    return rows[rows["status"] != "absent"].reset_index(drop=True)


def _spread(scalars: xr.Dataset, name: Any, sizes: dict[str, int]) -> Any:
    values = scalars[name].variable.set_dims(sizes).values.ravel()
    return values.astype(object) if values.dtype.kind in "UT" else values


def _status_words(rows: pd.DataFrame, scalars: xr.Dataset) -> Any:
    if "status" not in rows:
        numbers = rows[[str(name) for name in scalars.data_vars]].select_dtypes("number")
        return np.where(numbers.notna().any(axis=1) | (numbers.shape[1] == 0), "ok", "absent")
    if not pd.api.types.is_numeric_dtype(rows["status"]):
        return rows["status"]
    words = scalars["status"].attrs.get("flag_meanings", FLAG_MEANINGS).split()
    # `where` masks a cell by turning its status into NaN.
    return rows["status"].map(dict(enumerate(words))).fillna("absent")


def names_of(rows: pd.DataFrame, columns: Sequence[str] = GRID) -> list[str]:
    """What to call each row, such as "castanets / opus / 64". A bitrate of 0 is none."""

    def name(labels: tuple[Any, ...]) -> str:
        parts = [
            f"{label:g}" if isinstance(label, float) else str(label)
            for column, label in zip(present, labels, strict=True)
            if label != "" and (column, label) != ("bitrate", 0)
        ]
        return " / ".join(parts) or "all"

    present = [column for column in columns if column in rows]
    return [name(labels[1:]) for labels in rows[present].itertuples(name=None)]
