"""The report's single pairs: the worst, with their patterns, and the table of all."""

from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

from peaqx.analysis.pair_table import CI95, GRADE
from peaqx.analysis.rows import names_of, pair_dims
from peaqx.errors import PeaqxError
from peaqx.reporting.labels import visible
from peaqx.reporting.measures import Measured
from peaqx.reporting.pages.formatting import Digits, picture
from peaqx.reporting.plots.pattern import draw_pattern, prepared

_WORST = 4
_PREFERRED = ("basic_nmr", "advanced_nmr")
_CHANGE_DB = 15
_CAPTIONS = {
    "nmr": "The noise-to-mask ratio: colour marks when and where the noise exceeds the mask.",
    "change": "The test's excitation less the reference's: red is added, and blue is lost.",
}


def worst(scores: xr.Dataset, measured: Measured, measure: str) -> dict[str, Any]:
    """Each of the worst pairs is of another item, since one hard item would fill every place."""
    rows = measured.rows.dropna(subset=measure)
    rows = rows.sort_values(measure, ascending=measured.direction(measure) > 0, kind="stable")
    distinct = rows["item"].nunique() >= _WORST
    rows = (rows.drop_duplicates("item") if distinct else rows).head(_WORST)
    names = _patterns_to_show(scores)
    value, grade = (Digits.suiting(measured.rows[name]) for name in (measure, GRADE))
    pairs = [
        (name, value(row[measure]), grade(row[GRADE]), _picture(scores, names, row))
        for name, (_, row) in zip(names_of(rows), rows.iterrows(), strict=True)
    ]
    return {"pairs": pairs, "distinct": distinct, "caption": _caption(names)}


def _patterns_to_show(scores: xr.Dataset) -> list[str]:
    """One pattern, or the twins whose difference shows the damage; none if none is stored."""
    held = [str(n) for n, v in scores.items() if any(str(d).endswith("_frame") for d in v.dims)]
    tests = [name for name in held if name.endswith("_excitation_test")]
    twins = [[name, name.removesuffix("test") + "reference"] for name in tests]
    telling = [n for n in held if n.endswith(("_nmr_mean", "_noise_loudness", "_distortion"))]
    others = sorted((n for n in held if "_reference" not in n), key=lambda n: -scores[n].ndim)
    choices = [*([n] for n in _PREFERRED), *twins, *([n] for n in (*telling, *others))]
    return next((names for names in choices if set(names) <= set(held)), [])


def _caption(names: list[str]) -> str:
    if len(names) != 1:
        return _CAPTIONS["change"] if names else ""
    return _CAPTIONS["nmr"] if names[0] in _PREFERRED else f"The stored pattern {names[0]}."


def _picture(scores: xr.Dataset, names: list[str], row: pd.Series) -> str:
    """Reads this pair's chunks of the named patterns, and no others."""
    if not names:
        return ""
    labelled = [dim for dim in pair_dims(scores) if dim != "segment"]
    pair = scores[names].sel({dim: row[dim] for dim in labelled}, drop=True)
    try:
        pattern, *reference = (prepared(pair[name]) for name in names)
    except PeaqxError:  # It has a score, but its pattern was not kept.
        return ""
    look: dict[str, Any] = {}
    if reference:
        pattern = (pattern - reference[0]).assign_attrs(long_name="change", units="dB")
        look = {"cmap": "RdBu_r", "vmin": -_CHANGE_DB, "vmax": _CHANGE_DB}
    return picture(partial(draw_pattern, pattern=pattern, **look), (5, 2.8))


def table(measured: Measured, measure: str) -> dict[str, Any]:
    """Each row is one string, its cells parted by tabs. Messages repeat, so they go by number."""
    rows = measured.rows
    labels = dict.fromkeys(["item", *pair_dims(measured.scores)])
    labels |= {"codec": None} if rows["codec"].any() else {}
    if not rows["bitrate"].any():
        labels.pop("bitrate", None)
    numbers = {GRADE: measured.grade, CI95: f"{measured.grade}_ci95"} if measured.grade else {}
    numbers |= {name: name for name in (measure, *measured.measures, "lag") if name in rows}
    heads = {name: name for name in labels} | {"status": "status"} | numbers
    message, wordings = pd.factorize(rows.get("message", pd.Series("", rows.index)).fillna(""))
    columns = [_written(rows[name], name in numbers) for name in heads]
    return {
        "heads": [(head, name in numbers or name == "bitrate") for name, head in heads.items()],
        "rows": ["\t".join(cells) for cells in zip(*columns, map(str, message), strict=True)],
        "messages": [visible(wording) for wording in wordings],
    }


def _written(column: pd.Series, is_number: bool) -> list[str]:
    if is_number:
        digits = Digits(0) if column.name == "lag" else Digits.suiting(column, 4)
        return [digits(value, minus="-") for value in column.tolist()]
    if column.name == "bitrate":
        return [f"{value:g}" if value else "" for value in column]
    return [visible(value) for value in column]
