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
from peaqx.corpus.dimensions import GRID
from peaqx.stages.planning.planner import Plan
from peaqx.stages.status import BOOKKEEPING, FINDINGS_ATTRIBUTES, FLAG_MEANINGS, Outcome, Status
from peaqx.stages.variable import CHANNEL, SEGMENT, TIME, time_axis
from peaqx.units import Array

_LIBRARIES = ("numpy", "numba", "soundfile", "soxr", "av", "xarray", "dask", "zarr")


@dataclass(frozen=True)
class ArraySpec:
    """The description of one array in a Dataset of scores.

    Attributes:
        dims, shape: Those of one pair, without the dimensions of the grid.
        fill: What the array holds where there is no value.
    """

    name: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: str
    fill: Any
    attrs: Mapping[str, Any]

    def value_of(self, outcome: Outcome) -> Array:
        """One pair's value of a score or a bookkeeping variable. Missing segments get `fill`."""
        out = np.full(self.shape, self.fill, self.dtype)
        if self.name in BOOKKEEPING:
            out[()] = outcome.bookkeeping(self.name)
        elif self.name in outcome.scores:
            values = np.ravel(outcome.scores[self.name])[: out.size]
            out.flat[: len(values)] = values
        return out


_STATUS = {
    "long_name": "what became of the pair",
    "flag_values": [int(status) for status in Status],
    "flag_meanings": FLAG_MEANINGS,
}
_LAG = {"long_name": "samples at 48 kHz by which the test was late", "units": "samples"}
_MESSAGE = {"long_name": "why a value is missing, and warnings"}
_BOOKKEEPING = (
    ArraySpec("lag", (), (), "float64", np.nan, _LAG),
    ArraySpec("status", (), (), "int8", int(Status.pending), _STATUS),
    ArraySpec("message", (), (), "object", "", _MESSAGE),
    ArraySpec("findings", (), (), "int64", 0, FINDINGS_ATTRIBUTES),
)


def array_specs(plan: Plan, samples: int, channels: int) -> list[ArraySpec]:
    """The scores, the bookkeeping variables and the patterns to keep, in that order.

    They have room for references of up to `samples`, and patterns of up to `channels`.
    """
    rows = {SEGMENT: len(plan.request.segment_starts(samples))} if plan.request.segment else {}
    specs = [
        ArraySpec(v.name, tuple(rows), tuple(rows.values()), v.dtype, np.nan, plan.attributes(v))
        for v in plan.scores
    ]
    specs += _BOOKKEEPING
    for v in plan.patterns:
        shape = [channels] if time_axis(v) else []
        shape.append(plan.frames(v).most(samples))
        if bands := plan.bands(v):
            shape.append(len(bands.centre_hz))
        specs.append(ArraySpec(v.name, v.dims, tuple(shape), v.dtype, np.nan, plan.attributes(v)))
    return specs


def axis_coordinates(plan: Plan, samples: int, channels: int) -> dict[str, xr.Variable]:
    """The labels of the dimensions that those arrays have beyond the grid."""
    found = {}
    if plan.request.segment:
        attrs = {"long_name": "start of the segment on the reference's clock", "units": "s"}
        found[SEGMENT] = xr.Variable(SEGMENT, plan.request.segment_starts(samples), attrs)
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
    """The Dataset's attributes, which say how the scores were made. Each is JSON text."""
    models = json.dumps(plan.request.models)
    return plan.request.attributes() | {"models": models, "versions": _versions()}


def carried_over(source: xr.Dataset) -> xr.Dataset:
    """What scores take over from their source: the grid's labels, coordinates and grades."""
    dropped = [
        name
        for name, variable in source.variables.items()
        if not set(variable.dims) <= set(GRID)
        or name in {*BOOKKEEPING, CHANNEL, TIME, SEGMENT}
        or "model" in variable.attrs
    ]
    return source.drop_vars(dropped).drop_attrs(deep=False)


@cache
def _versions() -> str:
    return json.dumps({"peaqx": __version__} | {name: version(name) for name in _LIBRARIES})
