"""The MOVs of the FFT ear model: averages over frames (4, 5.2), then over channels (5.3).

Each takes per-frame values, (channel, frame), and last the mask of the frames that count. It is
NaN where there is no such frame.
"""

from itertools import accumulate

import numpy as np

from peaqx.models.peaq.fft.bandwidth import EMPTY_FROM, LEAST_COUNTED
from peaqx.models.peaq.fft.noise_to_mask import DISTURBED_DB
from peaqx.units import Array

WINDOW_FRAMES = 4  # 5.2.3
DETECTION_DECAY = 0.9  # Eq. 84; eq. 86's forgetting is off, as 4.7.1 advises.


def _mean(values: Array, weights: Array) -> Array:
    """Eq. 89 and 90, per channel."""
    weights = np.broadcast_to(weights, values.shape)
    total = weights.sum(axis=-1, dtype=float)
    return (values * weights).sum(axis=-1, dtype=float) / np.where(total > 0, total, np.nan)


def bandwidths(
    reference: Array, test: Array, peak_nmr_db: Array, counted: Array
) -> tuple[float, float]:
    """BandwidthRefB and BandwidthTestB (4.4.2).

    Where no frame is wide, the standard gives no value. If the noise is masked throughout, no band
    was lost: such a channel leaves the other to speak, and two of them get the full bandwidth.
    """
    wide = counted & (reference > LEAST_COUNTED)
    masked = (peak_nmr_db[:, counted] < 0).all(axis=-1)
    telling = wide.any(axis=-1) | (reference.any(axis=-1) & ~masked)
    if not telling.any():
        return (EMPTY_FROM, EMPTY_FROM) if masked.all() and counted.any() else (np.nan, np.nan)
    return _mean(reference, wide)[telling].mean(), _mean(test, wide)[telling].mean()


def total_nmr(mean_db: Array, counted: Array) -> float:
    """TotalNMRB (eq. 70)."""
    return float(np.mean(10 * np.log10(_mean(10 ** (mean_db / 10), counted))))


def segmental_nmr(mean_db: Array, counted: Array) -> float:
    """SegmentalNMRB (eq. 71)."""
    return float(_mean(mean_db, counted).mean())


def disturbed_share(peak_db: Array, counted: Array) -> float:
    """RelDistFramesB (4.6)."""
    return float(_mean(peak_db > DISTURBED_DB, counted).mean())


def harmonic_structure(peaks: Array, counted: Array) -> float:
    """EHSB (4.8.1)."""
    return float(_mean(np.nan_to_num(peaks), counted & ~np.isnan(peaks)).mean())


def windowed_difference(difference: Array, counted: Array) -> float:
    """WinModDiff1B (eq. 93)."""
    roots = np.sqrt(difference[:, counted])
    count = max(roots.shape[1] - WINDOW_FRAMES + 1, 0)
    windows = np.mean([roots[:, i : i + count] for i in range(WINDOW_FRAMES)], axis=0)
    return float(np.sqrt(_mean(windows**4, np.ones(1))).mean())


def average_difference(difference: Array, weight: Array, counted: Array) -> float:
    """AvgModDiff1B and AvgModDiff2B (eq. 90)."""
    return float(_mean(difference, weight * counted).mean())


def rms_noise_loudness(loudness: Array, counted: Array) -> float:
    """RmsNoiseLoudB (eq. 91)."""
    return float(np.sqrt(_mean(loudness**2, counted)).mean())


def filtered_detection(probability: Array, counted: Array) -> float:
    """MFPDB (eq. 83 and 85)."""
    if not counted.any():
        return np.nan
    gains = ((1 - DETECTION_DECAY) * probability[counted].astype(float)).tolist()
    return float(max(accumulate(gains, lambda last, gain: DETECTION_DECAY * last + gain)))


def distorted_block(probability: Array, steps: Array, counted: Array, *, all_frames: bool) -> float:
    """ADBB (4.7.2)."""
    distorted = counted & (probability > 0.5)
    if not distorted.any():
        return 0.0 if counted.any() else np.nan
    total = steps[counted if all_frames else distorted].sum(dtype=float)
    return float(np.log10(total / distorted.sum())) if total > 0 else -0.5
