"""The look that all plots share, and text that matplotlib must not interpret."""

from collections.abc import Iterable, Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import FigureBase
from matplotlib.lines import Line2D

from peaqx.reporting.labels import visible
from peaqx.units import Array

INK, MUTED, RULE, ALARM = "#1f2933", "#616e7c", "#dfe3e8", "#b3261e"
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
"""Keywords of a matplotlib text that holds a label, in which `$` is only a dollar sign."""

# Okabe and Ito's colours, which the colour-blind can tell apart; the markers differ as well.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333")
_MARKERS = "osD^vP"
_LONGEST_LABEL = 26
_LONGEST_LEGEND = 16
_LEGEND_CHARACTERS = 64
_TICK_GAP = 0.07

Styles = Mapping[str, Mapping[str, Any]]


def shortened(label: object, most: int = _LONGEST_LABEL) -> str:
    """At most so many letters of a label. Long ones often differ at their ends, so those stay."""
    text = visible(label)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[1 - most // 2 :]}"


def styles_of(codecs: Iterable[str]) -> Styles:
    """A colour and a marker for each codec, the same in every plot of the same scores."""
    return {
        codec: {"color": _COLOURS[n % len(_COLOURS)], "marker": _MARKERS[n % len(_MARKERS)]}
        for n, codec in enumerate(sorted(set(codecs)))
    }


def spaced(places: Array) -> list[int]:
    """The indices of those rising places on an axis whose ticks leave room for each other."""
    kept: list[int] = []
    for at, place in enumerate(places):
        if not kept or place - places[kept[-1]] >= _TICK_GAP * (places[-1] - places[0]):
            kept.append(at)
    return kept


def finish(ax: Axes, x: str, y: str) -> None:
    """Name the axes, and let the frame recede behind the data."""
    ax.set_xlabel(visible(x), **LITERAL)
    ax.set_ylabel(visible(y), **LITERAL)
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(color=MUTED, labelsize="small")
    ax.grid(color=RULE, linewidth=0.6)
    ax.set_axisbelow(True)


def legend(over: Axes | FigureBase, styles: Styles) -> None:
    """Name the codecs above a plot or a figure, where no point is hidden."""
    named = list(styles)[:_LONGEST_LEGEND]
    labels = [shortened(label) for label in named]
    handles = [Line2D([], [], linestyle="", markersize=5, **styles[c]) for c in named]
    if len(styles) > _LONGEST_LEGEND:
        labels[-1] = f"and {len(styles) - _LONGEST_LEGEND + 1} more"
        handles[-1] = Line2D([], [], linestyle="")
    if not any(labels):
        return
    above: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1)}
    drawn = over.legend(
        handles,
        ["-"] * len(labels),  # The real labels follow: `legend` drops any that starts with `_`.
        **(above if isinstance(over, Axes) else {"loc": "outside upper left"}),
        ncols=max(2, _LEGEND_CHARACTERS // (max(map(len, labels)) + 6)),
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        handletextpad=0.1,
        columnspacing=1,
    )
    for text, label in zip(drawn.get_texts(), labels, strict=True):
        text.set(text=label, **LITERAL)
