"""How well one measure agrees with the grades: per pair or on means, pooled over groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from peaqx.analysis.pair_table import CI95, GRADE, STORE
from peaqx.analysis.rows import names_of
from peaqx.analysis.statistics import criteria, cubic
from peaqx.analysis.statistics.bootstrap import resampled_means
from peaqx.analysis.statistics.coefficients import (
    FEWEST_POINTS,
    coefficients,
    coefficients_of_columns,
)
from peaqx.stages.variable import GRID
from peaqx.units import Array

ITEM, POINT, GROUP = "item number", "point number", "group number"
_LINE_PARAMETERS = 2
_DIGITS = 12
"""Means that are equal but for the order of their sums must count as ties."""


@dataclass(frozen=True)
class Cloud:
    """The points of one group: pairs, or means of pairs.

    Attributes:
        resampled: The three coefficients, (3, 1 + resamples).
        weight: The group's weight in each resample: 1, but a lone item's count.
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


def clouds_of(
    rows: pd.DataFrame, measure: str, by: Sequence[str], counts: Array
) -> dict[int, Cloud]:
    """The cloud of each GROUP, from rows that have both a grade and a value."""
    make = _means if by else _pairs
    labels = [name for name in (STORE, *(by or GRID)) if name in rows]
    rows = rows[list(dict.fromkeys([measure, GRADE, CI95, ITEM, POINT, GROUP, *labels]))]
    return {group: make(part, measure, labels, counts) for group, part in rows.groupby(GROUP)}


def _pairs(rows: pd.DataFrame, measure: str, labels: list[str], counts: Array) -> Cloud:
    x, y, ci95, item = (rows[name].to_numpy() for name in (measure, GRADE, CI95, ITEM))
    counts, item, weight = _own_counts(counts, item)
    return Cloud(x, y, ci95, rows[labels], coefficients(x, y, item, counts), weight)


def _means(rows: pd.DataFrame, measure: str, labels: list[str], counts: Array) -> Cloud:
    _, first, point = np.unique(rows[POINT], return_index=True, return_inverse=True)
    counts, item, weight = _own_counts(counts, rows[ITEM].to_numpy())
    x, y = (_tied_means(rows[name].to_numpy(), point, item, counts) for name in (measure, GRADE))
    ci95 = np.sqrt(np.bincount(point, rows[CI95] ** 2)) / np.bincount(point)
    if np.array_equal(item, item[first][point]):  # Each mean is of one item, and so cannot move.
        resampled = coefficients(x[:, 0], y[:, 0], item[first], counts)
    else:
        resampled = coefficients_of_columns(x, y)
    return Cloud(x[:, 0], y[:, 0], ci95, rows[labels].iloc[first], resampled, weight)


def _tied_means(values: Array, point: Array, item: Array, counts: Array) -> Array:
    size = 2.0 ** np.ceil(np.log2(np.abs(values).max() or 1.0))
    return np.round(resampled_means(values / size, point, item, counts), _DIGITS) * size


def _own_counts(counts: Array, item: Array) -> tuple[Array, Array, Array]:
    """A group of one item is the same in every resample, and is drawn as a whole."""
    if np.ptp(item) == 0:
        return np.ones((1, 1), np.float32), np.zeros_like(item), counts[item[0]]
    return counts, item, np.ones(counts.shape[1])


def pool(clouds: Sequence[Cloud]) -> Array:
    """tanh of the mean of the groups' Fisher z, (3, 1 + resamples)."""
    shape = (3, len(clouds[0].weight))
    if len(clouds) == 1:
        return np.broadcast_to(clouds[0].resampled, shape)
    z, signs, total = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for cloud in clouds:
        r, limit = np.nan_to_num(cloud.resampled), _nearly_perfect(len(cloud.x))
        weight = cloud.weight * ~np.isnan(cloud.resampled)
        z += weight * np.arctanh(np.where(np.abs(r) > limit, np.sign(r) * limit, r))
        signs += weight * np.trunc(r)
        total += weight
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(signs) == total, signs / total, np.tanh(z / total))


def _nearly_perfect(n: int) -> Array:
    """One group in perfect order has an infinite z, so it counts as half a swap from perfect."""
    return np.array([[1 - 1e-12], [1 - 6 / (n * (n * n - 1))], [1 - 2 / (n * (n - 1))]])


def errors(clouds: Sequence[Cloud]) -> dict[str, float]:
    """What remains after a line, and after P.1401's cubic, fitted to each group."""
    found = {"rmse_linear": _root_mean([_line_residuals(c) for c in clouds], _LINE_PARAMETERS)}
    if clouds := [cloud for cloud in clouds if len(cloud.x) > cubic.PARAMETERS]:
        residuals = [cubic.cubic_residuals(cloud.x, cloud.y) for cloud in clouds]
        excess = [np.maximum(0, np.abs(e) - c.ci95) for e, c in zip(residuals, clouds, strict=True)]
        spread = _root_mean([cloud.y - cloud.y.mean() for cloud in clouds], cubic.PARAMETERS)
        found["rmse"] = _root_mean(residuals, cubic.PARAMETERS)
        found["rmse_star"] = _root_mean(excess, cubic.PARAMETERS)
        found["pearson_cubic"] = float(np.sqrt(max(0, 1 - (found["rmse"] / spread) ** 2)))
    return found


def _line_residuals(cloud: Cloud) -> Array:
    x, y = (cloud.x - cloud.x.mean()) / np.ptp(cloud.x), cloud.y - cloud.y.mean()
    return y - x * (x @ y) / (x @ x)


def _root_mean(residuals: list[Array], parameters: int) -> float:
    freedom = sum(len(part) - parameters for part in residuals)
    return float(np.sqrt(sum(part @ part for part in residuals) / freedom))


def itu_criteria(clouds: Sequence[Cloud]) -> dict[str, Any]:
    """The criteria for an ODG, over the points of all groups. Outliers come worst first."""
    odg, sdg, ci95 = np.hstack([(cloud.x, cloud.y, cloud.ci95) for cloud in clouds])
    labels = pd.concat([cloud.labels for cloud in clouds])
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
