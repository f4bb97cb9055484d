"""Plots of scores and patterns, drawn with matplotlib."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from peaqx.analysis.joining import GradeSource
from peaqx.analysis.measures import matching
from peaqx.analysis.pair_table import GRADE, overview_table
from peaqx.analysis.ranking import rank
from peaqx.analysis.rows import ScoreSource
from peaqx.errors import PeaqxError
from peaqx.reporting.plots.pattern import draw_pattern, prepared
from peaqx.reporting.plots.scores import draw_agreement, draw_bitrate, draw_mov
from peaqx.reporting.plots.style import legend, styles_of

__all__ = ["agreement", "bitrate", "movs", "pattern"]

_PANEL_INCHES = 2.4


def __dir__() -> list[str]:
    return __all__


def agreement(
    scores: ScoreSource,
    measure: str | None = None,
    *,
    grades: GradeSource | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a measure against the listeners' grades and their 95 % intervals, and return the Axes.

    An ODG against SDGs also gets the ITU-R's tolerance scheme, and a ring on each pair outside it.

    Args:
        scores: A Dataset, lazy or not, or the path of a store.
        measure: By default the ODG.
        grades: A table of grades (a file or a DataFrame) to use instead of the stored ones.
        ax: Where to draw; by default on a new pyplot figure.

    Example:
        >>> ax = peaqx.plot.agreement("scores.zarr", "odg_basic")
        >>> ax.get_xlabel(), ax.get_ylabel()
        ("Listeners' MUSHRA", 'Basic ODG')
        >>> ax.figure.savefig("agreement.pdf")
    """
    pairs = overview_table(scores, grades, need_grades=True)
    measure = pairs.choose(measure)
    ax = ax or _new_axes()
    draw_agreement(ax, pairs, measure)
    return ax


def bitrate(
    scores: ScoreSource,
    measure: str | None = None,
    *,
    grades: GradeSource | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each codec's mean over items against bitrate, with 95 % intervals, and return the Axes.

    A mean that lacks items is corrected for how hard they are. A codec without a bitrate is a
    dashed level.

    Args:
        scores: A Dataset, lazy or not, or the path of a store.
        measure: By default the ODG. It may also name the listeners' grade.
        grades: A table of grades (a file or a DataFrame) to use instead of the stored ones.
        ax: Where to draw; by default on a new pyplot figure.

    Example:
        >>> peaqx.plot.bitrate("scores.zarr", "mushra").get_xlabel()
        'Bitrate (kbit/s)'
    """
    pairs = overview_table(scores, grades)
    ranking = rank(pairs, GRADE if measure and measure == pairs.grade else pairs.choose(measure))
    ax = ax or _new_axes()
    draw_bitrate(ax, pairs, ranking)
    return ax


def movs(
    scores: ScoreSource,
    measures: str | Sequence[str] | None = None,
    *,
    grades: GradeSource | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """Plot measures against the listeners' grades, a panel for each, and return the panels.

    Args:
        scores: A Dataset, lazy or not, or the path of a store.
        measures: Names, with wildcards if you like; by default all MOVs, the best correlated first.
        grades: A table of grades (a file or a DataFrame) to use instead of the stored ones.
        ax: An Axes for each measure, or a single one whose place the panels share; by default
            they go on a new pyplot figure.

    Example:
        >>> len(peaqx.plot.movs("scores.zarr", ["ADBB", "Avg*"]))
        3
    """
    pairs = overview_table(scores, grades, need_grades=True)
    names = matching(measures or [], pairs.measures) or pairs.movs()
    panels = _panels(ax, len(names))
    for panel, name in zip(panels, names, strict=True):
        draw_mov(panel, pairs, name)
    if ax is None:
        legend(panels[0].figure, styles_of(pairs.rows["codec"]))
    return panels


def pattern(values: xr.DataArray, *, ax: Axes | None = None, **look: Any) -> Axes:
    """Plot one pair's pattern over time and Bark, or its per-frame values, and return the Axes.

    Excitations, and all else whose attribute `units` is "power", are shown in dB. Arithmetic keeps
    that attribute, so after a logarithm of your own add `.assign_attrs(units="dB")`.

    Args:
        values: (frame, band) or (frame,), with or without channels, of which the greater value is
            shown. Only this pair is read or computed.
        ax: Where to draw; by default on a new pyplot figure.
        **look: Keywords for matplotlib's `pcolormesh` or `plot`, such as `cmap` and `vmax`.

    Example:
        >>> nmr = peaqx.open_store("scores.zarr").basic_nmr
        >>> peaqx.plot.pattern(nmr.sel(item="item0", codec="opus", bitrate=32)).get_ylabel()
        'Pitch (Bark)'
    """
    values = prepared(values)
    ax = ax or _new_axes()
    draw_pattern(ax, values, **look)
    return ax


def _new_axes(inches: tuple[float, float] | None = None) -> Axes:
    """Only a figure that pyplot knows appears in a notebook, or with `plt.show()`."""
    from matplotlib import pyplot

    return pyplot.subplots(figsize=inches, layout="constrained")[1]


def _panels(ax: Axes | Sequence[Axes] | None, count: int) -> list[Axes]:
    across = math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    if ax is None:
        ax = _new_axes((_PANEL_INCHES * max(across, 2), _PANEL_INCHES * max(down, 1.5)))
    given: list[Axes] = list(np.ravel(np.array(ax, object)))
    if len(given) >= count:
        return given[:count]
    if len(given) != 1 or (place := given[0].get_subplotspec()) is None:
        raise PeaqxError(f"{count} measures need {count} Axes, not {len(given)}. Name fewer.")
    figure, grid = given[0].figure, place.subgridspec(down, across)
    given[0].remove()
    return [figure.add_subplot(grid[at]) for at in range(count)]
