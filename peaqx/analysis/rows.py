"""A Dataset of scores as a DataFrame with one row per pair, and the roles of its variables."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.scales import GRADE_VARIABLES, GRADES
from peaqx.stages.old_messages import with_findings
from peaqx.stages.status import BOOKKEEPING, FLAG_MEANINGS
from peaqx.units import Array

ScoreSource = xr.Dataset | str | os.PathLike[str]
"""Scores, lazy or not, or the path or URL of a store."""

_NOT_MEASURES = {*GRID, *GRADE_VARIABLES, *BOOKKEEPING}


def open_scores(source: ScoreSource) -> xr.Dataset:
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
    per_pair = [name for name in ("status", grade_of(scores)) if name in scores.variables]
    others = {str(dim) for name in per_pair for dim in scores[name].dims} | {"segment"}
    return [dim for dim in (*GRID, *sorted(others - set(GRID))) if dim in scores.dims]


def without_patterns(scores: xr.Dataset) -> xr.Dataset:
    """Only the variables and coordinates that have at most one value per pair and segment."""
    return scores.drop_dims(set(scores.dims) - set(pair_dims(scores)))


def measures_of(scores: xr.Dataset) -> list[str]:
    """The objective measures: each number per pair that is no grade, interval or bookkeeping."""
    return [
        str(name)
        for name, variable in without_patterns(scores).items()
        if name not in _NOT_MEASURES and variable.dtype.kind in "fiu"
    ]


def rows_of(scores: xr.Dataset, measures: Sequence[str] | None = None) -> pd.DataFrame:
    """One row per pair that is not absent. Lazy scores are computed once, and patterns never.

    The columns are the coordinates that describe pairs, then the variables. If `measures` is
    given, the other measures are left out. `status` is a word. Scores without a status get "ok",
    and a cell of theirs that holds no number at all counts as absent.
    """
    sizes = {dim: scores.sizes[dim] for dim in pair_dims(scores)}
    unwanted = set() if measures is None else set(measures_of(scores)) - set(measures)
    scores = without_patterns(scores).drop_vars(unwanted).compute()
    names = dict.fromkeys([*sizes, *scores.coords, *scores.data_vars])
    rows = pd.DataFrame({str(name): _column(scores[name], sizes) for name in names})
    rows["status"] = _status_words(rows, scores)
    if "findings" in rows:  # `where` and `reindex` make floats of it.
        rows["findings"] = rows["findings"].fillna(0).astype("int64")
    return rows[rows["status"] != "absent"].reset_index(drop=True)


def _column(array: xr.DataArray, sizes: dict[str, int]) -> Array:
    values = array.variable.set_dims(sizes).values.ravel()
    return values.astype(object) if values.dtype.kind in "UT" else values


def _status_words(rows: pd.DataFrame, scores: xr.Dataset) -> Any:
    if "status" not in rows:
        numbers = rows[[str(name) for name in scores.data_vars]].select_dtypes("number")
        return np.where(numbers.notna().any(axis=1) | (numbers.shape[1] == 0), "ok", "absent")
    if not pd.api.types.is_numeric_dtype(rows["status"]):
        return rows["status"]
    words = scores["status"].attrs.get("flag_meanings", FLAG_MEANINGS).split()
    # `where` masks a cell by turning its status into NaN.
    return rows["status"].map(dict(enumerate(words))).fillna("absent")


def names_of(rows: pd.DataFrame, columns: Sequence[str] = GRID) -> list[str]:
    """What to call each row, such as "castanets / opus / 64". A bitrate of 0 is left out."""
    present = [column for column in columns if column in rows]
    names = []
    for _, *labels in rows[present].itertuples(name=None):
        parts = [
            f"{label:g}" if isinstance(label, float) else str(label)
            for column, label in zip(present, labels, strict=True)
            if label != "" and (column, label) != ("bitrate", 0)
        ]
        names.append(" / ".join(parts) or "all")
    return names


def item_numbers(rows: pd.DataFrame) -> Array:
    """Each row's item as a number from 0, which does not depend on the order of the rows.

    Items of the same name in two stores get one number, since their audio may well be the same.
    """
    return pd.factorize(rows["item"].astype(str), sort=True)[0]
