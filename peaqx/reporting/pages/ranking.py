"""The report's ranking of the codecs: all conditions in order, and then at equal bitrates."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd

from peaqx.analysis.pair_table import GRADE
from peaqx.analysis.ranking import CONDITION, Means
from peaqx.analysis.statistics.bootstrap import FEWEST_ITEMS
from peaqx.findings import Kind, Severity, untrusted_mask
from peaqx.reporting.measures import Measured
from peaqx.reporting.pages.formatting import Digits, counted, picture, whisker
from peaqx.reporting.plots.scores import draw_bitrate
from peaqx.reporting.plots.style import styles_of

Condition = tuple[str, float]
_MOST_ROWS = 200
_MOST_BITRATES = 20
_ODG_FLOOR = -3.5
_MANY = 0.1
_OUT_OF_RANGE = Kind.out_of_range_basic.bit | Kind.out_of_range_advanced.bit
_ENOUGH_ITEMS = 6
"""A bootstrap cannot reach beyond the items' range, which from here on holds 95 % of medians."""


@dataclass(frozen=True)
class _Judge:
    """The listeners, or a measure."""

    title: str
    direction: int
    means: Means
    digits: Digits
    forfeits: pd.Series
    """For each condition, how many of its pairs count as the worst."""
    penalties: pd.Series
    """Likewise, counting twice those that have more against them than a MOV out of range."""

    @staticmethod
    def of(measured: Measured, column: str) -> "_Judge":
        rows, means = measured.rows, measured.means(column)
        title, direction, forfeited = measured.grade_title if measured.grade else "", 1, False
        if column != GRADE:
            title, direction = measured.title(column), measured.direction(column)
            forfeited = measured.forfeited(column)
        faults = rows.get("findings", 0) & untrusted_mask(column) & ~_OUT_OF_RANGE
        is_grave = forfeited & (rows[column].isna() | (faults != 0))
        counts = rows[CONDITION].assign(forfeited=forfeited, is_grave=is_grave)
        counts = counts.groupby(CONDITION).sum().reindex(means.table.index)
        digits = Digits.suiting(rows[column])
        return _Judge(title, direction, means, digits, counts["forfeited"], counts.sum(axis=1))

    def ranks(self) -> pd.Series:
        """Of each condition, best first. Of equal means, that with fewer penalties comes first."""
        merit = self.direction * self.means.table["mean"].round(9) - 1e-10 * self.penalties.rank(
            pct=True
        )
        return merit.rank(method="min", ascending=False).astype(int).sort_values(kind="stable")

    def cells(self, items: int) -> dict[Condition, dict[str, Any]]:
        table, ranks = self.means.table, self.ranks()
        spread = table[["mean", "low", "high"]]
        ends = spread.min(axis=None), spread.max(axis=None)
        return {
            row.Index: {
                "rank": ranks[row.Index],
                "mean": self.digits(row.mean),
                "interval": self.digits.between(row.low, row.high),
                "whisker": whisker(row.mean, row.low, row.high, ends),
                "fewer": row.items if row.items < items else 0,
                "forfeits": self.forfeits[row.Index],
            }
            for row in table.itertuples()
        }

    def chain(self, conditions: list[Condition]) -> list[tuple[str, str]]:
        """The codecs in order, each after the sign that parts it from the one before."""
        signs = [">" if self.means.differ(*two) else "≈" for two in pairwise(conditions)]
        return list(zip(["", *signs], (codec for codec, _ in conditions), strict=True))

    def verdict(self) -> str:
        """Who leads, and whether the items bear out a lead over the best other codec."""
        (best, *others), means = self.ranks().index, self.means.table["mean"]
        lead = f"{self.title}: {_name(best)} ({self.digits(means[best])})"
        if (self.forfeits >= self.means.table["items"]).all():
            return f"{self.title}: no pair has a value that can be trusted, so none comes first."
        if not others:
            return f"{lead} is the only condition with a value."
        rival = next((other for other in others if other[0] != best[0]), others[0])
        clearly = "clearly" if self.means.differ(best, rival) else "but not clearly"
        second = f"{_name(rival)} ({self.digits(means[rival])})"
        return f"{lead} comes first, {clearly} ahead of {second}.{self._bitrates_won()}"

    def _bitrates_won(self) -> str:
        """Only bitrates that every codec has make a fair contest."""
        order = self.ranks().index.to_frame(index=False)
        codecs, fields = order["codec"].nunique(), order.groupby("bitrate")["codec"]
        wins = fields.first()[fields.size() == codecs].value_counts()
        if codecs < 2 or wins.sum() < 2 or 2 * wins.iloc[0] <= wins.sum():
            return ""
        return (
            f" {wins.index[0]} has the best mean at {wins.iloc[0]} of the {wins.sum()} bitrates "
            "that all codecs share."
        )


def standings(measured: Measured, measure: str) -> dict[str, Any] | None:
    """In the listeners' order if they graded every condition, and otherwise in the measure's."""
    rows = measured.rows
    judges = [_Judge.of(measured, measure)]
    if measured.grade:
        judges.append(_Judge.of(measured, GRADE))
        if judges[0].means.table.index.isin(judges[1].means.table.index).all():
            judges.reverse()
    if not (judges := [judge for judge in judges if len(judge.means.table)]):
        return None
    everything = rows.groupby(CONDITION).size().index
    order = list(
        dict.fromkeys([*(c for judge in judges for c in judge.ranks().index), *everything])
    )
    cells = [judge.cells(rows["item"].nunique()) for judge in judges]
    styles = styles_of(rows["codec"])
    return {
        "judges": judges,
        "verdicts": [judge.verdict() for judge in judges],
        "cautions": _cautions(measured, measure, judges[0].means),
        "rows": [
            (codec, _rate(rate), styles[codec]["color"], [by.get((codec, rate)) for by in cells])
            for codec, rate in order[:_MOST_ROWS]
        ],
        "unlisted": max(0, len(order) - _MOST_ROWS),
        "rated": any(rate for _, rate in order),
        "ragged": any(cell["fewer"] for by in cells for cell in by.values()),
        "forfeits": any(judge.forfeits.any() for judge in judges),
        "contests": _contests(judges),
        "pictures": [_curves(judge, styles) for judge in judges if _has_curves(judge.means)],
    }


def _rate(bitrate: float) -> str:
    return f"{bitrate:g}" if bitrate else ""


def _name(condition: Condition) -> str:
    codec, bitrate = condition
    return (codec or "the test") + (f" at {bitrate:g} kbit/s" if bitrate else "")


def _contests(judges: list[_Judge]) -> list[tuple[str, list[Any]]]:
    """For each bitrate that codecs share, their order by each judge."""
    orders = [list(judge.ranks().index) for judge in judges]
    bitrates = pd.Series([bitrate for _, bitrate in orders[0]]).value_counts().sort_index()
    shared = [bitrate for bitrate, codecs in bitrates.items() if bitrate and codecs > 1]
    if len(bitrates) == 1 or len(orders[0]) > _MOST_ROWS:
        return []

    def chains(bitrate: float) -> list[Any]:
        fields = ([c for c in order if c[1] == bitrate] for order in orders)
        return [j.chain(field) if field else [] for j, field in zip(judges, fields, strict=True)]

    return [(_rate(bitrate), chains(bitrate)) for bitrate in shared[:_MOST_BITRATES]]


def _has_curves(means: Means) -> bool:
    bitrates = {bitrate for _, bitrate in means.table.index if bitrate}
    return len(bitrates) > 1 and len(means.table) <= _MOST_ROWS


def _curves(judge: _Judge, styles: Any) -> tuple[str, str]:
    address = picture(lambda ax: draw_bitrate(ax, judge.means, judge.title, styles))
    return address, f"{judge.title} against bitrate, per codec"


def _cautions(measured: Measured, measure: str, means: Means) -> list[str]:
    values, cautions = measured.rows[measure], []
    if measure in ("odg_basic", "odg_advanced") and values.quantile(0.9) < _ODG_FLOOR:
        cautions.append(
            f"The ODG is below {Digits(1)(_ODG_FLOOR)} for {(values < _ODG_FLOOR).sum():,} of "
            f"{counted(values.count(), 'pair')}. That is the floor of a scale made for small "
            "impairments, where differences say little."
        )
    if FEWEST_ITEMS <= (items := measured.rows["item"].nunique()) < _ENOUGH_ITEMS:
        cautions.append(f"With only {items} items, the intervals are narrower than a true 95 %.")
    title, forfeited = measured.title(measure), measured.forfeited(measure)
    if count := int(forfeited.sum()):
        cautions.append(
            f"{title} is lost or cannot be trusted for {counted(count, 'pair')}. The ranking "
            "counts each as the worst value, so that no condition gains by it."
        )
    if lacking := int((values.isna() & ~forfeited).sum()):
        cautions.append(f"{title} is missing for {counted(lacking, 'pair')}, which are left out.")
    findings = measured.rows.get("findings", pd.Series(0))
    for kind in (k for k in Kind if k.severity is Severity.biased and k.concerns([measure])):
        if (count := int((findings & kind.bit != 0).sum())) > _MANY * len(values):
            cautions.append(f"{kind.sentence} That bears on {title} for {counted(count, 'pair')}.")
    if (islands := means.table["island"].nunique()) > 1:
        cautions.append(
            f"The conditions fall into {islands} groups that share no item. The order between the "
            "groups reflects their items as much as their codecs."
        )
    return cautions
