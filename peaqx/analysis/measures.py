"""What a measure is declared to mean, and which measures a user means by a list of names."""

import fnmatch
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import xarray as xr

from peaqx.errors import PeaqxError
from peaqx.scales import SCALES
from peaqx.stages.builtin.registry import MODELS, declared
from peaqx.stages.planning.request import Request
from peaqx.stages.variable import Variable, attributes_of

ODGS = ("odg_basic", "odg_advanced")
"""PEAQ's grades, in the order in which they are taken when the user names no measure."""
ODG_TITLES = {"odg_basic": "Basic ODG", "odg_advanced": "Advanced ODG"}
_TITLES = ODG_TITLES | {"mushra_2f": "2f-model score"}


@dataclass(frozen=True)
class Measure:
    """The description of one objective measure.

    Attributes:
        title: Its name on an axis or over a column, with the units.
        long_name, better, scale: As in `Variable`. The last two are None if they are undeclared.
        estimates_sdg: Whether its values are meant as SDGs, as an ODG's are.
        is_fitted: Whether it is the output of a mapping from `fit`.
    """

    title: str
    long_name: str
    better: str | None
    scale: str | None
    estimates_sdg: bool
    is_fitted: bool

    @staticmethod
    def of(variable: xr.DataArray) -> "Measure":
        name, units = str(variable.name), variable.attrs.get("units", "1")
        is_fitted = "mapping" in json_attribute(variable, "settings")
        declaration = _declaration(variable, is_fitted)
        scale = declaration.get("scale")
        return Measure(
            title=_TITLES.get(name, name) + ("" if units == "1" else f" ({units})"),
            long_name=variable.attrs.get("long_name", ""),
            better=declaration.get("better", "higher" if scale else None),
            scale=scale,
            # Users were promised that these names ask for the ITU-R's criteria without a scale.
            estimates_sdg=scale == "sdg" if scale else name.startswith(("odg", "sdg_")),
            is_fitted=is_fitted,
        )


def _declaration(variable: xr.DataArray, is_fitted: bool) -> dict[Any, Any]:
    """The attributes `better` and `scale`. Format version 1 lacks them, but names the model."""
    attrs = variable.attrs
    if "better" in attrs or "scale" in attrs:
        return attrs
    for word, scale in SCALES.items():
        if is_fitted and attrs.get("long_name") == f"fitted {scale.grade_name}":
            return {"scale": word}
    for model in MODELS:
        if attrs.get("model", model) == model and variable.name in _scores_of(model):
            return attributes_of(_scores_of(model)[str(variable.name)])
    return {}


@cache
def _scores_of(name: str) -> dict[str, Variable]:
    model = declared(name, Request().settings(name))
    return {v.name: v for stage in model.stages for v in stage.writes if v.name in model.scores}


def json_attribute(holder: xr.Dataset | xr.DataArray, name: str) -> dict[str, Any]:
    """An attribute such as `options` or `settings`, which peaqx writes as a JSON object.

    A Dataset made by hand may lack it, or use its name for something else. Then it is empty.
    """
    try:
        return dict(json.loads(holder.attrs.get(name, "{}")))
    except (TypeError, ValueError):
        return {}


def split_names(names: str | Sequence[str] | None) -> list[str]:
    """Names from a list, or from text with commas between them."""
    if isinstance(names, str):
        return [name.strip() for name in names.split(",") if name.strip()]
    return [] if names is None else [str(name) for name in names]


def matching(patterns: str | Sequence[str], names: Collection[str]) -> list[str]:
    """The measures meant by `patterns`, which may hold wildcards as in `perceval_*`."""
    found: list[str] = []
    for pattern in split_names(patterns):
        matches = [name for name in names if name == pattern or fnmatch.fnmatchcase(name, pattern)]
        if not matches:
            raise PeaqxError(f"The scores have no measure {pattern!r}, only {', '.join(names)}.")
        found += matches
    return list(dict.fromkeys(found))
