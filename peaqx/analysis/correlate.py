"""The agreement of every measure with the listeners, as one table."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis import agreement
from peaqx.analysis.agreement import GROUP, ITEM, POINT, Cloud
from peaqx.analysis.pair_table import (
    CI95,
    GRADE,
    SCALE,
    STORE,
    Graded,
    Grades,
    explain,
    gather,
    open_all,
)
from peaqx.analysis.rows import Source, listed, matching, names_of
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
_USUAL_RIVALS = ("odg_basic", "odg_advanced")


def correlate(
    scores: Source | Sequence[Source],
    *,
    measures: str | Sequence[str] | None = None,
    grades: Grades | None = None,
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
        >>> table = peaqx.correlate("test.zarr", by=["codec", "bitrate"])
        >>> table["pearson"].sel(measure="odg_basic")
    """
    if not isinstance(resamples, int | np.integer) or resamples < 0:
        raise PeaqxError(f"resamples must be a whole number from 0 up, not {resamples!r}.")
    stores = open_all(scores)
    wanted = listed(measures) or ["*"]
    graded = gather(stores, wanted + listed(against), grades)
    if merge and len(graded.scales) > 1:
        raise PeaqxError(f"Grades on different scales ({', '.join(graded.scales)}) cannot merge.")
    pooled = [STORE] if len(stores) > 1 and not merge else []
    within = list(dict.fromkeys([*pooled, *listed(within)]))
    graded = _numbered(graded, listed(by), within)
    counts = bootstrap.draw_items(graded.rows[ITEM].max() + 1, resamples=resamples, seed=seed)
    judge = _Judge(graded, listed(by), within, counts, _rival(graded.measures, against))
    return judge.table().assign_attrs(resamples=int(resamples), seed=int(seed))


def _rival(measures: list[str], against: str | None) -> str:
    if listed(against):
        return matching(listed(against), measures)[0]
    return next((name for name in _USUAL_RIVALS if name in measures), measures[0])


def _numbered(graded: Graded, by: list[str], within: list[str]) -> Graded:
    """Number the items, points and groups, in an order that does not depend on that of the rows."""
    rows = graded.rows
    for name in (*by, *within):
        if name not in rows:
            known = [c for c in rows if c not in (*graded.measures, GRADE, CI95, SCALE)]
            raise PeaqxError(f"The scores have no coordinate {name!r}, only {', '.join(known)}.")

    def number(columns: list[str]) -> Any:
        return rows.groupby(list(dict.fromkeys(columns)), dropna=False).ngroup() if columns else 0

    items = pd.factorize(rows["item"].astype(str).where(rows[GRADE].notna()), sort=True)[0]
    numbers = {ITEM: items, POINT: number(by), GROUP: number(within)}
    return replace(graded, rows=rows.assign(**numbers))


@dataclass(frozen=True)
class _Judge:
    """What all measures share: the rows, their grouping, and the same resamples."""

    graded: Graded
    by: list[str]
    within: list[str]
    counts: Array
    rival: str

    def table(self) -> xr.Dataset:
        measures = self.graded.measures
        clouds = {name: self._clouds(name, [name]) for name in measures}
        found = [self._statistics(name, clouds) for name in measures]
        names = STATISTICS | (ITU_CRITERIA if self.graded.scales == ["sdg"] else {})
        variables = {
            name: ("measure", _column(name, found), {"long_name": long_name})
            for name, long_name in names.items()
        }
        attrs = {
            "grade": ", ".join(self.graded.scales),
            "against": self.rival,
            "by": ", ".join(self.by),
            "within": ", ".join(self.within),
            "pairs": len(self.graded.rows),
            "items": len(self.counts),
            "unmatched_grades": self.graded.unmatched,
        }
        table = xr.Dataset(variables, {"measure": measures}, attrs)
        return table.assign(self._groups(clouds)) if self.within else table

    def _clouds(self, measure: str, needed: list[str]) -> dict[int, Cloud]:
        return agreement.clouds_of(self.graded.usable(needed), measure, self.by, self.counts)

    def _statistics(self, measure: str, clouds: dict[str, dict[int, Cloud]]) -> dict[str, Any]:
        own = list(clouds[measure].values())
        sound = [cloud for cloud in own if not cloud.problem]
        left_out = self.graded.left_out([measure])
        items = self.graded.usable([measure])[ITEM].nunique()
        found: dict[str, Any] = {
            "n": sum(len(cloud.x) for cloud in sound or own),
            "left_out": sum(left_out.values()),
        }
        if sound:
            for name, resampled in zip(COEFFICIENTS, agreement.pool(sound), strict=True):
                found |= _with_interval(name, resampled, items)
            found |= agreement.errors(sound) if len(self.graded.scales) == 1 else {}
            found |= self._advantage(measure, clouds) if measure != self.rival else {}
        if own and self.graded.estimates_sdg(measure):
            found |= agreement.itu_criteria(own)
        remarks = [explain(left_out)] if left_out else []
        return found | {"message": "; ".join(remarks + self._reasons(own, found, items))}

    def _advantage(self, measure: str, clouds: dict[str, dict[int, Cloud]]) -> dict[str, float]:
        """The paired test, on the pairs and groups for which both measures have a value."""
        both = [measure, self.rival]
        shared = self.graded.usable(both)
        ours, theirs = (
            clouds[name]
            if len(self.graded.usable([name])) == len(shared)
            else self._clouds(name, both)
            for name in both
        )
        groups = [group for group in ours if not (ours[group].problem or theirs[group].problem)]
        if not groups:
            return {}
        r, rival_r = (agreement.pool([side[g] for g in groups])[0] for side in (ours, theirs))
        advantage, items = np.round(np.abs(r) - np.abs(rival_r), 12), shared[ITEM].nunique()
        p = bootstrap.p_value(advantage, items)
        return _with_interval("advantage", advantage, items) | {"advantage_p": p}

    def _reasons(self, clouds: list[Cloud], found: dict[str, Any], items: int) -> list[str]:
        problems = [cloud.problem for cloud in clouds if cloud.problem]
        if not clouds:
            return ["no pair has both a value and a grade"]
        if len(problems) == len(clouds):
            return [f"no group has a correlation ({problems[0]})"] if self.within else problems
        reasons = []
        if problems:
            reasons.append(f"{len(problems)} of {len(clouds)} groups left out ({problems[0]})")
        if items < bootstrap.FEWEST_ITEMS:
            reasons.append(f"intervals need {bootstrap.FEWEST_ITEMS} items, not {items}")
        if len(self.graded.scales) > 1:
            reasons.append("errors on different scales cannot be pooled")
        elif "rmse" not in found:
            reasons.append("too few points for the cubic")
        elif np.isnan(found["rmse_star"]):
            reasons.append("rmse* and the like need the interval (_ci95) of every grade")
        return reasons

    def _groups(self, clouds: dict[str, dict[int, Cloud]]) -> xr.Dataset:
        firsts = self.graded.rows.drop_duplicates(GROUP).sort_values(GROUP)
        values = np.full((1 + len(COEFFICIENTS), len(clouds), len(firsts)), np.nan)
        for row, groups in enumerate(clouds.values()):
            for group, cloud in groups.items():
                values[:, row, group] = [len(cloud.x), *cloud.resampled[:, 0]]
        columns = {"n": np.nan_to_num(values[0]).astype(int)}
        columns |= dict(zip(COEFFICIENTS, values[1:], strict=True))
        variables = {f"group_{name}": (("measure", "group"), v) for name, v in columns.items()}
        return xr.Dataset(variables, {"group": names_of(firsts, self.within)})


def _with_interval(name: str, resampled: Array, items: int) -> dict[str, float]:
    low, high = bootstrap.interval(resampled, items)
    return {name: resampled[0], f"{name}_low": low, f"{name}_high": high}


def _column(name: str, found: list[dict[str, Any]]) -> Array:
    if name.endswith("_names"):
        return pd.Series([row.get(name, []) for row in found], dtype=object).to_numpy()
    return np.array([row.get(name, np.nan) for row in found], object if name == "message" else None)
