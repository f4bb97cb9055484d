"""The table of pairs with their measures and grades, which every analysis, plot and report reads.

`graded_table` makes it for statistics, from one or more stores. `overview_table` makes it for
rankings and plots, from one store that may lack grades or be scored per segment.
"""

import os
from collections import ChainMap
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis.joining import GradeSource, join, open_table
from peaqx.analysis.measures import ODGS, Measure, matching
from peaqx.analysis.rows import (
    ScoreSource,
    grade_of,
    measures_of,
    open_scores,
    pair_dims,
    rows_of,
    without_patterns,
)
from peaqx.corpus.tables.grades import read_grades
from peaqx.errors import PeaqxError
from peaqx.findings import untrusted_mask
from peaqx.scales import GRADES, SCALES
from peaqx.wording import counted

STORE = "store"
GRADE, CI95, SCALE = "the grade", "the interval", "the scale"
"""Columns of the table. The spaces keep their names apart from those of variables."""

_DISTORTION_INDICES = ("di_basic", "di_advanced")
_ENOUGH_VALUES = 0.9


@dataclass(frozen=True)
class PairTable:
    """Every pair that is not absent, graded or not.

    Attributes:
        rows: As from `rows_of`, and always with the columns `findings`, `message`, GRADE (the
            listeners' mean), CI95 (the half-width of its interval) and SCALE (its name, such as
            "mos"). With several stores, STORE names each row's.
        measures: The columns that are measures, with their descriptions.
        dims: The columns that were dimensions of the scores, or of the first of several stores.
        unmatched: How many grades of a separate table belong to no pair.
    """

    rows: pd.DataFrame
    measures: dict[str, Measure]
    dims: list[str]
    unmatched: int = 0

    @staticmethod
    def of(scores: xr.Dataset, measures: Sequence[str]) -> "PairTable":
        """The scores as they are, with those of `measures` that they hold."""
        rows, grade = rows_of(scores, measures), grade_of(scores)
        rows["findings"] = rows.get("findings", 0)
        rows["message"] = rows["message"].fillna("") if "message" in rows else ""
        rows[GRADE], rows[CI95] = rows.get(grade, np.nan), rows.get(f"{grade}_ci95", np.nan)
        rows[SCALE] = grade
        described = {name: Measure.of(scores[name]) for name in measures if name in scores}
        return PairTable(rows, described, pair_dims(scores))

    @property
    def scales(self) -> list[str]:
        return list(self.rows[SCALE].unique())

    @property
    def grade(self) -> str | None:
        """The name of the listeners' scale, if any pair has a grade."""
        return self.scales[0] if self.rows[GRADE].notna().any() else None

    def title(self, column: str) -> str:
        """The name of a measure, or of GRADE, on an axis or over a column."""
        if column == GRADE:
            return f"Listeners' {SCALES[self.scales[0]].abbreviation}"
        return self.measures[column].title

    def usable(self, *measures: str) -> pd.DataFrame:
        """The rows that have a grade and a value of each of these measures."""
        return self.rows.dropna(subset=[GRADE, *measures])

    def left_out(self, *measures: str) -> dict[str, int]:
        """How many rows are not usable, by reason."""
        rows = self.rows.drop(self.usable(*measures).index)
        lacking = rows[list(measures)].isna().any(axis=1)
        reasons = rows["status"].replace("ok", "without a value").where(lacking, "without a grade")
        return {str(reason): int(count) for reason, count in reasons.value_counts().items()}

    def misleading_findings(self, measure: str) -> pd.Series:
        """For each row, the bits of the findings for which its value cannot be trusted."""
        return self.rows["findings"] & untrusted_mask(measure)

    def has_itu_criteria(self, measure: str) -> bool:
        """Whether the listeners gave SDGs and the measure estimates them, as the criteria need."""
        return self.scales == ["sdg"] and self.measures[measure].estimates_sdg

    def direction(self, column: str) -> int:
        """1 if more of a measure, or of GRADE, is better, and -1 if less is.

        A measure that does not declare it is taken to rise with quality, unless it falls with the
        grades or, failing those, with the ODG or the bitrate.
        """
        better = "higher" if column == GRADE else self.measures[column].better
        if better:
            return 1 if better == "higher" else -1
        guides = [name for name in (GRADE, *ODGS, "bitrate") if name in self.rows]
        trends = self.rows[[column, *guides]].corr("spearman").iloc[0, 1:].dropna()
        return -1 if len(trends) and trends.iloc[0] < 0 else 1

    def choose(self, wanted: str | None) -> str:
        """The measure named, or else the most usual grade that nearly all scored pairs have."""
        if wanted:
            return matching(wanted, self.measures)[0]
        counts = self.rows[list(self.measures)].count()
        grades = [name for name, measure in self.measures.items() if measure.scale and counts[name]]
        candidates = [name for name in (*ODGS, *grades) if name in grades] or list(self.measures)
        enough = _ENOUGH_VALUES * counts[candidates].max()
        return next(name for name in candidates if counts[name] >= enough)

    def movs(self) -> list[str]:
        """The measures that are no grade or distortion index, or else all; strongest first."""
        names = strongest_first(self.rows[[GRADE, *self.measures]].corr().iloc[0, 1:])
        movs = [n for n in names if not self.measures[n].scale and n not in _DISTORTION_INDICES]
        return movs or names


def strongest_first(correlations: pd.Series) -> list[str]:
    """The names of measures by the size of their correlation; those without one come last."""
    return list(correlations.abs().sort_values(ascending=False, kind="stable").index)


def explain_left_out(left_out: dict[str, int]) -> str:
    """Such as "3 pairs left out: 2 failed, 1 without a grade"."""
    reasons = ", ".join(f"{count} {reason}" for reason, count in left_out.items())
    return f"{counted(sum(left_out.values()), 'pair')} left out: {reasons}"


def open_all(sources: ScoreSource | Sequence[ScoreSource]) -> dict[str, xr.Dataset]:
    """Each store or Dataset under a name for messages: its path, or its place in the list."""
    given = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not given:
        raise PeaqxError("No scores were given.")
    opened = {}
    for number, source in enumerate(given, 1):
        unnamed = f"scores {number}" if len(given) > 1 else "the Dataset"
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else unnamed
        if name in opened:
            raise PeaqxError(f"{name} is given twice.")
        opened[name] = open_scores(source)  # type: ignore[arg-type]
    return opened


def graded_table(
    stores: dict[str, xr.Dataset],
    measures: Sequence[str],
    grades: GradeSource | None,
    *,
    need_grades: bool = True,
) -> PairTable:
    """The pairs of all `stores` (from `open_all`) in one table, which always has a column `item`.

    `measures` may hold wildcards. `grades` replace the stored ones. Infinite values become NaN.
    Pairs without an item are numbered, and a measure is described as in the first store with it.
    """
    wanted = _wanted_measures(stores, measures)
    separate = None if grades is None else open_table(grades, read_grades)
    for name, scores in stores.items():
        _check_gradable(name, scores, need_grades=need_grades and separate is None)
    tables = [PairTable.of(scores, wanted) for scores in stores.values()]
    for name, table in zip(stores, tables, strict=True):
        table.rows["item"] = table.rows.get("item", table.rows.index)
        if len(stores) > 1:
            table.rows[STORE] = name
    rows, unmatched = pd.concat([table.rows for table in tables], ignore_index=True), 0
    if rows.empty:
        raise PeaqxError(f"There is no pair in {', '.join(stores)}.")
    if separate is not None:
        rows[SCALE], rows[[GRADE, CI95]], unmatched = join(rows, *separate)
    numbers = [*wanted, GRADE, CI95]
    rows[numbers] = rows[numbers].astype(float).replace([np.inf, -np.inf], np.nan)
    if need_grades and rows[GRADE].isna().all():
        raise PeaqxError(
            f"No pair of {', '.join(stores)} has a grade. Add them with --grades FILE."
        )
    described = ChainMap(*(table.measures for table in tables))
    return PairTable(rows, {name: described[name] for name in wanted}, tables[0].dims, unmatched)


def overview_table(
    source: ScoreSource, grades: GradeSource | None = None, *, need_grades: bool = False
) -> PairTable:
    """All measures of one store, in a table that always has `item`, `codec` and `bitrate`.

    A pair that was scored per segment gets the mean of its segments.
    """
    [(name, scores)] = open_all([source]).items()
    if "segment" in scores.dims:
        scores = _mean_over_segments(without_patterns(scores).compute())
    table = graded_table({name: scores}, ["*"], grades, need_grades=need_grades)
    rows = table.rows
    rows = rows.assign(codec=rows.get("codec", ""), bitrate=rows.get("bitrate", 0.0))
    return replace(table, rows=rows.astype({"codec": str}))


def segment_count_column(measure: str) -> str:
    """The column of an `overview_table` that says how many segments of a pair have a value."""
    return f"segments of {measure}"


def _mean_over_segments(scores: xr.Dataset) -> xr.Dataset:
    names = [name for name in measures_of(scores) if "segment" in scores[name].dims]
    means = {name: scores[name].mean("segment", keep_attrs=True) for name in names}
    counts = {segment_count_column(name): scores[name].count("segment") for name in names}
    return scores.assign(means).assign_coords(counts).drop_dims("segment")


def _wanted_measures(stores: dict[str, xr.Dataset], patterns: Sequence[str]) -> list[str]:
    offered = dict.fromkeys(name for scores in stores.values() for name in measures_of(scores))
    if not offered:
        raise PeaqxError(f"There is no measure in {', '.join(stores)}. Score the corpus first.")
    for scores in stores.values():
        for name in (set(patterns) - set(offered)) & set(map(str, scores.data_vars)):
            if extra := [dim for dim in scores[name].dims if dim not in pair_dims(scores)]:
                raise PeaqxError(
                    f"{name} has several values for a pair, along {extra[0]!r}. Select or average "
                    "them, or broadcast the grades along that dimension to make groups of it."
                )
    return matching(patterns, offered)


def _check_gradable(name: str, scores: xr.Dataset, *, need_grades: bool) -> None:
    if "segment" in scores.dims:
        raise PeaqxError(
            f"The scores in {name} are per segment, but listeners grade whole pairs. Score without "
            'segments, or pool them first, as in scores.drop_vars("status").mean("segment").'
        )
    if need_grades and grade_of(scores) is None:
        raise PeaqxError(
            f"There are no listeners' grades ({', '.join(GRADES)}) in {name}. Add them with "
            "--grades FILE (in Python, grades=)."
        )
