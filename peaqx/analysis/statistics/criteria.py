"""The ITU-R's criteria for an ODG against listeners' SDGs (Thiede 1999, 7.1.3, 7.1.4, 7.4.4).

Arguments are arrays with one value per pair; `ci95` is the half-width of an SDG's interval.
"""

import numpy as np

from peaqx.scales import SCALES
from peaqx.units import Array

NARROWEST_INTERVAL = 0.25
"""The least whole width that an interval counts with in the absolute error score: ±0.125."""
SEVERE_ERROR = 1.0
"""Grades by which a severe outlier is off (Table 7.5)."""


def absolute_error_score(odg: Array, sdg: Array, ci95: Array) -> float:
    """Eq. 7.1, whose CI is the whole width of the interval: 1 if each ODG is on its edge."""
    width = np.maximum(2 * ci95, NARROWEST_INTERVAL)
    return float(2 * np.sqrt(np.mean(((odg - sdg) / width) ** 2)))


def tolerance(sdg: Array, ci95: Array | float) -> tuple[Array, Array]:
    """The lowest and highest ODG that the tolerance scheme allows (Fig. 7.1)."""
    reach = ci95 * np.interp(sdg, [-2.5, -1.5], [2.0, 1.0])
    low = sdg - reach
    return np.where(sdg < -1.9, np.minimum(SCALES["sdg"].lowest, low), low), sdg + reach


def beyond_tolerance(odg: Array, sdg: Array, ci95: Array) -> Array:
    """How far each ODG lies outside the tolerance scheme; 0 inside it."""
    low, high = tolerance(sdg, ci95)
    return np.abs(odg - np.clip(odg, low, high))


def outliers(odg: Array, sdg: Array, ci95: Array) -> tuple[Array, Array]:
    """Masks of the ODGs that are too sensitive (too low) and too deaf (too high).

    An outlier is off by more than twice `ci95` (Table 7.4), or where that is NaN by more than
    one grade.
    """
    limit = np.where(np.isnan(ci95), SEVERE_ERROR, 2 * ci95)
    return sdg - odg > limit, odg - sdg > limit
