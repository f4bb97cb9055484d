"""One pair's pattern over time and Bark, or its per-frame values over time."""

import math
import textwrap
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from peaqx.errors import PeaqxError
from peaqx.reporting.labels import visible
from peaqx.reporting.plots.style import INK, LITERAL, MUTED, finish, spaced
from peaqx.stages.variable import POWER

NMR_RANGE_DB = (-10, 30)
_NMR = ("BS.1387-1, 4.5", "dB")
_NMR_COLOURS = LinearSegmentedColormap.from_list(
    "nmr",  # Grey while the noise is masked; colour starts at 0 dB.
    [
        (0, "#ffffff"),
        (0.249, "#dfe3e8"),
        (0.251, "#fde9a9"),
        (0.5, "#f59a3c"),
        (0.75, "#c22f2f"),
        (1, "#3d0a2e"),
    ],
)
_POWER_CLAUSES = {
    *(f"BS.1387-1, {n}" for n in ("2.1.7", "2.1.8", "2.2.10", "2.2.11", "3.1.1", "3.1.2", "3.4")),
    *(f"Thiede 1999, {n}" for n in ("4.3.5", "4.3.7", "4.4.3 a", "4.4.3 b")),
}
"""Stores of format version 1 give powers the units "1". Their `source` says what they are."""
_LABEL_LETTERS = 32  # What fits beside a panel three inches high
_MOST_FRAMES = 1500
_TICKS_KHZ = np.array([0.1, 0.5, 1, 2, 4, 8, 16])


def prepared(pattern: xr.DataArray) -> xr.DataArray:
    """One pair's pattern, computed and ready to draw, as (frame,) or (frame, band).

    Of two channels it has the greater value. The padding is cut off, and powers are in dB.
    """
    frame, _ = _frame_and_band(pattern)
    others = [dim for dim in pattern.dims if not str(dim).endswith(("_frame", "_band"))]
    pattern = pattern.compute().reduce(np.fmax.reduce, others, keep_attrs=True)
    pattern = pattern.transpose(frame, ...)
    filled = np.flatnonzero(pattern.notnull().any(pattern.dims[1:]))
    if not filled.size:
        raise PeaqxError(f"{pattern.name} has no value for this pair. See its status and message.")
    pattern = pattern[filled[0] : filled[-1] + 1]
    return _in_decibels(pattern) if _is_power(pattern.attrs) else pattern


def _is_power(attrs: Mapping[Any, Any]) -> bool:
    units = attrs.get("units")
    return units == POWER or (units == "1" and attrs.get("source") in _POWER_CLAUSES)


def _in_decibels(power: xr.DataArray) -> xr.DataArray:
    if (power < 0).any():
        warnings.warn(
            f"{power.name or 'The pattern'} is declared as a power but has negative values, so it "
            'is drawn as it is. Give its units, as in .assign_attrs(units="dB").',
            stacklevel=4,
        )
        return power.assign_attrs(units="1")
    return power.copy(data=10 * np.log10(np.maximum(power.values, 1e-12))).assign_attrs(units="dB")


def _frame_and_band(pattern: Any) -> tuple[str, str | None]:
    dims = [str(dim) for dim in pattern.dims] if isinstance(pattern, xr.DataArray) else []
    frame, band = (next((d for d in dims if d.endswith(e)), None) for e in ("_frame", "_band"))
    if frame is None:
        raise PeaqxError(
            "A pattern is a variable with a frame dimension, such as scores.basic_nmr. Score with "
            'keep=["nmr"] to get that one.'
        )
    if many := [d for d in dims if d not in (frame, band, "channel") and pattern.sizes[d] != 1]:
        choice = ", ".join(f"{dim}=..." for dim in many)
        raise PeaqxError(f"{pattern.name} holds several pairs. Choose one with .sel({choice}).")
    return frame, band


def draw_pattern(ax: Axes, pattern: xr.DataArray, *, bar: Axes | None = None, **look: Any) -> None:
    """Draw a `prepared` pattern. The colour bar goes into `bar`, or takes its room from `ax`."""
    frame, band = _frame_and_band(pattern)
    label = _label(pattern)
    step = math.ceil(pattern.sizes[frame] / _MOST_FRAMES)
    if step > 1:  # Keep the peaks, which pixels would lose.
        pattern = pattern.coarsen({frame: step}, boundary="pad").max()  # type: ignore[attr-defined]
    if band is None:
        ax.plot(pattern[frame], pattern, color=INK, linewidth=1)[0].set(**look)
        finish(ax, "Time (s)", "")
        ax.set_ylabel(label, **LITERAL)
        return
    usual, bark = _usual_look(pattern), pattern[f"{band}_bark"].values
    if "norm" in look:  # matplotlib refuses limits beside a norm.
        usual = {"cmap": usual["cmap"]}
    look = usual | {"rasterized": True} | look
    mesh = ax.pcolormesh(pattern[frame], bark, pattern.values.T, shading="nearest", **look)
    ax.set(xlabel="Time (s)", ylabel="Pitch (Bark)")
    ax.tick_params(color=MUTED, labelsize="small")
    ax.spines[:].set_color(MUTED)
    if bar is None:
        kilohertz_axis(ax, pattern[band].values, bark)
    scale = ax.figure.colorbar(mesh, cax=bar, ax=ax, pad=0.02, aspect=25)
    scale.set_label(label, fontsize="small", **LITERAL)
    scale.ax.tick_params(color=MUTED, labelsize="small")
    scale.ax.spines[:].set_visible(False)


def kilohertz_axis(ax: Axes, hz: Any, bark: Any) -> None:
    """Frequencies at the right of an axis in Bark."""
    ticks = _TICKS_KHZ[(hz.min() <= 1000 * _TICKS_KHZ) & (hz.max() >= 1000 * _TICKS_KHZ)]
    ticks = ticks[spaced(np.interp(1000 * ticks, hz, bark))]
    side = ax.secondary_yaxis("right")
    side.set_yticks(np.interp(1000 * ticks, hz, bark), [f"{tick:g}" for tick in ticks])
    side.set_ylabel("kHz", fontsize="small", labelpad=0)
    side.tick_params(color=MUTED, labelsize="small")
    side.spines[:].set_color(MUTED)


def _usual_look(pattern: xr.DataArray) -> dict[str, Any]:
    if (pattern.attrs.get("source"), pattern.attrs.get("units")) == _NMR:
        return {"cmap": _NMR_COLOURS, "vmin": NMR_RANGE_DB[0], "vmax": NMR_RANGE_DB[1]}
    return {"cmap": "viridis"}


def _label(pattern: xr.DataArray) -> str:
    name = pattern.attrs.get("long_name", pattern.name or "")
    units = pattern.attrs.get("units", "1")
    label = visible(name) + ("" if units == "1" else f" ({visible(units)})")
    return textwrap.fill(label, _LABEL_LETTERS)
