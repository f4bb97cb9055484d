"""Training a mapping (the scaling, the choice of inputs and the fit itself), and testing it.

Cross-validation leaves whole items out, and repeats all of the training for each fold, so that no
step of it sees the items on which it is tested.
"""

from dataclasses import dataclass, replace

import numpy as np

from peaqx.analysis.fitting.curves import fit_rational, fit_sigmoid
from peaqx.analysis.fitting.network import fit_network, stratified_folds
from peaqx.analysis.fitting.observations import Observations
from peaqx.analysis.statistics import bootstrap
from peaqx.analysis.statistics.coefficients import FEWEST_POINTS, coefficients
from peaqx.analysis.statistics.cubic import monotonic_cubics
from peaqx.errors import PeaqxError
from peaqx.models.mapping import Mapping, Parameters
from peaqx.units import Array

_MOST_SINGLE_ITEMS = 20
_FOLDS = 10
_KEPT_COMBINATIONS = 20  # Thiede 7.4.1
_NEGLIGIBLE = 1e-20
"""Of the grades' variance: errors below it are rounding, and must not decide a search."""


@dataclass(frozen=True)
class Trainer:
    """Trains mappings of one `kind`. The other attributes are the options of `fit`."""

    kind: str
    search: int | None
    hidden: int
    seed: int

    def train(self, x: Array, y: Array, points: float) -> tuple[list[int], Mapping]:
        """The columns of x to use, and their mapping. `points` of the rows are independent."""
        columns = (
            self._search(x, y, points, self.search) if self.search else list(range(x.shape[1]))
        )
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
            return fit_network(t, y, self.hidden, bootstrap.generator(self.seed))
        if self.kind == "cubic":
            intercept, weights = monotonic_cubics(t, y)
            return {"weights": weights, "intercept": np.array(intercept)}
        return fit_sigmoid(t, y) if self.kind == "sigmoid" else fit_rational(t, y)

    def _search(self, x: Array, y: Array, points: float, most: int) -> list[int]:
        """Thiede 7.4.1: try all twos, then add each input to the best combinations so far.

        Like him, choose a network's inputs with the rational mapping. The size is chosen by the
        Bayesian information criterion.
        """
        trainer = replace(self, kind="rational") if self.kind == "network" else self
        candidates = set(range(x.shape[1]))
        kept: list[tuple[int, ...]] = [()]
        winners = []
        for size in range(1, min(most, len(candidates)) + 1):
            grown = {tuple(sorted((*old, new))) for old in kept for new in candidates - set(old)}
            ranked = sorted((trainer._bic(x[:, c], y, points), c) for c in grown)
            winners.append(ranked[0])
            best = ranked[:_KEPT_COMBINATIONS] if size > 1 else ranked
            kept = [columns for _, columns in best]
        return list(min(winners)[1])

    def _bic(self, x: Array, y: Array, points: float) -> float:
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


def folds_of(data: Observations, folds: int | None) -> Array:
    """The fold of each row. Items are dealt out by mean grade, so that the folds are alike."""
    items = data.item.max() + 1
    if items < 2:
        raise PeaqxError("A fit is tested on items that it has not seen, so it needs two or more.")
    if folds is None:
        folds = items if items <= _MOST_SINGLE_ITEMS else _FOLDS
    if not 2 <= folds <= items:
        raise PeaqxError(f"With {items} items, the number of folds must be from 2 to {items}.")
    means = np.bincount(data.item, data.y) / np.bincount(data.item)
    fold = stratified_folds(means.round(9), folds)[data.item]
    if len(fold) - np.bincount(fold).max() < FEWEST_POINTS:
        raise PeaqxError(f"{len(data.labels)} points are too few to fit and test a mapping.")
    return fold


def cross_validate(
    data: Observations, trainer: Trainer, fold: Array
) -> tuple[Array, dict[str, float], list[int]]:
    """Predict each fold by a mapping that was trained on the others.

    Leaving out an item of high grades lowers the mean of the others, so useless inputs give a
    negative r. The skill has no such bias: it is the share of the squared error removed, against a
    prediction by the other folds' mean grade, which suffers the same.

    Returns:
        The predictions, their `accuracy` with the interval of r and the skill, and the columns of
        `data.x` that were chosen, each once for every fold that chose it.
    """
    predicted, mean_grade = np.empty((2, len(fold)))
    chosen = []
    for number in range(fold.max() + 1):
        unseen, seen = fold == number, fold != number
        columns, mapping = trainer.train(data.x[seen], data.y[seen], data.share[seen].sum())
        predicted[unseen] = mapping(data.x[unseen][:, columns])
        mean_grade[unseen] = data.y[seen].mean()
        chosen += columns
    items = data.item.max() + 1
    counts = bootstrap.draw_items(items, seed=trainer.seed)
    low, high = bootstrap.interval(coefficients(predicted, data.y, data.item, counts)[0], items)
    figures = accuracy(predicted, data) | {"pearson_low": low, "pearson_high": high}
    figures["skill"] = 1 - (figures["rmse"] / accuracy(mean_grade, data)["rmse"]) ** 2
    return predicted, figures, chosen


def accuracy(predicted: Array, data: Observations) -> dict[str, float]:
    """Pearson's r and the error, over all points together."""
    r = coefficients(predicted, data.y, np.zeros_like(data.item), np.ones((1, 1)))[0, 0]
    return {"pearson": float(r), "rmse": float(np.sqrt(np.mean((predicted - data.y) ** 2)))}
