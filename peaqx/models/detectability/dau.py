"""Dau's model of the auditory periphery, as Taal's paper uses it for a baseline (V-A2)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from peaqx.kernels.jit import kernel
from peaqx.models.detectability import ear
from peaqx.models.detectability.frame_model import LOUD_DB, QUIET_DB, STEP, FrameModel, Masker
from peaqx.units import Array

HAIR_CELL_HZ = 1000.0
LOOP_SECONDS = (0.005, 0.050, 0.129, 0.253, 0.500)  # Dau, Püschel and Kohlrausch, 1996
INTEGRATION_HZ = 8.0
CURVE_HZ = np.geomspace(100, 10_000, 30)
TOLERANCE_DB = 0.1
_PEAK_RANGE_DB = (-60.0, 180.0)  # dB SPL of an error's peak, between which thresholds are sought.
_FLOOR_RANGE_DB = (-120.0, 20.0)


class Dau(FrameModel):
    """Dau's model: the distance between two internal representations, with adaptation (24).

    D = √(Σ_i ‖ψ_i(x + ε) - ψ_i(x)‖²) / σ. It has no closed-form threshold: `threshold` bisects to
    0.1 dB, and `curve` does so at 30 `frequencies` from 100 Hz to 10 kHz.

    Args:
        size: Samples per frame. Each frame starts with the ear at rest.
        rate: Samples per second.
        level: dB SPL of a full-scale sine.
        window: "hann", "sqrt-hann", "rectangular" or (size,) values. The model applies it.
        bands: The number of gammatone filters.

    Example:
        >>> model = peaqx.masking.Dau(960, rate=48_000)
        >>> tone = 10 ** ((70 - 92) / 20) * np.cos(2 * np.pi * np.arange(960) / 48)
        >>> print(f"{20 * np.log10(1 + model.threshold(tone, tone)):.1f} dB")
        1.0 dB
    """

    def _prepare(self) -> None:
        self._outer_ear = self._full_scale * ear.outer_ear(self.frequencies)
        self.frequencies = CURVE_HZ[self.rate / 2 > CURVE_HZ]
        exponent = 1j * self._centres_hz - ear.half_width_hz(self._centres_hz)
        self._poles = np.exp(2 * np.pi * exponent / self.rate)
        self._calibrate()

    def _calibrate(self) -> None:
        """Find the floor at which the quiet tone and the 1 dB step are equally detectable."""
        loud = self._tone(LOUD_DB)
        frames = (0 * loud, self._tone(QUIET_DB), loud, (1 + STEP) * loud)
        outputs = [self._hair_cells(frame) for frame in frames]

        def distances(floor_db: float) -> tuple[float, float]:
            silence, quiet, before, after = (self._adapt(x, 10 ** (floor_db / 20)) for x in outputs)
            return _distance(silence, quiet), _distance(before, after)

        floor_db = _bisect(lambda db: np.less(*distances(db)), *_FLOOR_RANGE_DB, TOLERANCE_DB / 10)
        self._floor, self._sigma = 10 ** (floor_db / 20), distances(floor_db)[1]

    def _hair_cells(self, frame: Array) -> Array:
        pressure = np.fft.irfft(self._spectrum(frame) * self._outer_ear, self.size)
        smoothing = self._rate_of(2 * np.pi * HAIR_CELL_HZ)
        real, imaginary = self._poles.real.copy(), self._poles.imag.copy()
        return _transduce(pressure, real, imaginary, ear.GAMMATONE_ORDER, smoothing)

    def _adapt(self, hair_cells: Array, floor: float) -> Array:
        loops = self._rate_of(1 / np.array(LOOP_SECONDS))
        return _adaptation_loops(
            hair_cells, floor, loops, self._rate_of(2 * np.pi * INTEGRATION_HZ)
        )

    def _rate_of(self, per_second: float | Array) -> Array:
        """How far a one-pole filter moves toward its input in one sample."""
        return -np.expm1(-per_second / self.rate)

    def _represent(self, frame: Array) -> Array:
        return self._adapt(self._hair_cells(frame), self._floor)

    def _fix(self, masker: Array) -> "DauMasker":
        return DauMasker(self, masker.copy(), self._represent(masker))


@dataclass(frozen=True, eq=False)
class DauMasker(Masker):
    """Dau's model for one masker, whose internal representation (time, band) it keeps."""

    model: Dau
    samples: Array
    representation: Array

    def distortion(self, error: ArrayLike) -> Array:
        return self._each(self._distortion, error)

    def threshold(self, error: ArrayLike) -> Array:
        return self._each(self._threshold, error)

    def curve(self) -> Array:
        model = self.model
        return self.threshold([model._tone(model.level, hz) for hz in model.frequencies])

    def _each(self, measure: Callable[[Array], float], error: ArrayLike) -> Array:
        errors = self.model._errors(error)
        values = [measure(frame) for frame in errors.reshape(-1, self.model.size)]
        return np.reshape(values, errors.shape[:-1])[()]

    def _distortion(self, error: Array) -> float:
        degraded = self.model._represent(self.samples + error)
        return _distance(self.representation, degraded) / self.model._sigma

    def _threshold(self, error: Array) -> float:
        peak = np.abs(error).max() * self.model._full_scale

        def is_audible(peak_db: float) -> bool:
            return self._distortion(error / peak * 10 ** (peak_db / 20)) > 1

        if not peak or not is_audible(_PEAK_RANGE_DB[1]):
            return np.inf
        return 10 ** (_bisect(is_audible, *_PEAK_RANGE_DB, TOLERANCE_DB) / 20) / peak


def _distance(first: Array, second: Array) -> float:
    difference = first - second
    return np.sqrt(np.einsum("tb,tb->", difference, difference))


def _bisect(is_above: Callable[[float], bool], low: float, high: float, tolerance: float) -> float:
    while high - low > tolerance:
        middle = (low + high) / 2
        low, high = (low, middle) if is_above(middle) else (middle, high)
    return (low + high) / 2


@kernel
def _transduce(pressure: Array, real: Array, imag: Array, order: int, smoothing: float) -> Array:
    """Gammatone filters as cascades of one complex pole, then half-wave rectifier and low-pass."""
    bands = len(real)
    gain = 2 * (1 - np.sqrt(real * real + imag * imag)) ** order
    x, y = np.zeros((order + 1, bands)), np.zeros((order + 1, bands))
    cell, out = np.zeros(bands), np.empty((len(pressure), bands))
    for time in range(len(pressure)):
        x[0] = pressure[time]
        for stage in range(order):
            x_in, y_in, x_out, y_out = x[stage], y[stage], x[stage + 1], y[stage + 1]
            for band in range(bands):
                turned = real[band] * x_out[band] - imag[band] * y_out[band]
                y_out[band] = y_in[band] + real[band] * y_out[band] + imag[band] * x_out[band]
                x_out[band] = x_in[band] + turned
        for band in range(bands):
            cell[band] += smoothing * (max(gain[band] * x[order, band], 0.0) - cell[band])
            out[time, band] = cell[band]
    return out


@kernel
def _adaptation_loops(hair_cells: Array, floor: float, rates: Array, integration: float) -> Array:
    """Each loop divides by its own low-passed output, so it settles at its input's square root."""
    size, bands = hair_cells.shape
    divisors, rest = np.empty((len(rates), bands)), floor
    for loop in range(len(rates)):
        rest = np.sqrt(rest)
        divisors[loop] = rest
    value, integral, out = np.empty(bands), np.full(bands, rest), np.empty_like(hair_cells)
    for time in range(size):
        for band in range(bands):
            value[band] = max(hair_cells[time, band], floor)
        for loop in range(len(rates)):
            divisor, rate = divisors[loop], rates[loop]
            for band in range(bands):
                value[band] /= divisor[band]
                divisor[band] += rate * (value[band] - divisor[band])
        for band in range(bands):
            integral[band] += integration * (value[band] - integral[band])
            out[time, band] = integral[band]
    return out
