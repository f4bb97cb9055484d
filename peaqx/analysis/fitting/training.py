"""From points to a mapping: scaling, the choice of inputs and the fit itself.

Cross-validation runs all of this on each fold, so none of it sees the items that are left out.
"""

from dataclasses import dataclass, replace

import numpy as np

from peaqx.analysis.fitting.curves import fit_rational, fit_sigmoid
from peaqx.analysis.fitting.network import fit_network
from peaqx.analysis.statistics.bootstrap import generator
from peaqx.analysis.statistics.cubic import monotonic_cubics
from peaqx.models.mapping import Mapping, Parameters
from peaqx.units import Array

_KEPT_COMBINATIONS = 20  # Thiede 7.4.1
_NEGLIGIBLE = 1e-20
"""Of the grades' variance: errors below it are rounding, and must not decide a search."""


@dataclass(frozen=True)
class Recipe:
    """How to train: the kind of mapping, the most inputs to search for, and a network's needs."""

    kind: str
    search: int | None
    hidden: int
    seed: int

    def train(self, x: Array, y: Array, points: float) -> tuple[list[int], Mapping]:
        """The columns of x to use, and their mapping. `points` of the rows are independent."""
        columns = self._search(x, y, points) if self.search else list(range(x.shape[1]))
        return columns, self._fit(x[:, columns], y)

    def _fit(self, x: Array, y: Array) -> Mapping:
        zero, one = x.min(axis=0), x.max(axis=0)
        one = np.where(one > zero, one, zero + np.maximum(np.abs(zero), 1))
        if self.kind == "rational":
            damaging = (y - y.mean()) @ (x - zero) <= 0
            zero, one = np.where(damaging, zero, one), np.where(damaging, one, zero)
        t = (x - zero) / (one - zero)
        if self.kind == "linear":
            return _linear(t, y, zero, one)
        return Mapping(self.kind, zero, one, self._parameters(t, y))

    def _parameters(self, t: Array, y: Array) -> Parameters:
        if self.kind == "network":
            return fit_network(t, y, self.hidden, generator(self.seed))
        if self.kind == "cubic":
            intercept, weights = monotonic_cubics(t, y)
            return {"weights": weights, "intercept": np.array(intercept)}
        return fit_sigmoid(t, y) if self.kind == "sigmoid" else fit_rational(t, y)

    def _search(self, x: Array, y: Array, points: float) -> list[int]:
        """Thiede 7.4.1: try all twos, then add each input to the best combinations so far.

        Like him, choose a network's inputs with the rational mapping. The size is chosen by the
        Bayesian information criterion.
        """
        recipe = replace(self, kind="rational") if self.kind == "network" else self
        candidates = set(range(x.shape[1]))
        kept: list[tuple[int, ...]] = [()]
        winners = []
        for size in range(1, min(self.search or 0, len(candidates)) + 1):
            grown = {tuple(sorted((*old, new))) for old in kept for new in candidates - set(old)}
            ranked = sorted((recipe._information(x[:, c], y, points), c) for c in grown)
            winners.append(ranked[0])
            kept = [columns for _, columns in (ranked[:_KEPT_COMBINATIONS] if size > 1 else ranked)]
        return list(min(winners)[1])

    def _information(self, x: Array, y: Array, points: float) -> float:
        mapping = self._fit(x, y)
        error = max(np.mean((mapping(x) - y) ** 2) / (y.var() or 1.0), _NEGLIGIBLE)
        return points * np.log(error) + mapping.free_parameters * np.log(points)


def _linear(t: Array, y: Array, zero: Array, one: Array) -> Mapping:
    """Kallakuri's eq. 5.6, solved on scaled inputs and given back for the inputs as they are."""
    centre = t.mean(axis=0)
    scaled = np.linalg.lstsq(t - centre, y - y.mean(), rcond=1e-10)[0]
    weights = scaled / (one - zero)
    parameters = {"weights": weights, "intercept": y.mean() - centre @ scaled - zero @ weights}
    return Mapping("linear", np.zeros_like(zero), np.ones_like(one), parameters)
