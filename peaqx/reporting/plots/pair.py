"""The picture of `peaqx pair --plot`: when, and where in frequency, a test is damaged."""

import json
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peaqx.analysis.measures import ODG_TITLES
from peaqx.findings import kinds_of
from peaqx.reporting.plots.pattern import draw_pattern, kilohertz_axis, prepared
from peaqx.reporting.plots.style import ALARM, INK, LITERAL, MUTED, finish

KEEP = ("basic_excitation_reference", "basic_excitation_test", "basic_nmr", "basic_nmr_mean")
KEEP_ADVANCED = (
    "bank_excitation_reference",
    "bank_excitation_test",
    "advanced_nmr",
    "advanced_nmr_mean",
)
_FLOOR_DB = -30
_LINE_LETTERS = 105
_LAYOUT = [
    ["sound bar", "sound", "spectra"],
    ["nmr bar", "nmr", "share"],
    [".", "mean", "."],
    [".", "segments", "."],
]


def pair_figure(patterns: xr.Dataset, scores: xr.Dataset, names: Sequence[str]) -> Figure:
    """Draw one pair's patterns of KEEP or KEEP_ADVANCED, within the span that was scored.

    The headline gives those of `scores` that are in `names`. Needs no display.
    """
    options = json.loads(scores.attrs["options"])
    version, keep = ("Basic", KEEP) if KEEP[0] in patterns else ("Advanced", KEEP_ADVANCED)
    shown = [_within(patterns[name], options["span"]) for name in keep]
    figure = Figure((10, 7), dpi=130, layout="constrained")
    if any(pattern.isnull().all() for pattern in shown):
        reason = "".join(kind.sentence for kind in kinds_of(int(scores["findings"]))[:1])
        figure.suptitle(f"Nothing to draw{_span_words(options)}. {reason}", color=INK, **LITERAL)
        return figure
    reference, test, nmr, mean = map(prepared, shown)
    rows = 4 if options["segment"] else 3
    ratios = {"width_ratios": [1, 55, 14], "height_ratios": [2, 3, 1.2, 1.2][:rows]}
    axes = figure.subplot_mosaic(_LAYOUT[:rows], **ratios)  # type: ignore[call-overload]
    level = reference.assign_attrs(long_name="excitation")
    draw_pattern(axes["sound"], level, bar=axes["sound bar"], cmap="Blues")
    draw_pattern(axes["nmr"], nmr, bar=axes["nmr bar"])
    draw_pattern(axes["mean"], mean.assign_attrs(long_name="NMR"), color=ALARM)
    _draw_spectra(axes["spectra"], reference, test)
    _draw_share(axes["share"], nmr)
    if options["segment"]:
        _draw_segments(axes["segments"], scores[names[0]], options["segment"])
    _arrange(axes, reference, nmr)
    grades = ", ".join(_grade_words(scores[name]) for name in names)
    grades += f" in segments of {options['segment']:g} s" if options["segment"] else ""
    lines = [
        *textwrap.wrap(f"{grades}{_span_words(options)}:", _LINE_LETTERS),
        _noise_words(nmr, mean),
    ]
    headline = ("\n" if sum(map(len, lines)) > _LINE_LETTERS else " ").join(lines)
    figure.suptitle(headline, color=INK, **LITERAL)
    footnote = _footnote(version, options, patterns.sizes["channel"])
    figure.supxlabel(footnote, fontsize="small", color=MUTED)
    return figure


def _within(pattern: xr.DataArray, span: Sequence[float | None] | None) -> xr.DataArray:
    """A frame counts where its centre lies, as it does for the scores."""
    start, stop = span or (0, None)
    seconds = pattern[pattern.dims[1]].values.clip(0)
    return pattern[:, (seconds >= start) & (seconds < (stop or np.inf))]


def _span_words(options: Mapping[str, Any]) -> str:
    if not options["span"]:
        return ""
    start, stop = options["span"]
    return f" from {start:g} s on" if stop is None else f" from {start:g} to {stop:g} s"


def _title(score: xr.DataArray) -> str:
    return ODG_TITLES.get(str(score.name), str(score.name))


def _grade_words(score: xr.DataArray) -> str:
    values = score.values[score.notnull().values]
    if not values.size:
        return f"No {_title(score)}"
    style = ".2f" if score.name in ODG_TITLES else ".3g"
    low, high = (format(one, style).replace("-", "−") for one in (values.min(), values.max()))
    return f"{_title(score)} " + (low if values.size == 1 else f"{low} to {high}")


def _noise_words(nmr: xr.DataArray, mean: xr.DataArray) -> str:
    if nmr.max() <= 0:
        return "the noise stays below the mask"
    seconds, hz = float(mean.idxmax()), float((nmr > 0).sum(nmr.dims[:1]).idxmax())
    return (
        f"the noise is worst at {seconds:.2f} s, "
        f"and most often above the mask near {hz / 1000:.2g} kHz"
    )


def _footnote(version: str, options: Mapping[str, Any], channels: int) -> str:
    chosen = " and ".join(map(str, options["channels"] or range(channels)))
    parts = [
        f"Drawn from the ear model of PEAQ {version}",
        f"reading {options['reading']}",
        f"level {options['level']:g} dB SPL",
        f"the greater of channels {chosen}" if channels > 1 else f"channel {chosen.split()[0]}",
        "aligned" if options["align"] else "not aligned",
    ]
    return "; ".join(parts)


def _bark(pattern: xr.DataArray) -> xr.DataArray:
    return pattern[f"{pattern.dims[1]}_bark"]


def _draw_segments(ax: Axes, score: xr.DataArray, seconds: float) -> None:
    starts = score["segment"].values
    ax.stairs(score.values, [*starts, starts[-1] + seconds], baseline=None, color=INK)
    finish(ax, "", "")
    ax.set_ylabel(_title(score), **LITERAL)


def _draw_spectra(ax: Axes, reference: xr.DataArray, test: xr.DataArray) -> None:
    for name, pattern, colour in (("reference", reference, "#0072b2"), ("test", test, ALARM)):
        ax.plot(pattern.mean(pattern.dims[:1]), _bark(pattern), color=colour, lw=1, label=name)
    ax.legend(frameon=False, fontsize="x-small", handlelength=1, loc="best")
    finish(ax, "Mean (dB)", "")


def _draw_share(ax: Axes, nmr: xr.DataArray) -> None:
    share = 100 * (nmr > 0).mean(nmr.dims[:1])
    ax.fill_betweenx(_bark(nmr), share, color="#f59a3c", linewidth=0)
    ax.set_xlim(0, 100)
    finish(ax, "Above the mask (% of time)", "")


def _arrange(axes: dict[str, Axes], reference: xr.DataArray, nmr: xr.DataArray) -> None:
    titles = {
        "sound": "The reference, as the ear model has it",
        "nmr": "The noise: in colour where it exceeds the mask",
        "mean": "The noise over the mask, as a mean of all bands",
        "segments": "Each segment's score",
    }
    timed = [name for name in titles if name in axes]
    for name in timed:
        axes[name].set_title(titles[name], loc="left", fontsize="medium", color=MUTED)
        axes[name].set(xlim=axes["nmr"].get_xlim(), xlabel="")
    axes[timed[-1]].set_xlabel("Time (s)")
    axes["mean"].set_ylim(_FLOOR_DB, max(axes["mean"].get_ylim()[1], 5))
    axes["mean"].axhline(0, color=MUTED, linewidth=0.8)
    for name, beside, pattern in (("spectra", "sound", reference), ("share", "nmr", nmr)):
        axes[name].set(ylim=axes[beside].get_ylim(), yticks=[])
        axes[name].xaxis.label.set_fontsize("small")
        kilohertz_axis(axes[name], pattern[pattern.dims[1]].values, _bark(pattern).values)
    for name in ("sound bar", "nmr bar"):
        axes[name].yaxis.set(ticks_position="left", label_position="left")
