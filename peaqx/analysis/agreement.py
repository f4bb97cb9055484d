"""How well one measure agrees with the grades: per pair or on means, and pooled over groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from peaqx.analysis.pair_table import CI95, GRADE, STORE, PairTable
from peaqx.analysis.rows import names_of
from peaqx.analysis.statistics import criteria, cubic
from peaqx.analysis.statistics.bootstrap import resampled_means
from peaqx.analysis.statistics.coefficients import (
    FEWEST_POINTS,
    coefficients,
    coefficients_of_columns,
)
from peaqx.corpus.dimensions import GRID
from peaqx.units import Array

ITEM, POINT, GROUP = "item number", "point number", "group number"
"""Columns that number each pair's item, the mean that it is part of, and its group."""
ERROR = "the error"
"""The column of `outlying_pairs` that holds the estimate less the grade."""
_LINE_PARAMETERS = 2
_DIGITS = 12
"""Means that are equal but for the order of their sums must count as ties."""


@dataclass(frozen=True)
class Scatter:
    """The points of one group, which are pairs or means of pairs.

    Attributes:
        x, y, ci95, labels: Each point's value, its grade, the grade's interval, and its labels.
        resampled: Pearson's, Spearman's and Kendall's coefficient, (3, 1 + resamples).
        weight: The group's weight in each resample. It is 1, except that a group of one item
            counts as often as that item was drawn.
    """

    x: Array
    y: Array
    ci95: Array
    labels: pd.DataFrame
    resampled: Array
    weight: Array

    @property
    def problem(self) -> str | None:
        """Why there is no correlation."""
        if len(self.x) < FEWEST_POINTS:
            return f"too few points: {len(self.x)}, of the {FEWEST_POINTS} that a correlation needs"
        if np.ptp(self.x) == 0:
            return "the measure is constant"
        return "the grades are constant" if np.ptp(self.y) == 0 else None


def scatters_of(
    rows: pd.DataFrame, measure: str, by: Sequence[str], counts: Array
) -> dict[int, Scatter]:
    """The points of each GROUP: its pairs or, if `by` names any labels, their means by POINT.

    All `rows` must have a grade and a value. `counts` are the resamples, from `draw_items`.
    """
    labels = [name for name in (STORE, *(by or GRID)) if name in rows]
    rows = rows[list(dict.fromkeys([measure, GRADE, CI95, ITEM, POINT, GROUP, *labels]))]
    make = _of_means if by else _of_pairs
    return {group: make(part, measure, labels, counts) for group, part in rows.groupby(GROUP)}


def _of_pairs(rows: pd.DataFrame, measure: str, labels: list[str], counts: Array) -> Scatter:
    x, y, ci95, item = (rows[name].to_numpy() for name in (measure, GRADE, CI95, ITEM))
    counts, item, weight = _counts_in_group(counts, item)
    return Scatter(x, y, ci95, rows[labels], coefficients(x, y, item, counts), weight)


def _of_means(rows: pd.DataFrame, measure: str, labels: list[str], counts: Array) -> Scatter:
    _, first, point = np.unique(rows[POINT], return_index=True, return_inverse=True)
    counts, item, weight = _counts_in_group(counts, rows[ITEM].to_numpy())
    x, y = (_rounded_means(rows[name].to_numpy(), point, item, counts) for name in (measure, GRADE))
    ci95 = np.sqrt(np.bincount(point, rows[CI95] ** 2)) / np.bincount(point)
    if np.array_equal(item, item[first][point]):  # Each mean is of one item, and so cannot move.
        resampled = coefficients(x[:, 0], y[:, 0], item[first], counts)
    else:
        resampled = coefficients_of_columns(x, y)
    return Scatter(x[:, 0], y[:, 0], ci95, rows[labels].iloc[first], resampled, weight)


def _rounded_means(values: Array, point: Array, item: Array, counts: Array) -> Array:
    size = 2.0 ** np.ceil(np.log2(np.abs(values).max() or 1.0))
    return np.round(resampled_means(values / size, point, item, counts), _DIGITS) * size


def _counts_in_group(counts: Array, item: Array) -> tuple[Array, Array, Array]:
    """The counts, items and weight for a group. One of a single item is drawn as a whole."""
    if np.ptp(item) == 0:
        return np.ones((1, 1), np.float32), np.zeros_like(item), counts[item[0]]
    return counts, item, np.ones(counts.shape[1])


def pooled_coefficients(groups: Sequence[Scatter]) -> Array:
    """tanh of the mean of the groups' Fisher z, (3, 1 + resamples); ±1 if all groups have that."""
    shape = (3, len(groups[0].weight))
    if len(groups) == 1:
        return np.broadcast_to(groups[0].resampled, shape)
    z, perfect, total = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for group in groups:
        r, limit = np.nan_to_num(group.resampled), _nearly_perfect(len(group.x))
        weight = group.weight * ~np.isnan(group.resampled)
        z += weight * np.arctanh(np.clip(r, -limit, limit))
        perfect += weight * np.trunc(r)
        total += weight
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(perfect) == total, perfect / total, np.tanh(z / total))


def _nearly_perfect(n: int) -> Array:
    """One group in perfect order has an infinite z, so it counts as half a swap from perfect."""
    return np.array([[1 - 1e-12], [1 - 6 / (n * (n * n - 1))], [1 - 2 / (n * (n - 1))]])


def errors(groups: Sequence[Scatter]) -> dict[str, float]:
    """What remains of the grades after a line, and after P.1401's cubic, fitted to each group."""
    found = {"rmse_linear": _rms([_line_residuals(g) for g in groups], _LINE_PARAMETERS)}
    if groups := [group for group in groups if len(group.x) > cubic.PARAMETERS]:
        residuals = [cubic.cubic_residuals(group.x, group.y) for group in groups]
        excess = [np.maximum(0, np.abs(e) - g.ci95) for e, g in zip(residuals, groups, strict=True)]
        spread = _rms([group.y - group.y.mean() for group in groups], cubic.PARAMETERS)
        found["rmse"] = _rms(residuals, cubic.PARAMETERS)
        found["rmse_star"] = _rms(excess, cubic.PARAMETERS)
        found["pearson_cubic"] = float(np.sqrt(max(0, 1 - (found["rmse"] / spread) ** 2)))
    return found


def _line_residuals(group: Scatter) -> Array:
    x, y = (group.x - group.x.mean()) / np.ptp(group.x), group.y - group.y.mean()
    return y - x * (x @ y) / (x @ x)


def _rms(residuals: list[Array], parameters: int) -> float:
    """Over all groups, each of which loses `parameters` degrees of freedom."""
    freedom = sum(len(part) - parameters for part in residuals)
    return float(np.sqrt(sum(part @ part for part in residuals) / freedom))


def itu_criteria(groups: Sequence[Scatter]) -> dict[str, Any]:
    """The criteria for an ODG, over the points of all groups. Outliers come worst first."""
    odg, sdg, ci95 = np.hstack([(group.x, group.y, group.ci95) for group in groups])
    labels = pd.concat([group.labels for group in groups])
    worst_first = np.argsort(-np.abs(odg - sdg), kind="stable")
    found: dict[str, Any] = {"severe_outliers": np.sum(np.abs(odg - sdg) > criteria.SEVERE_ERROR)}
    masks = criteria.outliers(odg, sdg, ci95)
    for kind, mask in zip(("too_sensitive", "too_deaf"), masks, strict=True):
        found[kind] = mask.sum()
        found[f"{kind}_names"] = names_of(labels.iloc[worst_first[mask[worst_first]]], [*labels])
    if not np.isnan(ci95).any():
        beyond = criteria.beyond_tolerance(odg, sdg, ci95)
        found["aes"] = criteria.absolute_error_score(odg, sdg, ci95)
        found["outside_tolerance"] = np.count_nonzero(beyond)
        found["tolerance_mse"] = np.mean(beyond**2)
    return found


def outlying_pairs(pairs: PairTable, measure: str) -> dict[str, pd.DataFrame]:
    """The rows on which a measure is too "sensitive" and too "deaf", with their ERROR, worst first.

    A measure that the ITU-R's criteria do not cover is first mapped to the grades by the monotonic
    cubic. The result is empty if there are too few pairs for that.
    """
    rows = pairs.usable(measure)
    values, grades, ci95 = rows[[measure, GRADE, CI95]].to_numpy().T
    if not pairs.has_itu_criteria(measure):
        if len(rows) <= cubic.PARAMETERS or np.ptp(values) == 0:
            return {}
        values = grades - cubic.cubic_residuals(values, grades)
        # "One grade" means nothing on another scale, so the scatter stands in for an interval.
        ci95 = np.where(np.isnan(ci95), (values - grades).std(), ci95)
    elif rows.empty:
        return {}
    rows = rows.assign(**{ERROR: values - grades})
    masks = zip(("sensitive", "deaf"), criteria.outliers(values, grades, ci95), strict=True)
    return {kind: rows[mask].sort_values(ERROR, key=abs, ascending=False) for kind, mask in masks}
