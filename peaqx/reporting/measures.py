"""The pairs that a plot or a report shows, and how to read each of their measures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis.joining import Grades
from peaqx.analysis.measures import Meaning
from peaqx.analysis.pair_table import GRADE, gather, open_all
from peaqx.analysis.ranking import Means, means_of
from peaqx.analysis.rows import Source, matching, measures_of, pair_dims
from peaqx.analysis.statistics.criteria import estimates_sdg
from peaqx.findings import Kind, untrusted_mask

_GRADE_TITLES = {"sdg": "SDG", "mushra": "MUSHRA", "mos": "MOS"}
_TITLES = {"odg_basic": "Basic ODG", "odg_advanced": "Advanced ODG", "mushra_2f": "2f-model score"}
_INDICES = ("di_basic", "di_advanced")
_WORST_GRADES = {"sdg": -4.0, "mushra": 0.0, "mos": 1.0, "ccr": -3.0}
_UNLABELLED = {"codec": "", "bitrate": 0.0}
_ENOUGH_VALUES = 0.9


@dataclass(frozen=True)
class Measured:
    """Computed scores without their patterns.

    Attributes:
        scores: A value per pair; that of a pair with segments is their mean.
        rows: As in `Graded`, always with `codec` and `bitrate`.
        grade: The name of the listeners' scale, if any pair has a grade.
    """

    scores: xr.Dataset
    rows: pd.DataFrame
    measures: list[str]
    grade: str | None
    unmatched: int
    meanings: dict[str, Meaning]

    @staticmethod
    def of(source: Source, grades: Grades | None = None, *, graded: bool = False) -> "Measured":
        """`graded` refuses scores without grades."""
        [(name, scores)] = open_all([source]).items()
        dims = set(pair_dims(scores))
        patterns = [key for key, v in scores.variables.items() if not set(v.dims) <= dims]
        scores = _pooled(scores.drop_vars(patterns).compute())
        found = gather({name: scores}, grades=grades, need_grades=graded)
        rows = found.rows.assign(**{k: v for k, v in _UNLABELLED.items() if k not in found.rows})
        rows["codec"] = rows["codec"].astype(str)
        grade = found.scales[0] if rows[GRADE].notna().any() else None
        return Measured(scores, rows, found.measures, grade, found.unmatched, found.meanings)

    @property
    def grade_title(self) -> str:
        return f"Listeners' {_GRADE_TITLES[self.grade or '']}"

    def choose(self, measure: str | None) -> str:
        """The measure named, or else the most usual grade that nearly all scored pairs have."""
        if measure:
            return matching(measure, self.measures)[0]
        counts = self.rows[self.measures].count()
        grades = [name for name in self.measures if self.meanings[name].scale]
        grades.sort(key=lambda name: (name != "odg_basic", name != "odg_advanced"))
        usable = [name for name in grades if counts[name]] or self.measures
        return next(
            name for name in usable if counts[name] >= _ENOUGH_VALUES * counts[usable].max()
        )

    def title(self, measure: str) -> str:
        """A name for an axis or a column, with the units."""
        units = self.scores[measure].attrs.get("units", "1")
        return _TITLES.get(measure, measure) + ("" if units == "1" else f" ({units})")

    def direction(self, measure: str) -> int:
        """1 if more is better, -1 if less is.

        A measure that does not declare it is taken to rise with quality, unless it falls with the
        grades or, failing those, the ODG or the bitrate.
        """
        if better := self.meanings[measure].better:
            return 1 if better == "higher" else -1
        guides = [n for n in (GRADE, "odg_basic", "odg_advanced", "bitrate") if n in self.rows]
        trends = self.rows[[measure, *guides]].corr("spearman").iloc[0, 1:].dropna()
        return -1 if len(trends) and trends.iloc[0] < 0 else 1

    def is_on_grades_scale(self, measure: str) -> bool:
        """Whether the listeners gave SDGs, and the measure estimates those."""
        return self.grade == "sdg" and estimates_sdg(measure, self.meanings[measure].scale)

    def forfeited(self, measure: str) -> pd.Series:
        """The pairs whose value cannot be trusted, or is lost where their item has others."""
        rows, findings = self.rows, self.rows.get("findings", 0)
        has_value = rows[measure].notna()
        is_lost = rows["status"].isin(["failed", "undefined"]) & (~has_value | self._gaps(measure))
        is_lost &= has_value.groupby(rows["item"]).transform("any")
        is_lost &= (findings & Kind.not_computed.bit == 0) | (rows["status"] == "failed")
        return is_lost | (has_value & (findings & untrusted_mask(measure) != 0))

    def means(self, column: str) -> Means:
        """Of a measure or GRADE. A forfeited pair counts as the worst, so it is no advantage."""
        if column == GRADE:
            return means_of(self.rows, GRADE)
        values, direction = self.rows[column], self.direction(column)
        worst = direction * (direction * values).min()
        if direction > 0 and (scale := self.meanings[column].scale) in _WORST_GRADES:
            worst = min(worst, _WORST_GRADES[scale])
        counted = values.mask(self.forfeited(column), worst)
        return means_of(self.rows.assign(**{column: counted}), column)

    def _gaps(self, measure: str) -> pd.Series:
        """The pairs that have a value for at most half as many segments as another of their item.

        A segment that is nearly all pause may have one for some codecs and not for others.
        """
        counts = self.rows.get(_segments_of(measure), pd.Series(0, self.rows.index))
        most = counts.groupby(self.rows["item"]).transform("max")
        return (counts < most) & (2 * counts <= most)

    def strongest_first(self, measures: list[str]) -> list[str]:
        """By the size of their correlation with the grades."""
        strength = self.rows[[GRADE, *measures]].corr().iloc[0, 1:].abs()
        return [measures[at] for at in np.argsort(-strength.to_numpy(), kind="stable")]

    def movs(self) -> list[str]:
        """The measures that are no grade or distortion index themselves, if there are any."""
        others = [n for n in self.measures if not (self.meanings[n].scale or n in _INDICES)]
        return others or self.measures


def _pooled(scores: xr.Dataset) -> xr.Dataset:
    if "segment" not in scores.dims:
        return scores
    names = [name for name in measures_of(scores) if "segment" in scores[name].dims]
    means = {name: scores[name].mean("segment", keep_attrs=True) for name in names}
    counts = {_segments_of(name): scores[name].count("segment") for name in names}
    return scores.assign(means).assign_coords(counts).drop_dims("segment")


def _segments_of(measure: str) -> str:
    """The name of a coordinate: how many of a pair's segments have a value."""
    return f"segments of {measure}"
