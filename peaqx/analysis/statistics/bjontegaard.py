"""Bjøntegaard's delta rate (ITU-T VCEG-M33): how much more bitrate the same quality takes.

The logarithm of the bitrate is interpolated against quality, and its difference is averaged over
the qualities that both curves reach. The interpolation is monotonic and piecewise cubic, since a
single cubic swings wildly where grades level off.
"""

import numpy as np
from scipy.interpolate import PchipInterpolator

from peaqx.units import Array

Curve = tuple[Array, Array]
"""Bitrates above 0, and the finite quality at each."""


def log_rate_ratio(old: Curve, new: Curve) -> tuple[float, str]:
    """The mean of ln(new bitrate / old bitrate) at equal quality, or NaN and the reason."""
    if min(len(old[0]), len(new[0])) < 2:
        return np.nan, "a store has fewer than two bitrates with a grade"
    fronts = [_front(*curve) for curve in (old, new)]
    if min(len(quality) for quality, _ in fronts) < 2:
        return np.nan, "quality does not rise with bitrate"
    low = max(quality[0] for quality, _ in fronts)
    high = min(quality[-1] for quality, _ in fronts)
    if high <= low:
        return np.nan, "the curves have no quality in common"
    before, after = (PchipInterpolator(*front).integrate(low, high) for front in fronts)
    return float(after - before) / (high - low), ""


def _front(bitrates: Array, quality: Array) -> tuple[Array, Array]:
    """Quality and log bitrate of the points that beat every cheaper one."""
    order = np.lexsort((-quality, bitrates))
    best, first = np.unique(np.maximum.accumulate(quality[order]), return_index=True)
    return best, np.log(bitrates[order][first])
