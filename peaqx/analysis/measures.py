"""What a measure is declared to mean: which way is better, and which scale it estimates."""

import json
from dataclasses import dataclass
from functools import cache

import xarray as xr

from peaqx.stages.builtin.registry import MODELS, declared
from peaqx.stages.planning.request import Request
from peaqx.stages.variable import SCALES, Variable


@dataclass(frozen=True)
class Meaning:
    """`better` and `scale` are those of `Variable`. `is_fitted` if `fit` made the measure."""

    better: str | None = None
    scale: str | None = None
    is_fitted: bool = False


def meaning_of(measure: xr.DataArray) -> Meaning:
    """From its attributes. Scores of format version 1 lack them, but say what made them."""
    attrs = measure.attrs
    is_fitted = "mapping" in json.loads(attrs.get("settings", "{}"))
    if "better" in attrs or "scale" in attrs:
        better = attrs.get("better", "higher")
        return Meaning(better, attrs.get("scale"), is_fitted)
    fitted = {f"fitted {title}": scale for scale, title in SCALES.items()}
    if is_fitted and attrs.get("long_name") in fitted:
        return Meaning("higher", fitted[attrs["long_name"]], is_fitted)
    for model in (model for model in MODELS if attrs.get("model", model) == model):
        if variable := _scores_of(model).get(str(measure.name)):
            return Meaning(variable.better, variable.scale)
    return Meaning()


@cache
def _scores_of(name: str) -> dict[str, Variable]:
    model = declared(name, Request().settings(name))
    return {v.name: v for stage in model.stages for v in stage.writes if v.name in model.scores}
