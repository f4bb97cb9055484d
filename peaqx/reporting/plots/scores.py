"""Plots of the scores: against the listeners' grades, and against bitrate."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from peaqx.analysis.pair_table import CI95, GRADE, PairTable
from peaqx.analysis.ranking import Ranking
from peaqx.analysis.statistics import criteria
from peaqx.reporting.plots import style
from peaqx.reporting.plots.style import INK, LITERAL, MUTED, Styles, styles_of

_MOST_POINTS = 500
"""More points than this are drawn small, as pixels, and without their intervals."""
_LONGEST_TITLE = 36
_SDG_LIMITS = (-4.2, 0.5)


def draw_agreement(ax: Axes, pairs: PairTable, measure: str) -> None:
    """A measure against the grades. An ODG against SDGs gets the tolerance scheme."""
    rows, styles = pairs.usable(measure), styles_of(pairs.rows["codec"])
    if len(rows) <= _MOST_POINTS:
        ends = rows[GRADE] - rows[CI95], rows[GRADE] + rows[CI95]
        colours = [styles[codec]["color"] for codec in rows["codec"]]
        ax.hlines(rows[measure], *ends, colors=colours, linewidth=0.7, alpha=0.35)
    _points(ax, rows, measure, styles, size=4.5)
    keys: dict[str, Any] = {codec: styles[codec] for codec in sorted(set(rows["codec"]))}
    if pairs.has_itu_criteria(measure):
        keys |= _tolerance_scheme(ax, rows, measure)
    style.finish(ax, pairs.title(GRADE), pairs.title(measure))
    style.legend(ax, keys)


def draw_mov(ax: Axes, pairs: PairTable, measure: str) -> None:
    """A small panel of one measure against the grades, headed by Pearson's r."""
    rows = pairs.usable(measure)
    _points(ax, rows, measure, styles_of(pairs.rows["codec"]), size=3)
    style.finish(ax, pairs.title(GRADE), "")
    r = rows[[GRADE, measure]].corr(min_periods=3).iloc[0, 1]
    title = style.shortened(pairs.title(measure), _LONGEST_TITLE)
    if not np.isnan(r):
        title += f"\nr = {r:.2f}".replace("-", "−")
    ax.set_title(title, loc="left", fontsize="small", **LITERAL)
    ax.xaxis.label.set_fontsize("small")
    ax.locator_params(nbins=4)


def _points(ax: Axes, rows: pd.DataFrame, measure: str, styles: Styles, size: float) -> None:
    look: dict[str, Any] = {"markersize": size, "alpha": 0.85}
    if len(rows) > _MOST_POINTS:
        look = {"markersize": size / 2.5, "alpha": 0.45, "rasterized": True}
    colours = rows["codec"].map(lambda codec: styles[codec]["color"])
    markers = rows["codec"].map(lambda codec: styles[codec]["marker"])
    for (colour, marker), part in rows[[GRADE, measure]].groupby([colours, markers]):
        ax.plot(part[GRADE], part[measure], color=colour, marker=marker, ls="", mew=0, **look)


def _tolerance_scheme(ax: Axes, rows: pd.DataFrame, measure: str) -> Styles:
    """Draw the median pair's tolerance as a band, and a ring on each pair outside its own.

    Returns the entries for the legend.
    """
    ax.axline((0, 0), slope=1, color=MUTED, linewidth=0.8, zorder=1)
    values = rows[[GRADE, measure]].to_numpy()
    shown = np.append([values - 0.1, values + 0.1], _SDG_LIMITS)
    ax.set(xlim=(shown.min(), shown.max()), ylim=(shown.min(), shown.max()))
    if rows[CI95].isna().all():
        return {}
    sdg = np.linspace(*ax.get_xlim(), 1000)
    ax.fill_between(sdg, *criteria.tolerance(sdg, rows[CI95].median()), color="#e6eaee", zorder=0)
    keys: dict[str, Any] = {"median tolerance": {"marker": "s", "color": "#cfd6dd"}}
    missed = rows[criteria.beyond_tolerance(*rows[[measure, GRADE, CI95]].to_numpy().T) > 0]
    if len(missed) and len(rows) <= _MOST_POINTS:
        ring: dict[str, Any] = {"marker": "o", "color": INK, "fillstyle": "none", "mew": 0.6}
        ax.plot(missed[GRADE], missed[measure], linestyle="", markersize=8, **ring)
        keys["outside its tolerance"] = ring
    return keys


def draw_bitrate(ax: Axes, pairs: PairTable, ranking: Ranking) -> None:
    """A line per codec. Without any bitrate, the codecs lie side by side."""
    title, styles = pairs.title(ranking.column), styles_of(pairs.rows["codec"])
    table = ranking.table.reset_index()
    rated = table[table["bitrate"] > 0]
    if rated.empty:
        return _side_by_side(ax, table, title, styles)
    for codec, part in rated.groupby("codec"):
        _with_intervals(ax, part["bitrate"], part, styles[codec])
    for row in table[table["bitrate"] <= 0].itertuples():  # An anchor, say.
        ax.axhline(row.mean, xmax=0.99, ls="--", lw=1, markevery=[1], ms=5, **styles[row.codec])
    _bitrate_axis(ax, np.unique(rated["bitrate"]))
    style.finish(ax, "Bitrate (kbit/s)", title)
    style.legend(ax, {codec: styles[codec] for codec in table["codec"]})


def _with_intervals(ax: Axes, x: Any, part: pd.DataFrame, look: Any) -> None:
    ax.vlines(x, part["low"], part["high"], color=look["color"], linewidth=1, alpha=0.5)
    for end in ("low", "high"):  # Codecs share bitrates, so the bars alone would merge.
        ax.plot(x, part[end], "_", color=look["color"], alpha=0.6)
    ax.plot(x, part["mean"], linewidth=1.4, markersize=5, **look)


def _bitrate_axis(ax: Axes, bitrates: Any) -> None:
    """Logarithmic, with ticks at those of the bitrates that leave room for each other."""
    ax.set_xscale("log")
    ticks = bitrates[style.spaced(np.log(bitrates))]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks([], minor=True)


def _side_by_side(ax: Axes, table: pd.DataFrame, title: str, styles: Styles) -> None:
    for at, codec in enumerate(table["codec"]):
        _with_intervals(ax, [at], table.iloc[[at]], styles[codec])
    labels = [style.shortened(codec) for codec in table["codec"]]
    ax.set_xticks(range(len(table)), labels, rotation=30, ha="right", **LITERAL)
    ax.set_xlim(-0.5, max(len(table), 1) - 0.5)
    style.finish(ax, "", title)
