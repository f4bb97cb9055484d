"""Van de Par's spectral distortion measure (V-A1)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from peaqx.models.detectability import ear
from peaqx.models.detectability.frame_model import LOUD_DB, FrameModel, Masker, calibrate
from peaqx.units import Array


class Par(FrameModel):
    """Van de Par's measure: the error's power over the masker's, summed over bands (20).

    D = N c2 Σ_i mean(ε_i²) / (mean(x_i²) + c1). It ignores where in a frame the error lies.

    Args:
        size: Samples per frame; 20 to 40 ms is usual.
        rate: Samples per second.
        level: dB SPL of a full-scale sine.
        window: "hann", "sqrt-hann", "rectangular" or (size,) values. The model applies it.
        bands: The number of gammatone filters.

    Example:
        >>> model = peaqx.masking.Par(1920, rate=48_000)
        >>> curve_db = 92 + 20 * np.log10(model.curve(np.zeros(1920)))
        >>> print(f"{curve_db[40]:.1f} dB SPL at {model.frequencies[40]:.0f} Hz")
        3.4 dB SPL at 1000 Hz
    """

    def _prepare(self) -> None:
        self._gains = (self._full_scale * ear.responses(self.frequencies, self._centres_hz)) ** 2
        # Parseval's theorem for a one-sided spectrum: all bins but 0 and N/2 count twice.
        mirrored = 2 * np.arange(len(self.frequencies)) % self.size != 0
        self._to_mean_square = (1 + mirrored) / self.size**2
        self._c1, self._c2 = calibrate(self._band_powers(self._tone(LOUD_DB)))

    def _powers(self, frames: Array) -> Array:
        spectrum = self._spectrum(frames)
        return spectrum.real**2 + spectrum.imag**2

    def _band_powers(self, frames: Array) -> Array:
        """The mean squares of the filters' outputs, (..., band)."""
        return (self._powers(frames) * self._to_mean_square) @ self._gains

    def _fix(self, masker: Array) -> "ParMasker":
        return ParMasker(self, weights_of(self, masker))


def weights_of(model: Par, maskers: Array) -> Array:
    """The weights of (21) for any number of maskers at once: (..., size) to (..., frequency)."""
    # The factor N of (20) is part of c2 here, as each size has its own calibration.
    sensitivity = model._c2 / (model._band_powers(maskers) + model._c1)
    return sensitivity @ model._gains.T * model._to_mean_square


@dataclass(frozen=True, eq=False)
class ParMasker(Masker):
    """One masker, with `weights` (frequency,): D = Σ weights · |rfft(window · ε)|²."""

    model: Par
    weights: Array

    def distortion(self, error: ArrayLike) -> Array:
        powers = self.model._powers(self.model._errors(error))
        return np.einsum("...k,...k->...", powers, self.weights)  # (22)

    def curve(self) -> Array:
        # (23), for a cosine with the mean square that the window leaves it.
        mean_square = np.mean(self.model.window**2) / 2
        return (mean_square * self.weights / self.model._to_mean_square) ** -0.5
