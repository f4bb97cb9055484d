"""The report's account of the agreement with listeners."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from peaqx.analysis.correlate import Correlation
from peaqx.analysis.pair_table import PairTable, strongest_first
from peaqx.analysis.ranking import CONDITION
from peaqx.reporting.pages.formatting import Digits, counted, picture
from peaqx.reporting.plots.scores import draw_agreement, draw_mov

GOOD, MODERATE = 0.85, 0.7
"""The least Pearson's r for each word. Below MODERATE, under half the variance is explained."""
_MOST_MOVS = 8
_R = Digits(2)


def agreement_section(pairs: PairTable, measure: str) -> dict[str, Any]:
    """Every measure's statistics, and what they come to for the chosen one."""
    correlation = Correlation(pairs, against=measure)
    found = correlation.to_dataset().to_pandas()
    found["direction"] = [pairs.direction(name) for name in found.index]
    found["word"] = found.apply(_word, axis=1)
    correlated = found["pearson"].dropna().index
    movs = [name for name in pairs.movs() if name != measure and name in correlated]
    return {
        "verdict": _verdict(pairs.title(measure), found.loc[measure]),
        "is_poor": found["word"][measure] == "poor",
        "on_means": _on_means(pairs, measure),
        "better_measure": _better_measure(found),
        "rows": found.loc[strongest_first(found["pearson"])].to_dict("index"),
        "has_correlations": len(correlated) > 0,
        "criteria": found.dropna(subset="too_deaf").to_dict("index") if "aes" in found else {},
        "notes": correlation.notes(),
        "error_digits": Digits.suiting(found["rmse"]),
        "limits": (GOOD, MODERATE),
        "picture": picture(partial(draw_agreement, pairs=pairs, measure=measure), (5, 4.4)),
        "movs": {
            name: picture(partial(draw_mov, pairs=pairs, measure=name), (2.5, 2.3))
            for name in movs[:_MOST_MOVS]
        },
    }


def _word(found: pd.Series) -> str:
    """A correlation of the wrong sign is poor, however strong."""
    r, low, high = found["direction"] * found[["pearson", "pearson_low", "pearson_high"]]
    r = round(r, _R.decimals)  # The word must fit the figure shown.
    if math.isnan(r):
        return ""
    if r < MODERATE:
        return "poor"
    if not min(low, high) > 0:
        return "uncertain"
    return "good" if r >= GOOD else "moderate"


def _verdict(title: str, found: pd.Series) -> str:
    if not found["word"]:
        return f"{title} cannot be judged against the listeners: {found['message']}."
    interval = _R.between(found["pearson_low"], found["pearson_high"])
    support = f"95 % interval {interval}" if interval else "too few items for an interval"
    sentence = (
        f"The agreement of {title} with the listeners is {found['word']}: "
        f"r = {_R(found['pearson'])} over {counted(found['n'], 'pair')} ({support})."
    )
    if found["pearson_low"] <= 0 <= found["pearson_high"]:
        return f"{sentence} That may be no relation at all."
    if found["direction"] * found["pearson"] < 0:
        return f"{sentence} It runs the wrong way."
    return sentence


def _better_measure(found: pd.DataFrame) -> str:
    """A sentence on the best of the measures that beat the chosen one in the paired test."""
    merit = found["direction"] * found["pearson"]
    merit = merit[(merit > 0) & (found["advantage"] > 0) & (found["advantage_p"] < 0.05)]
    if merit.empty:
        return ""
    best, others = merit.idxmax(), len(found) - 1
    picked = f", though it was picked from {others} after the fact" if others > 1 else ""
    return f"{best} follows the listeners more closely (r = {_R(found['pearson'][best])}){picked}."


def _on_means(pairs: PairTable, measure: str) -> str:
    by = [name for name in CONDITION if name in pairs.dims]
    if not by:
        return ""
    alone = replace(pairs, measures={measure: pairs.measures[measure]})
    found = Correlation(alone, against=measure, by=by).to_dataset().to_pandas().loc[measure]
    if math.isnan(found["spearman"]):
        return ""
    interval = _R.between(found["spearman_low"], found["spearman_high"])
    return (
        f"On the means of the {found['n']:,} conditions, r is {_R(found['pearson'])} and the rank "
        f"correlation {_R(found['spearman'])}{f' ({interval})' if interval else ''}."
    )
