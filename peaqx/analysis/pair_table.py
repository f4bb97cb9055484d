"""Scores from one or more stores, joined with the listeners' grades."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis.joining import Grades, join, open_table
from peaqx.analysis.measures import Meaning, meaning_of
from peaqx.analysis.rows import (
    GRADES,
    Source,
    grade_of,
    matching,
    measures_of,
    pair_dims,
    rows_of,
    scores_of,
)
from peaqx.analysis.statistics.criteria import estimates_sdg
from peaqx.corpus.formats.grade_table import read_grades
from peaqx.errors import PeaqxError

STORE = "store"
GRADE, CI95, SCALE = "the grade", "the interval", "the scale"
"""Columns whose names no variable has."""


@dataclass(frozen=True)
class Graded:
    """Every pair that is not absent, graded or not.

    Attributes:
        rows: As from `rows_of`, with the columns `item`, GRADE, CI95, SCALE and, for several
            stores, STORE.
        measures: The columns that are measures.
        unmatched: How many of the grades that were joined belong to no pair.
        meanings: Of each measure.
    """

    rows: pd.DataFrame
    measures: list[str]
    unmatched: int
    meanings: dict[str, Meaning]

    @property
    def scales(self) -> list[str]:
        return list(self.rows[SCALE].unique())

    def estimates_sdg(self, measure: str) -> bool:
        """Whether a measure is on the SDG's own scale, so that the ITU-R's criteria apply to it."""
        return estimates_sdg(measure, self.meanings[measure].scale)

    def usable(self, measures: Sequence[str]) -> pd.DataFrame:
        """The rows that have a grade and a value of each of these measures."""
        return self.rows[self.rows[[GRADE, *measures]].notna().all(axis=1)]

    def left_out(self, measures: Sequence[str]) -> dict[str, int]:
        """How many of the other rows there are, by reason."""
        rows = self.rows.drop(self.usable(measures).index)
        lacking = rows[list(measures)].isna().any(axis=1)
        reasons = rows["status"].replace("ok", "without a value").where(lacking, "without a grade")
        return {str(reason): int(count) for reason, count in reasons.value_counts().items()}


def explain(left_out: dict[str, int]) -> str:
    """Such as "3 pairs left out: 2 failed, 1 without a grade"."""
    total = sum(left_out.values())
    reasons = ", ".join(f"{count} {reason}" for reason, count in left_out.items())
    return f"{total} pair{'s' * (total != 1)} left out: {reasons}"


def open_all(sources: Source | Sequence[Source]) -> dict[str, xr.Dataset]:
    """Each store or Dataset under a name for messages: its path, or its place in the list."""
    listed = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not listed:
        raise PeaqxError("No scores were given.")
    opened = {}
    for number, source in enumerate(listed, 1):
        unnamed = f"scores {number}" if len(listed) > 1 else "the Dataset"
        name = os.fspath(source) if isinstance(source, str | os.PathLike) else unnamed
        if name in opened:
            raise PeaqxError(f"{name} is given twice.")
        opened[name] = scores_of(source)  # type: ignore[arg-type]
    return opened


def gather(
    stores: dict[str, xr.Dataset],
    measures: Sequence[str] = ("*",),
    grades: Grades | None = None,
    *,
    need_grades: bool = True,
) -> Graded:
    """Compute the wanted measures and put the grades beside them; `grades` replace stored ones."""
    offered = list(dict.fromkeys(name for s in stores.values() for name in measures_of(s)))
    if not offered:
        raise PeaqxError(f"There is no measure in {', '.join(stores)}. Score the corpus first.")
    _check_named(stores, set(measures) - set(offered))
    wanted = matching(measures, offered)
    table = None if grades is None else open_table(grades, read_grades)
    for name, scores in stores.items():
        _check(name, scores, need_grades and table is None)
    parts = {name: _rows(scores, wanted) for name, scores in stores.items()}
    if len(parts) > 1:
        parts = {name: rows.assign(**{STORE: name}) for name, rows in parts.items()}
    rows = pd.concat(parts.values(), ignore_index=True)
    if rows.empty:
        raise PeaqxError(f"There is no pair in {', '.join(stores)}.")
    unmatched = 0
    if table is not None:
        scale, values, unmatched = join(rows, *table)
        rows = rows.assign(**{GRADE: values[:, 0], CI95: values[:, 1], SCALE: scale})
    numbers = [*wanted, GRADE, CI95]
    rows[numbers] = rows[numbers].astype(float).replace([np.inf, -np.inf], np.nan)
    if need_grades and rows[GRADE].isna().all():
        raise PeaqxError(
            f"No pair of {', '.join(stores)} has a grade. Add them with --grades FILE."
        )
    meanings = {n: meaning_of(next(s[n] for s in stores.values() if n in s)) for n in wanted}
    return Graded(rows, wanted, unmatched, meanings)


def _check_named(stores: dict[str, xr.Dataset], no_measures: set[str]) -> None:
    """A variable that is there, but with more than one value for a pair, is not just missing."""
    for scores in stores.values():
        for name in no_measures & set(map(str, scores.data_vars)):
            if extra := [dim for dim in scores[name].dims if dim not in pair_dims(scores)]:
                raise PeaqxError(
                    f"{name} has several values for a pair, along {extra[0]!r}. Select or average "
                    "them, or broadcast the grades along that dimension to make groups of it."
                )


def _check(name: str, scores: xr.Dataset, need_grades: bool) -> None:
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


def _rows(scores: xr.Dataset, measures: list[str]) -> pd.DataFrame:
    rows, grade = rows_of(scores, measures), grade_of(scores)
    if "item" not in rows:
        rows["item"] = np.arange(len(rows))
    columns = {GRADE: rows.get(grade, np.nan), CI95: rows.get(f"{grade}_ci95", np.nan)}
    return rows.assign(**columns, **{SCALE: grade})
