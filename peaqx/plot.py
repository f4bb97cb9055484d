"""Plots of scores and patterns.

Each function draws on the matplotlib Axes `ax`, or on a new pyplot figure, and returns the Axes.
`scores` is a Dataset, lazy or not, or the path of a store. `grades` is a table (a file or a
DataFrame) to use instead of the stored grades.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from peaqx.analysis import rows
from peaqx.analysis.joining import Grades
from peaqx.analysis.pair_table import GRADE
from peaqx.errors import PeaqxError
from peaqx.reporting.measures import Measured
from peaqx.reporting.plots import pattern as plot_pattern
from peaqx.reporting.plots import scores as plot_scores
from peaqx.reporting.plots import style as drawing

__all__ = ["agreement", "bitrate", "movs", "pattern"]

_PANEL_INCHES = 2.4


def __dir__() -> list[str]:
    return __all__


def agreement(
    scores: rows.Source,
    measure: str | None = None,
    *,
    grades: Grades | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot a measure, by default the ODG, against the listeners' grades and their 95 % intervals.

    An ODG against SDGs also gets the ITU-R's tolerance scheme, and a ring on each pair outside it.

    Example:
        >>> peaqx.plot.agreement("test.zarr", "odg_advanced").figure.savefig("agreement.pdf")
    """
    measured = Measured.of(scores, grades, graded=True)
    measure = measured.choose(measure)
    plot_scores.draw_agreement(ax := drawing.axes_or_new(ax), measured, measure)
    return ax


def bitrate(
    scores: rows.Source,
    measure: str | None = None,
    *,
    grades: Grades | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot each codec's mean over items against bitrate in kbit/s, with 95 % intervals.

    `measure` is by default the ODG, and may also name the listeners' grade. A mean that lacks
    items is corrected for how hard they are. A codec without a bitrate is a dashed level.

    Example:
        >>> peaqx.plot.bitrate("test.zarr", "mushra")
    """
    measured = Measured.of(scores, grades)
    if measure is not None and measure == measured.grade:
        column, title = GRADE, measured.grade_title
    else:
        column = measured.choose(measure)
        title = measured.title(column)
    means, styles = measured.means(column), drawing.styles_of(measured.rows.codec)
    plot_scores.draw_bitrate(ax := drawing.axes_or_new(ax), means, title, styles)
    return ax


def movs(
    scores: rows.Source,
    measures: str | Sequence[str] | None = None,
    *,
    grades: Grades | None = None,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """Plot measures against the listeners' grades, a panel for each, and return the panels.

    `measures` may hold wildcards; by default they are all MOVs, the best correlated first. `ax`
    is an Axes for each, or a single one whose place the panels share.

    Example:
        >>> peaqx.plot.movs("test.zarr", ["ADBB", "Avg*"])
    """
    measured = Measured.of(scores, grades, graded=True)
    names = rows.matching(measures or [], measured.measures)
    names = names or measured.strongest_first(measured.movs())
    panels = _panels(ax, len(names))
    for panel, name in zip(panels, names, strict=True):
        plot_scores.draw_mov(panel, measured, name)
    if ax is None:
        drawing.legend(panels[0].figure, drawing.styles_of(measured.rows["codec"]))
    return panels


def pattern(values: xr.DataArray, *, ax: Axes | None = None, **look: Any) -> Axes:
    """Plot one pair's pattern over time and Bark, or its per-frame values over time.

    `values` is (frame, band) or (frame,), with or without channels, of which the greater value is
    shown. Excitations, and all else whose attribute `units` is "power", are shown in dB. Arithmetic
    keeps that attribute, so after a logarithm of your own add `.assign_attrs(units="dB")`. Further
    keywords, such as `cmap` and `vmax`, go to matplotlib's `pcolormesh` or `plot`. Only this pair
    is read or computed.

    Example:
        >>> peaqx.plot.pattern(scores.basic_nmr.sel(item="harp", codec="opus", bitrate=32))
    """
    values = plot_pattern.prepared(values)
    plot_pattern.draw_pattern(ax := drawing.axes_or_new(ax), values, **look)
    return ax


def _panels(ax: Axes | Sequence[Axes] | None, count: int) -> list[Axes]:
    across = math.ceil(math.sqrt(count))
    down = math.ceil(count / across)
    if ax is None:
        inches = _PANEL_INCHES * max(across, 2), _PANEL_INCHES * max(down, 1.5)
        (ax := drawing.axes_or_new(None)).figure.set(size_inches=inches)
    given: list[Axes] = list(np.ravel(np.array(ax, object)))
    if len(given) >= count:
        return given[:count]
    if len(given) != 1 or (place := given[0].get_subplotspec()) is None:
        raise PeaqxError(f"{count} measures need {count} Axes, not {len(given)}. Name fewer.")
    figure, grid = given[0].figure, place.subgridspec(down, across)
    given[0].remove()
    return [figure.add_subplot(grid[at]) for at in range(count)]
