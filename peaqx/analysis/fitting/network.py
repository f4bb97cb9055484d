"""Treurniet's training of a network with one hidden layer (Treurniet 1998, 3.1.1).

Preliminary networks, each validated on a fifth of the data, show at what training error
overfitting begins. The final network learns from all the data until it reaches that error.
"""

from collections.abc import Iterator

import numpy as np

from peaqx.models.mapping import Parameters, logistic
from peaqx.units import Array

HIDDEN = 6
_FOLDS = _REPLICATES = 5
_MOST_EPOCHS = 1000
_PATIENCE = 50
"""Epochs without a better validation error, after which it has ceased to improve."""
_FIRST_STEP, _LONGEST_STEP, _FASTER, _SLOWER = 0.01, 0.1, 1.2, 0.5


def fit_network(t: Array, y: Array, hidden: int, random: np.random.Generator) -> Parameters:
    """The weights for inputs t, (point, input), that span 0 to 1."""
    base, height = y.min(), np.ptp(y) or 1.0
    target = (y - base) / height
    critical = critical_error(t, target, hidden, random)
    for weights, errors in _epochs(t, target, np.ones((1, len(y)), bool), hidden, random):
        first, second = (layer[0] for layer in _layers(weights, hidden))
        if errors.mean() <= critical:
            break
    return {
        "hidden_weights": 2 * first[:, :-1].T,
        "hidden_bias": first[:, -1] - first[:, :-1].sum(axis=1),
        "output_weights": second[:-1],
        "offset": second[-1],
        "height": height,
        "base": base,
    }


def stratified_folds(values: Array, folds: int) -> Array:
    """The fold of each value, when they are sorted and dealt out in turn."""
    return np.argsort(np.argsort(values, kind="stable")) % folds


def critical_error(t: Array, target: Array, hidden: int, random: np.random.Generator) -> float:
    """The mean training error of the preliminary networks at their least validation error."""
    folds = np.arange(min(_FOLDS, len(target)))
    validating = np.tile(stratified_folds(target, len(folds)) == folds[:, None], (_REPLICATES, 1))
    least = np.full(len(validating), np.inf)
    critical, waited = np.zeros((2, len(validating)))
    for _, errors in _epochs(t, target, ~validating, hidden, random):
        validation = (errors * validating).sum(axis=1)
        better = (validation < least) & (waited < _PATIENCE)
        least = np.where(better, validation, least)
        critical = np.where(better, (errors * ~validating).sum(axis=1), critical)
        waited = np.where(better, 0, waited + 1)
        if waited.min() >= _PATIENCE:
            break
    return float(np.mean(critical / (~validating).sum(axis=1)))


def _layers(weights: Array, hidden: int) -> tuple[Array, Array]:
    """(network, hidden, input + 1) and (network, hidden + 1), the biases last."""
    return weights[:, : -hidden - 1].reshape(len(weights), hidden, -1), weights[:, -hidden - 1 :]


def _epochs(
    t: Array, target: Array, training: Array, hidden: int, random: np.random.Generator
) -> Iterator[tuple[Array, Array]]:
    """Train one network per row of the mask `training`; yield weights and squared errors.

    Each weight has its own step, which grows while its gradient keeps its sign (Rprop).
    """
    inputs = np.vstack([2 * t.T - 1, np.ones(len(t))])  # Centred inputs spare long plateaus.
    weights = random.uniform(-0.5, 0.5, (len(training), hidden * (len(inputs) + 1) + 1))
    step, last = np.full_like(weights, _FIRST_STEP), np.zeros_like(weights)
    for _ in range(_MOST_EPOCHS):
        error, gradient = backpropagate(weights, inputs, target, training, hidden)
        yield weights, error**2
        trend = gradient * last
        step = np.minimum(step * np.where(trend < 0, _SLOWER, _FASTER), _LONGEST_STEP)
        last = np.where(trend < 0, 0, gradient)
        weights = weights - step * np.sign(last)


def backpropagate(
    weights: Array, inputs: Array, target: Array, training: Array, hidden: int
) -> tuple[Array, Array]:
    """Each network's errors, and the gradient of half their sum of squares in `training`."""
    first, second = _layers(weights, hidden)
    nodes = logistic(first @ inputs)
    output = logistic((second[:, None, :-1] @ nodes)[:, 0] + second[:, -1:])
    error = output - target
    delta = error * training * output * (1 - output)
    by_first = (nodes * (1 - nodes) * delta[:, None]) @ inputs.T * second[:, :-1, None]
    by_second = (nodes @ delta[..., None])[..., 0]
    gradient = [by_first.reshape(len(weights), -1), by_second, delta.sum(axis=1, keepdims=True)]
    return error, np.hstack(gradient)
