"""The report's account of the agreement with listeners, and of the pairs that disagree most."""

import math
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from peaqx.analysis.correlate import correlate
from peaqx.analysis.joining import Grades
from peaqx.analysis.pair_table import CI95, GRADE
from peaqx.analysis.ranking import CONDITION
from peaqx.analysis.rows import names_of
from peaqx.analysis.statistics import criteria, cubic
from peaqx.analysis.statistics.coefficients import FEWEST_POINTS
from peaqx.reporting.measures import Measured
from peaqx.reporting.pages.formatting import Digits, counted, picture, whisker
from peaqx.reporting.plots.scores import draw_agreement, draw_mov

GOOD, MODERATE = 0.85, 0.7
"""The least Pearson's r for each word. Below MODERATE, under half the variance is explained."""
_MOST_MOVS = 8
_MOST_OUTLIERS = 8
_R = Digits(2)


def agreement(measured: Measured, measure: str, grades: Grades | None) -> dict[str, Any]:
    """Every measure's statistics, and what they come to for the chosen one."""
    found = correlate(measured.scores, grades=grades, against=measure).to_pandas()
    order, errors = measured.strongest_first(measured.measures), Digits.suiting(found["rmse"])
    movs = [m for m in measured.strongest_first(measured.movs()) if m != measure]
    movs = [m for m in movs if math.isfinite(found["pearson"][m])][:_MOST_MOVS]
    own = found.loc[measure]
    return {
        "verdict": _verdict(measured, measure, own),
        "poor": _word(own, measured.direction(measure)) == "poor",
        "rival": _rival(measured, found),
        "order": _on_means(measured, measure, grades),
        "rows": [_row(measured, name, found.loc[name], errors) for name in order],
        "remarks": _remarks(found),
        "criteria": _criteria(found),
        "picture": picture(lambda ax: draw_agreement(ax, measured, measure), (5, 4.4)),
        "movs": [
            (name, picture(partial(draw_mov, measured=measured, measure=name), (2.5, 2.3)))
            for name in movs
        ],
        "limits": (GOOD, MODERATE),
    }


def _word(found: pd.Series, direction: int) -> str:
    """A correlation of the wrong sign is poor, however strong."""
    r = round(direction * found["pearson"], _R.decimals)  # The word must fit the figure shown.
    if math.isnan(r):
        return ""
    if r < MODERATE:
        return "poor"
    if not min(direction * found["pearson_low"], direction * found["pearson_high"]) > 0:
        return "uncertain"
    return "good" if r >= GOOD else "moderate"


def _verdict(measured: Measured, measure: str, found: pd.Series) -> str:
    title, direction = measured.title(measure), measured.direction(measure)
    if not (word := _word(found, direction)):
        return f"{title} cannot be judged against the listeners: {found['message']}."
    interval = _R.between(found["pearson_low"], found["pearson_high"])
    support = f"95 % interval {interval}" if interval else "too few items for an interval"
    sentence = (
        f"The agreement of {title} with the listeners is {word}: r = {_R(found['pearson'])} over "
        f"{counted(found['n'], 'pair')} ({support})."
    )
    if found["pearson_low"] <= 0 <= found["pearson_high"]:
        return f"{sentence} That may be no relation at all."
    return sentence + " It runs the wrong way." * bool(direction * found["pearson"] < 0)


def _rival(measured: Measured, found: pd.DataFrame) -> str:
    """The best of the measures that beat the chosen one in the paired test."""
    better = found["pearson"][(found["advantage"] > 0) & (found["advantage_p"] < 0.05)]
    merit = better * np.array([measured.direction(name) for name in better.index])
    if not (merit > 0).any():
        return ""
    picked = f", though it was picked from {len(found) - 1} after the fact" * (len(found) > 2)
    best = merit.idxmax()
    return f"{best} follows the listeners more closely (r = {_R(better[best])}){picked}."


def _on_means(measured: Measured, measure: str, grades: Grades | None) -> str:
    by = [name for name in CONDITION if name in measured.scores.dims]
    if not by:
        return ""
    found = correlate(measured.scores, measures=measure, grades=grades, by=by).to_pandas().iloc[0]
    if found["n"] < FEWEST_POINTS or math.isnan(found["spearman"]):
        return ""
    interval = _R.between(found["spearman_low"], found["spearman_high"])
    return (
        f"On the means of the {found['n']:,} conditions, r is {_R(found['pearson'])} and the rank "
        f"correlation {_R(found['spearman'])}{f' ({interval})' if interval else ''}."
    )


def _row(measured: Measured, name: str, found: pd.Series, errors: Digits) -> dict[str, Any]:
    r, low, high = found[["pearson", "pearson_low", "pearson_high"]]
    return {
        "name": name,
        "meaning": measured.scores[name].attrs.get("long_name", ""),
        "n": found["n"],
        "pearson": _R(r),
        "interval": _R.between(low, high),
        "whisker": whisker(r, low, high, (-1, 1)),
        "others": [_R(found["spearman"]), _R(found["kendall"])]
        + [errors(found[key]) for key in ("rmse", "rmse_star")],
        "word": _word(found, measured.direction(name)),
    }


def _remarks(found: pd.DataFrame) -> list[str]:
    said = found["message"].str.split("; ").explode()
    groups = said[said != ""].groupby(said[said != ""], sort=False).groups
    return [
        f"{'All measures' if len(names) == len(found) else ', '.join(names)}: {message}."
        for message, names in groups.items()
    ]


def _criteria(found: pd.DataFrame) -> list[list[str]]:
    if "aes" not in found:
        return []
    counts = ["outside_tolerance", "too_sensitive", "too_deaf", "severe_outliers"]
    return [
        [str(name), _R(row["aes"]), *map(Digits(0), row[counts])]
        for name, row in found.dropna(subset="too_deaf").iterrows()
    ]


def outliers(measured: Measured, measure: str) -> dict[str, Any] | None:
    """The pairs that the measure puts furthest from the listeners, once it is on their scale."""
    rows = measured.rows.dropna(subset=[measure, GRADE])
    values, grades, ci95 = rows[[measure, GRADE, CI95]].to_numpy().T
    mapped = not measured.is_on_grades_scale(measure)
    if rows.empty or (mapped and (len(rows) <= cubic.PARAMETERS or np.ptp(values) == 0)):
        return None
    expected = grades - cubic.cubic_residuals(values, grades) if mapped else values
    error = expected - grades
    if mapped:  # "One grade" means nothing on another scale: the scatter stands in for an interval.
        ci95 = np.where(np.isnan(ci95), error.std(), ci95)
    rows = rows.assign(**{"the error": error})
    masks = zip(("sensitive", "deaf"), criteria.outliers(expected, grades, ci95), strict=True)
    kinds = {kind: _listed(measured, measure, rows[mask]) for kind, mask in masks}
    return {"mapped": mapped, "pairs": len(rows), "kinds": kinds}


def _listed(measured: Measured, measure: str, rows: pd.DataFrame) -> dict[str, Any]:
    worst = rows.sort_values("the error", key=abs, ascending=False).head(_MOST_OUTLIERS)
    value, grade = (Digits.suiting(measured.rows[name]) for name in (measure, GRADE))
    numbers = worst[[measure, GRADE, CI95, "the error"]].to_numpy()
    return {
        "count": len(rows),
        "rows": [
            (name, value(x), grade(y), grade(ci95), "+" * bool(error > 0) + grade(error))
            for name, (x, y, ci95, error) in zip(names_of(worst), numbers, strict=True)
        ],
    }
