"""The sample rate of labelled audio, from its `time`, its attributes and its coordinates."""

import re
import warnings
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.audio.decoding.decoder import HIGHEST_RATE, LOWEST_RATE
from peaqx.corpus.lazy.time_index import SampleClock
from peaqx.errors import PeaqxError
from peaqx.units import RATE, Array

_RATE_NAME = re.compile(r"(sampl(e|ing)[_ -]?(rate|freq(uency)?)|rate|sr|fs)(_hz)?", re.IGNORECASE)
_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0),
    **dict.fromkeys(["ms", "msec", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanosecond", "nanoseconds"], 1e-9),
}
_USUAL_RATES = np.outer([8_000, 11_025, 12_000], [1, 2, 4, 8, 16, 32]).ravel()
_CLOSE = 1e-3  # np.linspace with its end point misses the rate by one sample in the whole length.
_JITTER = 0.4  # Of a step: what rounding may move a time by.
_SHORTEST_PIECE = 1000  # Samples between two cuts, on average. With fewer, the times are uneven.


def rates_of(dataset: xr.Dataset, name: str) -> xr.Variable | None:
    """The rate in Hz of the variable `name`: one, or one per cell. None if nothing states it.

    Raises `PeaqxError` if two statements differ, or the times are uneven.
    """
    stated = {where: _checked(where, rate) for where, rate in _statements(dataset, name)}
    for (where, first), (elsewhere, second) in combinations(stated.items(), 2):
        one, other = (rates.values.ravel() for rates in xr.broadcast(first, second))
        if (differ := np.abs(one / other - 1) > _CLOSE).any():
            raise PeaqxError(
                f"The {name} is at {one[differ][0]:.0f} Hz by {where}, but at "
                f"{other[differ][0]:.0f} Hz by {elsewhere}. Correct or remove the one that is "
                "wrong. The arrays of open_corpus are at 48000 Hz, whatever their files' rate."
            )
    return next((rates.fillna(RATE).variable for rates in stated.values()), None)


def _statements(dataset: xr.Dataset, name: str) -> Iterator[tuple[str, Any]]:
    """Each place that states a rate, as (words for the place, rate). Exact rates come first."""
    audio, time = dataset.variables[name], dataset.variables.get("time")
    owners = {"the Dataset": dataset, f"'{name}'": audio, "'time'": time}
    for owner, labelled in owners.items():
        for key, value in getattr(labelled, "attrs", {}).items():
            if _RATE_NAME.fullmatch(str(key).removeprefix(f"{name}_")) and value is not None:
                yield f"the attribute '{key}' of {owner}", value
    # What open_corpus takes from a table describes the files, which it has resampled.
    if "reference_length" not in dataset.coords:
        cell_dims = {*audio.dims} - {"channel", "time"}
        for key, variable in dataset.variables.items():
            if _RATE_NAME.fullmatch(str(key)) and {*variable.dims} <= cell_dims:
                yield f"the variable '{key}'", variable
    if time is not None and time.size > 1 and (step := _seconds_per_sample(dataset)):
        usual = _USUAL_RATES[np.abs(_USUAL_RATES * step - 1) <= _CLOSE]
        yield "the steps of its time", usual[0] if usual.size else round(1 / step)


def _checked(where: str, given: Any) -> xr.DataArray:
    """A stated rate as floats. One that is given per cell may be NaN where there is no audio."""
    is_variable = isinstance(given, xr.Variable)
    try:
        rates = xr.DataArray(given if is_variable else np.squeeze(given)).astype(float).compute()
    except (TypeError, ValueError):
        raise _rate_error(where, repr(given)) from None
    values = rates.values[rates.notnull().values] if rates.ndim else rates.values
    is_valid = (values >= LOWEST_RATE) & (values <= HIGHEST_RATE) & (values % 1 == 0)
    if not np.all(is_valid):
        raise _rate_error(where, f"{values[~is_valid][0]:g}")
    if rates.ndim and not is_variable:
        raise _rate_error(where, str(given))
    return rates


def _rate_error(where: str, rate: str) -> PeaqxError:
    return PeaqxError(
        f"The sample rate is {rate} by {where}. It must be a whole number of Hz, from "
        f"{LOWEST_RATE} to {HIGHEST_RATE}. Give times in seconds, and other things other names."
    )


def _seconds_per_sample(dataset: xr.Dataset) -> float | None:
    """The step of the time in seconds; None if it counts samples, and so states no rate."""
    index, time = dataset.xindexes.get("time"), dataset.variables["time"]
    if isinstance(index, SampleClock) and isinstance(index.samples, pd.RangeIndex):
        return float(abs(index.samples.step) / RATE)
    times = time.values
    if times.dtype.kind in "mM":
        return _even_step((times - times[0]) / np.timedelta64(1, "s"))
    if times.dtype.kind not in "fiu":
        return None
    step = _even_step(times if times.dtype.kind == "f" else times.astype(np.int64))
    if unit := _SECONDS.get(str(time.attrs.get("units")).lower()):
        return step * unit
    if step > 1 + _CLOSE:
        raise PeaqxError(
            f"The time steps by {step:g}, so it neither counts samples nor is in seconds. Give it "
            "in seconds, or drop it and set attrs['rate']."
        )
    return step if step < 1 - _CLOSE else None


def _even_step(times: Array) -> float:
    """The size of a step, where all are equal but for rounding and a few cuts."""
    step = (float(times[-1]) - float(times[0])) / (len(times) - 1)
    rounding = 2 * float(np.spacing(np.abs(times).max()))
    line = float(times[0]) + step * np.arange(len(times))
    if step and np.abs(times - line).max() <= _JITTER * abs(step) + rounding:
        return abs(step)
    steps = np.diff(times).astype(float)
    usual = np.median(steps)
    is_cut = np.abs(steps - usual) > _JITTER * abs(usual) + rounding
    cuts = int(is_cut.sum())
    if not usual or not 0 < cuts * _SHORTEST_PIECE <= len(times):
        raise PeaqxError(
            "The steps of the time are uneven, so the audio has no sample rate. Resample it, or "
            "drop the coordinate and set attrs['rate']."
        )
    warnings.warn(
        f"The time jumps after {times[is_cut.argmax()]:g}. The {cuts + 1} pieces of audio are "
        "scored as if they followed each other.",
        stacklevel=1,
    )
    return float(abs(steps[~is_cut].mean()))
