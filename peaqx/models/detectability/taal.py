"""Taal's spectro-temporal distortion measure (III and IV)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from peaqx.kernels.jit import f32, kernel
from peaqx.kernels.lanes import LANES, load, splat, store
from peaqx.models.detectability import ear
from peaqx.models.detectability.frame_model import BANDS, LOUD_DB, FrameModel, Masker, calibrate
from peaqx.models.options import check_number
from peaqx.units import LEVEL_DB, Array

CUTOFF_HZ = 1000.0
CUTOFF_LIMITS_HZ = (0, 24_000)

_STEP = 0.6  # Of the midpoint rule in `LowPass`. It sets how far down the tail of h_s stays true.
_NODES = 64
_LOWEST_POLE = 0.001  # An exponential that falls faster than this counts as an impulse.
_FORGOTTEN = 1e-14  # The weight below which samples from around the circle no longer matter.


class Taal(FrameModel):
    """Taal's measure: the error's envelope over the masker's, summed over bands and time (11).

    D = c2 Σ_i ‖(ε_i² ∗ h_s) / (x_i² ∗ h_s + c1)‖₁. It hears an error that comes before an onset
    within the same frame.

    Args:
        size: Samples per frame; 20 to 40 ms is usual.
        rate: Samples per second.
        level: dB SPL of a full-scale sine.
        window: "hann", "sqrt-hann", "rectangular" or (size,) values. The model applies it.
        bands: The number of gammatone filters.
        cutoff: Hz, of the envelopes' low-pass h_s. At 0 the model is Par's.

    Attributes:
        responses: (frequency, band), such that ε_i = irfft(rfft(window · ε) · responses[:, i]).

    Example:
        >>> model = peaqx.masking.Taal(1920, rate=48_000)
        >>> tone = 10 ** ((70 - 92) / 20) * np.cos(2 * np.pi * np.arange(1920) / 48)
        >>> print(f"{20 * np.log10(1 + model.threshold(tone, tone)):.2f} dB")
        1.00 dB
    """

    def __init__(
        self,
        size: int,
        *,
        rate: float,
        level: float = LEVEL_DB,
        window: str | ArrayLike = "hann",
        bands: int = BANDS,
        cutoff: float = CUTOFF_HZ,
    ) -> None:
        check_number("cutoff", cutoff, *CUTOFF_LIMITS_HZ)
        self.cutoff = cutoff
        super().__init__(size, rate=rate, level=level, window=window, bands=bands)

    def _prepare(self) -> None:
        responses = self._full_scale * ear.responses(self.frequencies, self._centres_hz)
        self.responses = responses.astype(np.float32)
        self._low_pass = LowPass(self.cutoff, self.rate)
        envelope = self._low_pass(self._band_powers(self._tone(LOUD_DB)))
        self._c1, self._c2 = calibrate(envelope.astype(float))

    def _band_powers(self, frame: Array) -> Array:
        """The squared outputs x_i² of the filter bank, (time, band)."""
        spectrum = self._spectrum(frame).astype(np.complex64)
        outputs = np.fft.irfft(spectrum[:, None] * self.responses, self.size, axis=0)
        return np.square(outputs, out=outputs)

    def _fix(self, masker: Array) -> "TaalMasker":
        # h_s has unit gain, so c1 can go in first. That keeps denormals out of the recursions.
        powers = self._band_powers(masker)
        powers += self._c1
        envelope = self._low_pass(powers)
        sensitivity = np.divide(self._c2, envelope, out=envelope)
        return TaalMasker(self, self._low_pass(sensitivity))  # (13)


@dataclass(frozen=True, eq=False)
class TaalMasker(Masker):
    """Taal's model for one masker. `weights` is g_i²(n), (time, band): D = Σ weights · ε_i²."""

    model: Taal
    weights: Array

    def distortion(self, error: ArrayLike) -> Array:
        errors = self.model._errors(error)
        values = np.empty(errors.shape[:-1])
        for at in np.ndindex(values.shape):
            per_band = np.einsum("tb,tb->b", self.model._band_powers(errors[at]), self.weights)
            values[at] = per_band.sum(dtype=float)  # (14)
        return values[()]

    def curve(self) -> Array:
        # (18) by one FFT per band. (19) as printed lacks the half on its second term.
        size = self.model.size
        sums = np.fft.rfft(self.model.window[:, None] ** 2 * self.weights, axis=0).real
        doubled = 2 * np.arange(len(sums))
        per_band = (sums[0] + sums[np.minimum(doubled, size - doubled)]) / 2
        return np.sum(self.model.responses.astype(float) ** 2 * per_band, axis=1) ** -0.5


class LowPass:
    """The hair cells' low-pass h_s (12), as a circular convolution with no FFT.

    An envelope spans 90 dB within a frame, so float32 FFTs would bury its quiet part in rounding
    error. But ĥ_s = 1/√(1 + y), with y = 4a·sin²(πk/N)/(1 - a)² for the pole a, and

        1/√(1 + y) = (2/π) ∫ sech u / (1 + y·sech²u) du   over u > 0.

    So h_s is a mixture of two-sided exponentials: `direct` times the input, plus a few weighted
    one-pole filters run forward and backward, whose errors are relative.
    """

    def __init__(self, cutoff_hz: float, rate: float) -> None:
        gap = -np.expm1(-2 * np.pi * cutoff_hz / rate)
        if gap < 1e-12:  # At 0 Hz it is the mean over the frame (30).
            self.rates, self.weights, self.direct = np.zeros(1, f32), np.full(1, 0.5, f32), f32(0)
            return
        sech = 1 / np.cosh(_STEP * (np.arange(_NODES) + 0.5))
        # A pole p has the response 1/(1 + 4p·sin²/(1 - p)²): solve for its rate, 1 - p.
        rates = 2 / (1 + np.sqrt(1 + 4 * (1 - gap) * (sech / gap) ** 2))
        weights = sech / sech.sum() / (2 - rates)
        wide = 1 - rates > _LOWEST_POLE
        self.rates, self.weights = rates[wide].astype(f32), weights[wide].astype(f32)
        self.direct = f32(1 - 2 * weights[wide].sum())

    def __call__(self, values: Array) -> Array:
        """Convolve positive float32 values (time, band) with h_s, around the frame."""
        bands = values.shape[1]
        lanes = np.pad(values, ((0, 0), (0, -bands % LANES))) if bands % LANES else values
        lanes = np.ascontiguousarray(lanes)
        smoothed = lanes * self.direct
        for step in (1, -1):
            _add_recursions(lanes, self.rates, self.weights, step, smoothed)
        return smoothed[:, :bands]


@kernel
def _add_recursions(values: Array, rates: Array, weights: Array, step: int, out: Array) -> None:
    size, bands = values.shape
    first = 0 if step > 0 else size - 1
    states = _periodic_states(values, rates, size - 1 - first, step)
    for count in range(size):
        for band in range(0, bands, LANES):
            at = (first + step * count) * bands + band
            value, total = load(values, at), load(out, at)
            for index in range(len(rates)):
                state = load(states, index * bands + band)
                state += splat(rates[index]) * (value - state)
                store(states, index * bands + band, state)
                total += splat(weights[index]) * state
            store(out, at, total)


@kernel
def _periodic_states(values: Array, rates: Array, last: int, step: int) -> Array:
    """The recursions' states, (rate, band), at the end of a frame that has always repeated."""
    size, bands = values.shape
    states = np.zeros((len(rates), bands), np.float32)
    for index in range(len(rates)):
        weight, total, count = 1.0, 0.0, 0
        while count < size and weight > _FORGOTTEN:
            for band in range(0, bands, LANES):
                value = load(values, (last - step * count) * bands + band)
                at = index * bands + band
                store(states, at, load(states, at) + splat(f32(weight)) * value)
            total += weight
            weight *= 1.0 - rates[index]
            count += 1
        for band in range(bands):
            states[index, band] /= f32(total)
    return states
