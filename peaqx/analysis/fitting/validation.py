"""Cross-validation that leaves whole items out."""

import numpy as np

from peaqx.analysis.fitting.network import stratified_folds
from peaqx.analysis.fitting.observations import Sample
from peaqx.analysis.fitting.training import Recipe
from peaqx.analysis.statistics import bootstrap
from peaqx.analysis.statistics.coefficients import FEWEST_POINTS, coefficients
from peaqx.errors import PeaqxError
from peaqx.units import Array

_MOST_SINGLE_ITEMS = 20
_FOLDS = 10


def folds_of(sample: Sample, folds: int | None) -> Array:
    """The fold of each row. Items are dealt out by mean grade, so that the folds are alike."""
    items = len(np.unique(sample.item))
    if items < 2:
        raise PeaqxError("A fit is tested on items that it has not seen, so it needs two or more.")
    if folds is None:
        folds = items if items <= _MOST_SINGLE_ITEMS else _FOLDS
    if not 2 <= folds <= items:
        raise PeaqxError(f"With {items} items, the number of folds must be from 2 to {items}.")
    means = np.bincount(sample.item, sample.y) / np.bincount(sample.item)
    fold = stratified_folds(means.round(9), folds)[sample.item]
    if len(fold) - np.bincount(fold).max() < FEWEST_POINTS:
        raise PeaqxError(f"{len(sample.labels)} points are too few to fit and test a mapping.")
    return fold


def predict_held_out(
    sample: Sample, recipe: Recipe, fold: Array
) -> tuple[Array, Array, list[list[int]]]:
    """Each row as predicted without its fold; the same by the mean grade; each fold's inputs."""
    predicted, baseline = np.empty((2, len(fold)))
    choices = []
    for number in range(fold.max() + 1):
        held, seen = fold == number, fold != number
        columns, mapping = recipe.train(sample.x[seen], sample.y[seen], sample.worth[seen].sum())
        predicted[held] = mapping(sample.x[held][:, columns])
        baseline[held] = sample.y[seen].mean()
        choices.append(columns)
    return predicted, baseline, choices


def rmse(predicted: Array, sample: Sample) -> float:
    return float(np.sqrt(np.mean((predicted - sample.y) ** 2)))


def figures(predicted: Array, sample: Sample) -> dict[str, float]:
    """Pearson's r and the error, over all points together."""
    r = coefficients(predicted, sample.y, 0 * sample.item, np.ones((1, 1)))[0, 0]
    return {"pearson": float(r), "rmse": rmse(predicted, sample)}


def held_out_figures(
    predicted: Array, baseline: Array, sample: Sample, seed: int
) -> dict[str, float]:
    """Those figures, the interval of r, and the share of the mean grade's squared error removed.

    Leaving out an item of high grades lowers the mean of the others, so useless inputs give a
    negative r. The skill has no such bias: it compares with a mean that suffers the same.
    """
    items = sample.item.max() + 1
    counts = bootstrap.draw_items(items, seed=seed)
    low, high = bootstrap.interval(coefficients(predicted, sample.y, sample.item, counts)[0], items)
    skill = 1 - (rmse(predicted, sample) / rmse(baseline, sample)) ** 2
    return figures(predicted, sample) | {"pearson_low": low, "pearson_high": high, "skill": skill}
