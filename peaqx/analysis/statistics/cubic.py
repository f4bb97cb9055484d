"""Least-squares cubics that are monotonic over the observed range (ITU-T P.1401).

A quadratic that is nowhere negative on [0, 1] is a sum of t(1 - t) and squares (t - r)², with
weights that are not negative. With such a slope, the fit is non-negative least squares.
"""

import numpy as np
from scipy.optimize import nnls

from peaqx.units import Array

PARAMETERS = 4
_MOST_ROOTS, _FEWEST_ROOTS = 201, 17


def monotonic_cubics(t: Array, y: Array) -> tuple[float, Array]:
    """Fit y with a constant plus one monotonic cubic per column of t, which lies in [0, 1].

    Returns:
        The constant, and the coefficients of t, t² and t³, shaped (input, 3).
    """
    powers = (t[:, :, None] ** np.arange(1, 4)).reshape(len(t), -1)
    centre = powers.mean(axis=0)
    q, r = np.linalg.qr(powers - centre)
    target = q.T @ (y - y.mean())
    # The work grows steeply with the number of inputs, so several share a coarser grid.
    grid = np.linspace(0, 1, max(_MOST_ROOTS // t.shape[1] ** 2, _FEWEST_ROOTS))
    rising = [_rising_cubics(column, grid) for column in t.T]
    signs = np.where((t - t.mean(axis=0)).T @ y < 0, -1.0, 1.0)
    error, best = _solve(r, target, rising, signs)
    for column in range(len(signs)):
        flipped = np.where(np.arange(len(signs)) == column, -signs, signs)
        other_error, other = _solve(r, target, rising, flipped)
        if other_error < error:
            signs, error, best = flipped, other_error, other
    return float(y.mean() - centre @ best.ravel()), best


def cubic_residuals(x: Array, y: Array) -> Array:
    """What is left of y after the monotonic cubic in x, which must not be constant."""
    t = ((x - x.min()) / np.ptp(x))[:, None]
    constant, weights = monotonic_cubics(t, y)
    return y - constant - t ** np.arange(1, 4) @ weights[0]


def _rising_cubics(t: Array, grid: Array) -> Array:
    """Coefficients, (3, many), of the cubics whose weighted sums are all rising cubics."""
    # Quantiles keep the grid fine where an outlier has squeezed the other points together.
    roots = np.concatenate([grid, np.quantile(t, grid)])
    return np.column_stack([[roots**2, -roots, np.full_like(roots, 1 / 3)], [0, 1 / 2, -1 / 3]])


def _solve(r: Array, target: Array, rising: list[Array], signs: Array) -> tuple[float, Array]:
    cones = [sign * cubics for sign, cubics in zip(signs, rising, strict=True)]
    design = np.hstack([r[:, 3 * i : 3 * i + 3] @ cone for i, cone in enumerate(cones)])
    weights, error = nnls(design, target, maxiter=30 * design.shape[1])
    shares = weights.reshape(len(cones), -1)
    return error, np.array([cone @ share for cone, share in zip(cones, shares, strict=True)])
