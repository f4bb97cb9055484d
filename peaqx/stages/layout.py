"""How results are labelled: the shapes, coordinates and attributes of every Dataset of scores."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from peaqx import __version__
from peaqx.stages.execution.averaging import segment_starts
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import BOOKKEEPING, FINDINGS_ATTRIBUTES, FLAG_MEANINGS, Outcome, Status
from peaqx.stages.variable import CHANNEL, GRID, time_axis
from peaqx.units import Array

SEGMENT = "segment"
_LIBRARIES = ("numpy", "numba", "soundfile", "soxr", "av", "xarray", "dask", "zarr")


@dataclass(frozen=True)
class Field:
    """One variable of the result: its dimensions and shape for one pair, and its missing value."""

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    fill: Any
    attrs: Mapping[str, Any]

    def of(self, outcome: Outcome) -> Array:
        """A scalar field's value for one pair."""
        out = np.full(self.shape, self.fill, self.dtype)
        if self.name in BOOKKEEPING:
            out[()] = outcome.bookkeeping(self.name)
        elif self.shape:
            row = np.atleast_1d(outcome.scores.get(self.name, self.fill))[: len(out)]
            out[: len(row)] = row
        else:
            out[()] = outcome.scores.get(self.name, self.fill)
        return out


_FLAGS = {
    "long_name": "what became of the pair",
    "flag_values": [int(status) for status in Status],
    "flag_meanings": FLAG_MEANINGS,
}
_LAG = {"long_name": "samples at 48 kHz by which the test was late", "units": "samples"}
_BOOKKEEPING = (
    Field("lag", (), (), "float64", np.nan, _LAG),
    Field("status", (), (), "int8", int(Status.pending), _FLAGS),
    Field("message", (), (), "object", "", {"long_name": "why a value is missing, and warnings"}),
    Field("findings", (), (), "int64", 0, FINDINGS_ATTRIBUTES),
)


def scalar_fields(plan: Plan, samples: int) -> list[Field]:
    """The scores, then the bookkeeping variables, for references of up to `samples`."""
    rows = {SEGMENT: len(segment_starts(plan.request, samples))} if plan.request.segment else {}
    scores = [
        Field(v.name, tuple(rows), tuple(rows.values()), v.dtype, np.nan, plan.attributes(v))
        for v in plan.scores
    ]
    return [*scores, *_BOOKKEEPING]


def pattern_fields(plan: Plan, samples: int, channels: int) -> list[Field]:
    """The patterns to keep, with room for references of up to `samples`."""
    fields = []
    for v in plan.patterns:
        bands = [len(axis.centre_hz)] if (axis := plan.bands(v)) else []
        shape = (*[channels] * time_axis(v), plan.frames(v).most(samples), *bands)
        fields.append(Field(v.name, v.dims, shape, v.dtype, np.nan, plan.attributes(v)))
    return fields


def axis_coordinates(plan: Plan, samples: int, channels: int) -> dict[str, xr.Variable]:
    """The labels of the dimensions that the fields have beyond the grid."""
    found = {}
    if plan.request.segment:
        attrs = {"long_name": "start of the segment on the reference's clock", "units": "s"}
        found[SEGMENT] = xr.Variable(SEGMENT, segment_starts(plan.request, samples), attrs)
    for variable in plan.patterns:
        frames, bands = plan.frames(variable), plan.bands(variable)
        attrs = {"long_name": "centre of the frame on the reference's clock", "units": "s"}
        found[frames.name] = xr.Variable(frames.name, frames.seconds(frames.most(samples)), attrs)
        if time_axis(variable):
            found[CHANNEL] = xr.Variable(CHANNEL, np.arange(channels))
        if bands:
            centres = ("", bands.centre_hz, "Hz"), ("_bark", bands.centre_bark, "Bark")
            for suffix, values, units in centres:
                attrs = {"long_name": "centre of the band", "units": units}
                found[bands.name + suffix] = xr.Variable(bands.name, np.array(values), attrs)
    return found


def root_attributes(plan: Plan) -> dict[str, str]:
    """How the scores were made, each as JSON text."""
    models = json.dumps(plan.request.models)
    return plan.request.attributes() | {"models": models, "versions": _versions()}


def carried(source: xr.Dataset) -> xr.Dataset:
    """What a result takes over from its source: the grid's labels, coordinates and grades."""
    dropped = [
        name
        for name, variable in source.variables.items()
        if not set(variable.dims) <= set(GRID)
        or name in {*BOOKKEEPING, CHANNEL, "time", SEGMENT}
        or "model" in variable.attrs
    ]
    return source.drop_vars(dropped).drop_attrs(deep=False)


@cache
def _versions() -> str:
    return json.dumps({"peaqx": __version__} | {name: version(name) for name in _LIBRARIES})
