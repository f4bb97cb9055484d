"""`correlate`: the agreement of every measure with the listeners, as one table."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis import agreement
from peaqx.analysis.agreement import GROUP, ITEM, POINT, Scatter, pooled_coefficients
from peaqx.analysis.joining import GradeSource
from peaqx.analysis.measures import ODGS, matching, split_names
from peaqx.analysis.pair_table import (
    CI95,
    GRADE,
    SCALE,
    STORE,
    PairTable,
    explain_left_out,
    graded_table,
    open_all,
    strongest_first,
)
from peaqx.analysis.rows import ScoreSource, item_numbers, names_of
from peaqx.analysis.statistics import bootstrap
from peaqx.analysis.statistics.coefficients import COEFFICIENTS
from peaqx.errors import PeaqxError
from peaqx.units import Array

STATISTICS = {
    "n": "points: pairs, or means of pairs",
    "pearson": "Pearson's r",
    "pearson_low": "lower end of the 95 % interval of Pearson's r",
    "pearson_high": "upper end of the 95 % interval of Pearson's r",
    "spearman": "Spearman's rho",
    "spearman_low": "lower end of the 95 % interval of Spearman's rho",
    "spearman_high": "upper end of the 95 % interval of Spearman's rho",
    "kendall": "Kendall's tau-b",
    "kendall_low": "lower end of the 95 % interval of Kendall's tau-b",
    "kendall_high": "upper end of the 95 % interval of Kendall's tau-b",
    "rmse_linear": "error after linear regression",
    "pearson_cubic": "Pearson's r after the monotonic cubic",
    "rmse": "error after the monotonic cubic",
    "rmse_star": "error beyond the listeners' intervals after the monotonic cubic",
    "advantage": "|r| less that of the measure named by the attribute `against`",
    "advantage_low": "lower end of the 95 % interval of the advantage",
    "advantage_high": "upper end of the 95 % interval of the advantage",
    "advantage_p": "two-sided p-value of the advantage",
    "left_out": "pairs without a grade or a value",
    "message": "why pairs are left out or a statistic is NaN",
}
ITU_CRITERIA = {
    "aes": "absolute error score",
    "outside_tolerance": "points outside the tolerance scheme",
    "tolerance_mse": "mean squared distance to the tolerance scheme",
    "too_sensitive": "outliers that the measure grades too low",
    "too_deaf": "outliers that the measure grades too high",
    "severe_outliers": "points that are off by more than one grade",
    "too_sensitive_names": "the outliers graded too low, worst first",
    "too_deaf_names": "the outliers graded too high, worst first",
}
_LISTS = ("too_sensitive_names", "too_deaf_names")


def correlate(
    scores: ScoreSource | Sequence[ScoreSource],
    *,
    measures: str | Sequence[str] | None = None,
    grades: GradeSource | None = None,
    by: str | Sequence[str] | None = None,
    within: str | Sequence[str] | None = None,
    merge: bool = False,
    against: str | None = None,
    resamples: int = bootstrap.RESAMPLES,
    seed: int = 0,
) -> xr.Dataset:
    """Judge every measure against the listeners' grades.

    Args:
        scores: Scores, lazy or not, the path of a store, or a list of either.
        measures: The names to judge, with wildcards if you like; by default all.
        grades: A table of grades (a file or a DataFrame) to use instead of the stored ones.
        by: Coordinates, such as ["codec", "bitrate"]: correlate the means of their groups.
        within: Coordinates: correlate within each of their groups, and pool by Fisher's z.
        merge: Take several stores as one listening test, instead of pooling them as groups.
        against: The measure that the others are tested against; by default the ODG.
        resamples: The size of the bootstrap over items; 0 for no intervals.
        seed: Of the bootstrap.

    Returns:
        One variable per statistic along `measure`. Correlations are signed and come before any
        mapping; errors are in the grade's units. What is undefined is NaN, and `message` says
        why. With groups, `group_n` and `group_pearson` (and so on) lie along `group` as well.

    Example:
        >>> table = peaqx.correlate("scores.zarr", measures="odg_*", by=["codec", "bitrate"])
        >>> table["measure"].values.tolist(), table["n"].item(), table.attrs["grade"]
        (['odg_basic'], 4, 'mushra')
    """
    found = correlation_of(scores, measures, grades, by, within, merge, against, resamples, seed)
    return found.to_dataset()


def correlation_of(
    scores: ScoreSource | Sequence[ScoreSource],
    measures: str | Sequence[str] | None,
    grades: GradeSource | None,
    by: str | Sequence[str] | None,
    within: str | Sequence[str] | None,
    merge: bool,
    against: str | None,
    resamples: int,
    seed: int,
) -> "Correlation":
    """What `correlate` finds, before it becomes a Dataset. The command also prints its notes."""
    if not isinstance(resamples, int | np.integer) or resamples < 0:
        raise PeaqxError(f"resamples must be a whole number from 0 up, not {resamples!r}.")
    stores, baselines = open_all(scores), split_names(against)
    pairs = graded_table(stores, (split_names(measures) or ["*"]) + baselines, grades)
    if merge and len(pairs.scales) > 1:
        raise PeaqxError(f"Grades on different scales ({', '.join(pairs.scales)}) cannot merge.")
    pooled = [STORE] if len(stores) > 1 and not merge else []
    within = list(dict.fromkeys(pooled + split_names(within)))
    usual = [name for name in ODGS if name in pairs.measures]
    baseline = matching(baselines or usual or "*", pairs.measures)[0]
    return Correlation(pairs, baseline, split_names(by), within, resamples, seed)


class Correlation:
    """The work of `correlate` on a table of pairs. All measures go through the same resamples.

    `against` is the exact name of a measure. The other arguments are those of `correlate`.
    """

    def __init__(
        self,
        pairs: PairTable,
        against: str,
        by: Sequence[str] = (),
        within: Sequence[str] = (),
        resamples: int = bootstrap.RESAMPLES,
        seed: int = 0,
    ) -> None:
        self.pairs = _numbered(pairs, by, within)
        self.against, self.by, self.within, self.seed = against, by, within, seed
        items = self.pairs.rows[ITEM].max() + 1
        self.counts = bootstrap.draw_items(items, resamples=resamples, seed=seed)
        self.groups = {
            name: agreement.scatters_of(self.pairs.usable(name), name, by, self.counts)
            for name in pairs.measures
        }
        self.statistics = {name: self._statistics(name) for name in pairs.measures}

    def to_dataset(self) -> xr.Dataset:
        found = list(self.statistics.values())
        long_names = STATISTICS | (ITU_CRITERIA if self.pairs.scales == ["sdg"] else {})
        variables = {
            name: ("measure", _column(name, found), {"long_name": long_name})
            for name, long_name in long_names.items()
        }
        attrs = {
            "grade": ", ".join(self.pairs.scales),
            "against": self.against,
            "by": ", ".join(self.by),
            "within": ", ".join(self.within),
            "pairs": len(self.pairs.rows),
            "items": len(self.counts),
            "unmatched_grades": self.pairs.unmatched,
            "resamples": self.counts.shape[1] - 1,
            "seed": int(self.seed),
        }
        table = xr.Dataset(variables, {"measure": list(self.statistics)}, attrs)
        return table.assign(self._per_group()) if self.within else table

    def notes(self) -> list[str]:
        """A sentence for each part of the messages, which names the measures that share it."""
        r = pd.Series({name: row.get("pearson", np.nan) for name, row in self.statistics.items()})
        sharing = defaultdict(list)
        for measure in strongest_first(r):
            for remark in self.statistics[measure]["remarks"]:
                sharing[remark].append(measure)
        notes = []
        for remark, measures in sharing.items():
            is_general = len(measures) == len(self.statistics) > 1
            notes.append(f"{'All measures' if is_general else ', '.join(measures)}: {remark}.")
        return notes

    def _statistics(self, measure: str) -> dict[str, Any]:
        groups = list(self.groups[measure].values())
        correlated = [group for group in groups if not group.problem]
        left_out = self.pairs.left_out(measure)
        items = self.pairs.usable(measure)[ITEM].nunique()
        found: dict[str, Any] = {
            "n": sum(len(group.x) for group in correlated or groups),
            "left_out": sum(left_out.values()),
        }
        if correlated:
            for name, resampled in zip(COEFFICIENTS, pooled_coefficients(correlated), strict=True):
                found |= bootstrap.estimate(name, resampled, items)
            if len(self.pairs.scales) == 1:
                found |= agreement.errors(correlated)
            if measure != self.against:
                found |= self._advantage(measure)
        if groups and self.pairs.has_itu_criteria(measure):
            found |= agreement.itu_criteria(groups)
        remarks = [explain_left_out(left_out)] if left_out else []
        remarks += self._reasons_for_nan(groups, found, items)
        return found | {"remarks": remarks, "message": "; ".join(remarks)}

    def _advantage(self, measure: str) -> dict[str, float]:
        """The paired test, on the pairs and groups for which both measures have a value."""
        shared = self.pairs.usable(measure, self.against)
        tested, baseline = self._groups_on(shared, measure), self._groups_on(shared, self.against)
        numbers = [n for n in tested if not (tested[n].problem or baseline[n].problem)]
        if not numbers:
            return {}
        r = pooled_coefficients([tested[n] for n in numbers])[0]
        baseline_r = pooled_coefficients([baseline[n] for n in numbers])[0]
        advantage, items = np.round(np.abs(r) - np.abs(baseline_r), 12), shared[ITEM].nunique()
        p = bootstrap.p_value(advantage, items)
        return bootstrap.estimate("advantage", advantage, items) | {"advantage_p": p}

    def _groups_on(self, rows: pd.DataFrame, measure: str) -> dict[int, Scatter]:
        """A measure's groups on some of its usable rows. Mostly they are all, and known already."""
        if len(rows) == len(self.pairs.usable(measure)):
            return self.groups[measure]
        return agreement.scatters_of(rows, measure, self.by, self.counts)

    def _reasons_for_nan(
        self, groups: list[Scatter], found: dict[str, Any], items: int
    ) -> list[str]:
        problems = [group.problem for group in groups if group.problem]
        if not groups:
            return ["no pair has both a value and a grade"]
        if len(problems) == len(groups):
            return [f"no group has a correlation ({problems[0]})"] if self.within else problems
        reasons = []
        if problems:
            reasons.append(f"{len(problems)} of {len(groups)} groups left out ({problems[0]})")
        if items < bootstrap.FEWEST_ITEMS:
            reasons.append(f"intervals need {bootstrap.FEWEST_ITEMS} items, not {items}")
        if len(self.pairs.scales) > 1:
            reasons.append("errors on different scales cannot be pooled")
        elif "rmse" not in found:
            reasons.append("too few points for the cubic")
        elif np.isnan(found["rmse_star"]):
            reasons.append("rmse* and the like need the interval (_ci95) of every grade")
        return reasons

    def _per_group(self) -> xr.Dataset:
        """Each group's own number of points and coefficients, along measure and group."""
        first_rows = self.pairs.rows.drop_duplicates(GROUP).sort_values(GROUP)
        points = np.zeros((len(self.groups), len(first_rows)), int)
        r = np.full((len(COEFFICIENTS), *points.shape), np.nan)
        for row, groups in enumerate(self.groups.values()):
            for number, group in groups.items():
                points[row, number], r[:, row, number] = len(group.x), group.resampled[:, 0]
        columns = zip(("n", *COEFFICIENTS), (points, *r), strict=True)
        variables = {f"group_{name}": (("measure", "group"), values) for name, values in columns}
        return xr.Dataset(variables, {"group": names_of(first_rows, self.within)})


def _numbered(pairs: PairTable, by: Sequence[str], within: Sequence[str]) -> PairTable:
    """Number the items, points and groups, in an order that does not depend on that of the rows."""
    rows, graded = pairs.rows, pairs.usable()
    for name in (*by, *within):
        if name not in rows:
            known = [c for c in rows if c not in (*pairs.measures, GRADE, CI95, SCALE)]
            raise PeaqxError(f"The scores have no coordinate {name!r}, only {', '.join(known)}.")

    def number(columns: Sequence[str]) -> Any:
        return rows.groupby(list(dict.fromkeys(columns)), dropna=False).ngroup() if columns else 0

    # An item without any grade is not among those that the bootstrap draws.
    items = pd.Series(item_numbers(graded), graded.index).reindex(rows.index, fill_value=-1)
    numbers = {ITEM: items, POINT: number(by), GROUP: number(within)}
    return replace(pairs, rows=rows.assign(**numbers))


def _column(name: str, found: list[dict[str, Any]]) -> Array:
    if name in _LISTS:
        return pd.Series([row.get(name, []) for row in found], dtype=object).to_numpy()
    return np.array([row.get(name, np.nan) for row in found], object if name == "message" else None)
