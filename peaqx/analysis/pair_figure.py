"""The picture of `peaqx pair --plot`: when, and where in frequency, a test is damaged."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from peaqx.analysis.drawing import ALARM, INK, LITERAL, MUTED, finish
from peaqx.analysis.plot_pattern import draw_pattern, kilohertz_axis, prepared
from peaqx.findings import kinds_of

KEEP = ("basic_excitation_reference", "basic_excitation_test", "basic_nmr", "basic_nmr_mean")
_FRAME, _BAND = "fft_frame", "basic_band"
_FLOOR_DB = -30
_LAYOUT = [
    ["sound bar", "sound", "spectra"],
    ["nmr bar", "nmr", "share"],
    [".", "mean", "."],
]


def pair_figure(scores: xr.Dataset) -> Figure:
    """From one pair's Basic scores, with the patterns of KEEP. Needs no display."""
    figure = Figure((10, 7), dpi=130, layout="constrained")
    if scores["basic_nmr"].isnull().all():
        reason = "".join(kind.sentence for kind in kinds_of(int(scores["findings"]))[:1])
        figure.suptitle(f"Nothing to draw. {reason}", color=INK, **LITERAL)
        return figure
    reference, test, nmr, mean = (prepared(scores[name]) for name in KEEP)
    ratios = {"width_ratios": [1, 55, 14], "height_ratios": [2, 3, 1.2]}
    axes = figure.subplot_mosaic(_LAYOUT, **ratios)  # type: ignore[call-overload]
    level = reference.assign_attrs(long_name="excitation")
    draw_pattern(axes["sound"], level, bar=axes["sound bar"], cmap="Blues")
    draw_pattern(axes["nmr"], nmr, bar=axes["nmr bar"])
    draw_pattern(axes["mean"], mean.assign_attrs(long_name="NMR"), color=ALARM)
    _draw_spectra(axes["spectra"], reference, test)
    _draw_share(axes["share"], nmr)
    _arrange(axes, nmr)
    figure.suptitle(_headline(float(scores["odg_basic"]), nmr, mean), color=INK)
    return figure


def _headline(odg: float, nmr: xr.DataArray, mean: xr.DataArray) -> str:
    grade = "No Basic ODG" if np.isnan(odg) else f"Basic ODG {odg:.2f}".replace("-", "−")
    if nmr.max() <= 0:
        return f"{grade}: the noise stays below the mask"
    seconds, hz = float(mean.idxmax()), float((nmr > 0).sum(_FRAME).idxmax())
    return (
        f"{grade}: the noise is worst at {seconds:.2f} s, "
        f"and most often above the mask near {hz / 1000:.2g} kHz"
    )


def _draw_spectra(ax: Axes, reference: xr.DataArray, test: xr.DataArray) -> None:
    for name, pattern, colour in (("reference", reference, "#0072b2"), ("test", test, ALARM)):
        ax.plot(pattern.mean(_FRAME), pattern[f"{_BAND}_bark"], color=colour, lw=1, label=name)
    ax.legend(frameon=False, fontsize="x-small", handlelength=1, loc="best")
    finish(ax, "Mean (dB)", "")


def _draw_share(ax: Axes, nmr: xr.DataArray) -> None:
    share = 100 * (nmr > 0).mean(_FRAME)
    ax.fill_betweenx(nmr[f"{_BAND}_bark"], share, color="#f59a3c", linewidth=0)
    ax.set_xlim(0, 100)
    finish(ax, "Above the mask (% of time)", "")


def _arrange(axes: dict[str, Axes], nmr: xr.DataArray) -> None:
    titles = {
        "sound": "The reference, as the ear model has it",
        "nmr": "The noise: in colour where it exceeds the mask",
        "mean": "The noise over the mask, as a mean of all bands",
    }
    for name, title in titles.items():
        axes[name].set_title(title, loc="left", fontsize="medium", color=MUTED)
        axes[name].set(xlim=axes["nmr"].get_xlim(), xlabel="")
    axes["mean"].set_xlabel("Time (s)")
    axes["mean"].set_ylim(_FLOOR_DB, max(axes["mean"].get_ylim()[1], 5))
    axes["mean"].axhline(0, color=MUTED, linewidth=0.8)
    for name in ("spectra", "share"):
        axes[name].set(ylim=axes["nmr"].get_ylim(), yticks=[])
        axes[name].xaxis.label.set_fontsize("small")
        kilohertz_axis(axes[name], nmr[_BAND].values, nmr[f"{_BAND}_bark"].values)
    for name in ("sound bar", "nmr bar"):
        axes[name].yaxis.set(ticks_position="left", label_position="left")
