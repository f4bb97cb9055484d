"""The report's ranking of the codecs: all conditions in order, and then at equal bitrates."""

from collections import Counter
from functools import partial
from itertools import pairwise
from typing import Any

from peaqx.analysis.measures import ODGS
from peaqx.analysis.pair_table import GRADE, PairTable
from peaqx.analysis.ranking import CONDITION, CodecAndBitrate, Ranking, is_penalised, rank
from peaqx.analysis.statistics.bootstrap import FEWEST_ITEMS
from peaqx.findings import Kind, Severity
from peaqx.reporting.pages.formatting import Digits, counted, picture
from peaqx.reporting.plots.scores import draw_bitrate
from peaqx.reporting.plots.style import styles_of

_MOST_ROWS = 200
_MOST_BITRATES = 20
_ODG_FLOOR = -3.5
_MANY = 0.1
_ENOUGH_ITEMS = 6
"""A bootstrap cannot reach beyond the items' range, which from here on holds 95 % of medians."""


def ranking_section(pairs: PairTable, measure: str) -> dict[str, Any] | None:
    """The rankings by the measure and by the listeners, side by side; None if both are empty.

    The listeners' comes first, and orders the rows, if it has every condition of the measure's.
    """
    rankings = [rank(pairs, measure)]
    if pairs.grade:
        rankings.append(rank(pairs, GRADE))
        if set(rankings[0].order) <= set(rankings[1].order):
            rankings.reverse()
    if not (rankings := [ranking for ranking in rankings if ranking.order]):
        return None
    ranked = [condition for ranking in rankings for condition in ranking.order]
    order = list(dict.fromkeys([*ranked, *pairs.rows.groupby(CONDITION).size().index]))
    items = pairs.rows["item"].nunique()
    return {
        "columns": [_column(pairs, ranking) for ranking in rankings],
        "verdicts": [_verdict(pairs, ranking) for ranking in rankings],
        "cautions": _cautions(pairs, measure, rankings[0]),
        "conditions": order[:_MOST_ROWS],
        "styles": styles_of(pairs.rows["codec"]),
        "unlisted": max(0, len(order) - _MOST_ROWS),
        "has_bitrates": pairs.rows["bitrate"].any(),
        "lacks_items": any(ranking.table["items"].min() < items for ranking in rankings),
        "has_penalties": any(ranking.table["penalised"].any() for ranking in rankings),
        "at_bitrates": {
            bitrate: [_order_at(bitrate, ranking) for ranking in rankings]
            for bitrate in _shared_bitrates(rankings[0])
        },
        "pictures": [
            (pairs.title(one.column), picture(partial(draw_bitrate, pairs=pairs, ranking=one)))
            for one in filter(_has_curves, rankings)
        ],
    }


def _column(pairs: PairTable, ranking: Ranking) -> dict[str, Any]:
    """One ranking's part of the table. Its means are drawn on a line between `ends`."""
    values = ranking.table[["mean", "low", "high"]]
    return {
        "title": pairs.title(ranking.column),
        "digits": Digits.suiting(pairs.rows[ranking.column]),
        "ends": (values.min(axis=None), values.max(axis=None)),
        "cells": {row.Index: row for row in ranking.table.itertuples()},
    }


def _verdict(pairs: PairTable, ranking: Ranking) -> str:
    """Which condition leads, and whether the items bear out a lead over the best other codec."""
    title, digits = pairs.title(ranking.column), Digits.suiting(pairs.rows[ranking.column])

    def named(condition: CodecAndBitrate) -> str:
        codec, bitrate = condition
        rate = f" at {bitrate:g} kbit/s" if bitrate else ""
        return f"{codec or 'the test'}{rate} ({digits(ranking.table['mean'][condition])})"

    if (ranking.table["penalised"] >= ranking.table["items"]).all():
        return f"{title}: no pair has a value that can be trusted, so none comes first."
    best, *others = ranking.order
    if not others:
        return f"{title}: {named(best)} is the only condition with a value."
    second = next((other for other in others if other[0] != best[0]), others[0])
    clearly = "clearly" if ranking.differ(best, second) else "but not clearly"
    verdict = f"{title}: {named(best)} comes first, {clearly} ahead of {named(second)}."
    wins = ranking.bitrates_won()
    if second[0] != best[0] and wins.sum() >= 2 and wins.max() > wins.sum() / 2:
        verdict += (
            f" {wins.idxmax()} has the best mean at {wins.max()} of the {wins.sum()} bitrates "
            "that all codecs share."
        )
    return verdict


def _shared_bitrates(ranking: Ranking) -> list[float]:
    """Those that several codecs have. With one bitrate in all, the main table says it already."""
    codecs_at = Counter(bitrate for _, bitrate in ranking.order)
    if len(codecs_at) == 1 or len(ranking.order) > _MOST_ROWS:
        return []
    shared = [rate for rate, codecs in codecs_at.items() if rate and codecs > 1]
    return sorted(shared)[:_MOST_BITRATES]


def _order_at(bitrate: float, ranking: Ranking) -> list[tuple[str, str]]:
    """The codecs at one bitrate in order, each after the sign that parts it from the one before."""
    conditions = [condition for condition in ranking.order if condition[1] == bitrate]
    signs = [">" if ranking.differ(*two) else "≈" for two in pairwise(conditions)]
    return list(zip(["", *signs], (codec for codec, _ in conditions), strict=False))


def _has_curves(ranking: Ranking) -> bool:
    bitrates = {bitrate for _, bitrate in ranking.order if bitrate}
    return len(bitrates) > 1 and len(ranking.order) <= _MOST_ROWS


def _cautions(pairs: PairTable, measure: str, first: Ranking) -> list[str]:
    """Sentences on what weakens the ranking. `first` is the ranking that orders the rows."""
    rows, title, cautions = pairs.rows, pairs.title(measure), []
    values, penalised = rows[measure], is_penalised(pairs, measure)
    if measure in ODGS and values.quantile(0.9) < _ODG_FLOOR:
        cautions.append(
            f"The ODG is below {Digits(1)(_ODG_FLOOR)} for {(values < _ODG_FLOOR).sum():,} of "
            f"{counted(values.count(), 'pair')}. That is the floor of a scale made for small "
            "impairments, where differences say little."
        )
    if FEWEST_ITEMS <= (items := rows["item"].nunique()) < _ENOUGH_ITEMS:
        cautions.append(f"With only {items} items, the intervals are narrower than a true 95 %.")
    if count := penalised.sum():
        cautions.append(
            f"{title} is lost or cannot be trusted for {counted(count, 'pair')}. The ranking "
            "counts each as the worst value, so that no condition gains by it."
        )
    if count := (values.isna() & ~penalised).sum():
        cautions.append(f"{title} is missing for {counted(count, 'pair')}, which are left out.")
    for kind in Kind:
        count = (rows["findings"] & kind.bit != 0).sum()
        if (
            kind.severity is Severity.biased
            and kind.concerns([measure])
            and count > _MANY * len(rows)
        ):
            cautions.append(f"{kind.sentence} That bears on {title} for {counted(count, 'pair')}.")
    if (components := first.table["component"].nunique()) > 1:
        cautions.append(
            f"The conditions fall into {components} groups that share no item. The order between "
            "the groups reflects their items as much as their codecs."
        )
    return cautions
