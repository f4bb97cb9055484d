"""PERCEVAL as printed, with the choices of docs/perceval.md: whole signals, float64."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from peaqx.models.peaq.reading import Reading
from tests.models.peaq import literal as peaq

A, B = 9e-5, 2.6
NYQUIST_PITCH = 24000 / (A * 24000 + B)
RANGES = {"low": (0, 1000), "mid": (1000, 5000), "high": (5000, 18000)}


def hertz(pitch):
    return B * pitch / (1 - A * pitch)


EDGES_HZ = hertz(np.arange(int(NYQUIST_PITCH) + 1))
CENTRE_HZ = hertz(np.arange(int(NYQUIST_PITCH)) + 0.5)


def basilar_levels(power):
    bins_hz = np.arange(1025) * 48000 / 2048
    khz = bins_hz / 1000
    power = power / 10 ** ((-6.5 * np.exp(-0.6 * (khz - 3.3) ** 2) + 1e-4 * khz**3.6) / 10)
    top = np.minimum(EDGES_HZ[1:], bins_hz[:, None] + bins_hz[1] / 2)
    bottom = np.maximum(EDGES_HZ[:-1], bins_hz[:, None] - bins_hz[1] / 2)
    energy = power @ np.maximum((top - bottom) / bins_hz[1], 0)
    a, b = (10 ** (-slope / 10 * 25 / NYQUIST_PITCH) for slope in (4, 24))
    energy = lfilter([1], [1, -a], energy)
    energy = lfilter([1], [1, -b], energy[..., ::-1])[..., ::-1] * (1 - a * b)
    intrinsic_db = 3.65 * (np.maximum(CENTRE_HZ, 20) / 1000) ** -0.8
    return 10 * np.log10(energy + 10 ** (intrinsic_db / 10))[..., CENTRE_HZ < 18000]


def distortion(error):
    window = lfilter(np.ones(4), 1, error, axis=1)
    heard = np.where(error > 0, error, np.abs(error) * np.arctan(0.5 * np.abs(error)))
    return np.where(np.sign(error) == np.sign(window), heard, 0)


def thresholded_mean(values, share):
    return values.mean(-1, where=values >= share * values.max(-1, keepdims=True))


def harmonic_structure(reference, test):
    error = np.log(test[:767] / reference[:767])
    error[0] = 0
    lagged = sliding_window_view(error, 512)
    cosines = lagged @ lagged[0] / np.linalg.norm(lagged, axis=1) / np.linalg.norm(lagged[0])
    window = np.sqrt(8 / 3) * np.hanning(256) / 256
    spectrum = np.abs(np.fft.rfft((cosines - cosines.mean()) * window)) ** 2
    return 1000 * spectrum[1:][np.diff(spectrum) > 0].max(initial=0)


def perceval(x, y, level=92):
    """The variables by name, and the reference's basilar levels. Signals are (channel, time)."""
    reading = Reading()
    powers = [peaq.power_spectrum(each, level, reading) for each in (x, y)]
    newest = peaq.frames(32768 * np.concatenate([x, y]), 2048, 1024, reading)[..., 1024:]
    counted = ((newest**2).sum(-1) > 8000).any(0) & peaq.within_boundary(x, 2048, 1024, reading)
    reference, test = map(basilar_levels, powers)
    patterns = reference, test - reference, distortion(test - reference)
    scores = {}
    for part, (low, high) in RANGES.items():
        units = np.flatnonzero((low <= CENTRE_HZ) & (high > CENTRE_HZ))
        r, e, d = (each[:, counted][..., units] for each in patterns)
        mean, peak = thresholded_mean(d, 0.1), thresholded_mean(d, 0.5)
        cosines = (r * e).sum(-1) / np.linalg.norm(r, axis=-1) / np.linalg.norm(e, axis=-1)
        scores |= {
            f"mean_distortion_{part}": mean,
            f"max_distortion_{part}": peak.max(1),
            f"mean_level_{part}": r,
            f"level_at_max_{part}": [r[c, n] for c, n in enumerate(peak.argmax(1))],
            f"variation_{part}": mean.std(1) / mean.mean(1),
            f"similarity_{part}": cosines,
        }
    spectra = (power[:, counted].reshape(-1, 1025) for power in powers)
    scores["harmonic_structure"] = list(map(harmonic_structure, *spectra))
    return {f"perceval_{name}": np.mean(value) for name, value in scores.items()}, reference
