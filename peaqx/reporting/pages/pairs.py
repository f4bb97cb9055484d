"""The report's single pairs: the worst, with their patterns, and the table of all."""

from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from peaqx.analysis.pair_table import CI95, GRADE, PairTable
from peaqx.analysis.rows import names_of
from peaqx.errors import PeaqxError
from peaqx.reporting.labels import visible
from peaqx.reporting.pages.formatting import Digits, picture
from peaqx.reporting.plots.pattern import draw_pattern, prepared

_WORST = 4
_CHANGE_DB = 15
_NMRS = ("basic_nmr", "advanced_nmr")
_NMR_CAPTION = "The noise-to-mask ratio: colour marks when and where the noise exceeds the mask."
_CHANGE_CAPTION = "The test's excitation less the reference's: red is added, and blue is lost."


def worst_section(scores: xr.Dataset, pairs: PairTable, measure: str) -> dict[str, Any]:
    """Each of the worst pairs is of another item, since one hard item would fill every place."""
    rows = pairs.rows.dropna(subset=measure)
    rows = rows.sort_values(measure, ascending=pairs.direction(measure) > 0, kind="stable")
    distinct = rows["item"].nunique() >= _WORST
    rows = (rows.drop_duplicates("item") if distinct else rows).head(_WORST)
    names, caption = _patterns_to_show(scores)
    value, grade = Digits.suiting(pairs.rows[measure]), Digits.suiting(pairs.rows[GRADE])
    shown = []
    for name, row in zip(names_of(rows), rows.to_dict("records"), strict=True):
        labels = {dim: row[dim] for dim in pairs.dims}
        image = _picture(scores[names].sel(labels, drop=True)) if names else ""
        shown.append((name, value(row[measure]), grade(row[GRADE]), image))
    return {"pairs": shown, "distinct": distinct, "caption": caption}


def _patterns_to_show(scores: xr.Dataset) -> tuple[list[str], str]:
    """The stored pattern that shows damage best, or two whose difference does; and a caption."""
    stored = [str(n) for n, v in scores.items() if any(str(d).endswith("_frame") for d in v.dims)]
    for name in _NMRS:
        if name in stored:
            return [name], _NMR_CAPTION
    for name in stored:
        reference = name.removesuffix("test") + "reference"
        if name.endswith("_excitation_test") and reference in stored:
            return [name, reference], _CHANGE_CAPTION
    distortions = [n for n in stored if n.endswith(("_nmr_mean", "_noise_loudness", "_distortion"))]
    others = sorted((n for n in stored if "_reference" not in n), key=lambda n: -scores[n].ndim)
    if choices := distortions or others:
        return choices[:1], f"The stored pattern {choices[0]}."
    return [], ""


def _picture(patterns: xr.Dataset) -> str:
    """One pair's pattern, or the first of two less the second. No other pair's chunks are read."""
    try:
        pattern, *reference = map(prepared, patterns.values())
    except PeaqxError:  # It has a score, but its pattern was not kept.
        return ""
    look: dict[str, Any] = {}
    if reference:
        pattern = (pattern - reference[0]).assign_attrs(long_name="change", units="dB")
        look = {"cmap": "RdBu_r", "vmin": -_CHANGE_DB, "vmax": _CHANGE_DB}
    return picture(partial(draw_pattern, pattern=pattern, **look), (5, 2.8))


def table_section(pairs: PairTable, measure: str) -> dict[str, Any]:
    """Each row is one string, its cells parted by tabs. Messages repeat, so they go by number."""
    rows = pairs.rows
    labels = ["item", *pairs.dims]
    if rows["codec"].any():
        labels.append("codec")
    if not rows["bitrate"].any():
        labels = [name for name in labels if name != "bitrate"]
    numbers = {GRADE: pairs.grade, CI95: f"{pairs.grade}_ci95"} if pairs.grade else {}
    numbers |= {name: name for name in (measure, *pairs.measures, "lag") if name in rows}
    heads = {name: name for name in (*labels, "status")} | numbers
    message_numbers, messages = pd.factorize(rows["message"])
    columns = [_as_text(rows[name], name in numbers) for name in heads]
    columns.append(list(map(str, message_numbers)))
    return {
        "heads": [(head, name in numbers or name == "bitrate") for name, head in heads.items()],
        "rows": ["\t".join(cells) for cells in zip(*columns, strict=True)],
        "messages": list(map(visible, messages)),
    }


def _as_text(column: pd.Series, is_number: bool) -> list[str]:
    if is_number:
        digits = Digits(0) if column.name == "lag" else Digits.suiting(column, 4)
        return [digits(value, minus="-") for value in column.tolist()]
    if column.name == "bitrate":
        return [f"{value:g}" if value else "" for value in column]
    return list(map(visible, column))
