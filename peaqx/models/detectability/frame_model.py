"""What the models of one short frame have in common: their arguments, methods and calibration."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from peaqx.errors import PeaqxError
from peaqx.models.detectability import ear
from peaqx.models.options import check_number
from peaqx.models.samples import as_samples
from peaqx.units import LEVEL_DB, Array

BANDS = 64
BAND_LIMITS = (8, 1024)
CALIBRATION_HZ = 1000.0
QUIET_DB = float(ear.threshold_in_quiet(CALIBRATION_HZ))
LOUD_DB = 70.0
STEP = 10 ** (1 / 20) - 1
"""The in-phase error, as a share of a tone, that raises it by the just noticeable 1 dB (III-D)."""

_WINDOW_POWERS = {"hann": 2, "sqrt-hann": 1, "rectangular": 0}


class Masker(ABC):
    """A model with its masker fixed: all that does not depend on the error is done once."""

    @abstractmethod
    def distortion(self, error: ArrayLike) -> Array:
        """D for errors (..., size), with shape (...). An error is just audible at 1."""

    def threshold(self, error: ArrayLike) -> Array:
        """The factors (...) that make errors (..., size) just audible; infinite for silence."""
        with np.errstate(divide="ignore"):
            return 1 / np.sqrt(self.distortion(error))  # (15)

    @abstractmethod
    def curve(self) -> Array:
        """The just audible amplitude (full scale 1) of a cosine at each of `frequencies`."""


class FrameModel(ABC):
    """A calibrated model for frames of one size.

    Attributes:
        size: Samples per frame.
        rate: Samples per second.
        level: dB SPL of a full-scale sine.
        window: (size,), by which the model multiplies every masker and error.
        frequencies: Hz, at which `curve` is given.
    """

    def __init__(
        self,
        size: int,
        *,
        rate: float,
        level: float = LEVEL_DB,
        window: str | ArrayLike = "hann",
        bands: int = BANDS,
    ) -> None:
        check_number("size", size, 32, 2**20, whole=True)
        check_number("rate", rate, 4000, 768_000)
        check_number("level", level, -100, 200)
        check_number("bands", bands, *BAND_LIMITS, whole=True)
        self.size, self.rate, self.level = int(size), rate, level
        self.window = _window(window, size)
        self.frequencies: Array = np.fft.rfftfreq(size, 1 / rate)
        self._centres_hz = ear.centres_hz(rate, bands)
        self._full_scale = 10 ** (level / 20)
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None:
        """Build the model's filters, and calibrate it."""

    @abstractmethod
    def _fix(self, masker: Array) -> Masker: ...

    def fix(self, masker: ArrayLike) -> Masker:
        """Do once all the work that depends on the masker alone, to try many errors against it.

        Args:
            masker: One frame, (size,), with full scale 1.

        Returns:
            An object with `distortion(error)`, `threshold(error)` and `curve()`.

        Example:
            >>> fixed = peaqx.masking.Par(512, rate=16_000).fix(0.1 * np.sin(np.arange(512)))
            >>> fixed.distortion(np.zeros((3, 512))).tolist()
            [0.0, 0.0, 0.0]
        """
        frame = self._maskers(masker)
        if frame.ndim != 1:
            raise PeaqxError(f"fix takes one frame, not shape {frame.shape}. Call it per frame.")
        return self._fix(frame)

    def distortion(self, masker: ArrayLike, error: ArrayLike) -> Array:
        """D of each error beside its masker: 0 for none, 1 if it is just audible.

        Args:
            masker: Frames of the signal, (..., size), with full scale 1.
            error: Frames of what is added to it. They broadcast against the maskers, and the
                result has their shape without the last axis.

        Example:
            >>> tone = 0.1 * np.sin(np.arange(512))
            >>> model = peaqx.masking.Par(512, rate=16_000)
            >>> (model.distortion(tone, [0.01 * tone, tone]) > 1).tolist()
            [False, True]
        """
        return self._each(masker, error, lambda fixed, frame: fixed.distortion(frame))

    def threshold(self, masker: ArrayLike, error: ArrayLike) -> Array:
        """The factor by which each error must be scaled to be just audible.

        Args:
            masker: Frames of the signal, (..., size), with full scale 1.
            error: Frames of what is added to it, as for `distortion`.

        Example:
            >>> tone, error = 0.1 * np.sin(np.arange(512)), np.sin(np.arange(512) / 2)
            >>> model = peaqx.masking.Par(512, rate=16_000)
            >>> print(f"{model.distortion(tone, model.threshold(tone, error) * error):.2f}")
            1.00
        """
        return self._each(masker, error, lambda fixed, frame: fixed.threshold(frame))

    def curve(self, masker: ArrayLike) -> Array:
        """The masking curves (..., frequency) of maskers (..., size).

        Each value is the amplitude of a just audible cosine; `level + 20 log10` of it is dB SPL.

        Args:
            masker: Frames of the signal, with full scale 1.

        Example:
            >>> peaqx.masking.Par(512, rate=16_000).curve(np.zeros((3, 512))).shape
            (3, 257)
        """
        maskers = self._maskers(masker)
        curves = [self._fix(frame).curve() for frame in maskers.reshape(-1, self.size)]
        return np.reshape(curves, (*maskers.shape[:-1], len(self.frequencies)))

    def _each(
        self, masker: ArrayLike, error: ArrayLike, measure: Callable[[Masker, Array], Array]
    ) -> Array:
        maskers, errors = self._maskers(masker), self._errors(error)
        if maskers.ndim == 1:
            return measure(self._fix(maskers), errors)
        try:
            maskers, errors = np.broadcast_arrays(maskers, errors)
        except ValueError:
            raise PeaqxError(
                f"Maskers of shape {maskers.shape} do not match errors of shape {errors.shape}. "
                "Give one masker, or one per error."
            ) from None
        shape = maskers.shape[:-1]
        values = [measure(self._fix(maskers[at]), errors[at]) for at in np.ndindex(shape)]
        return np.reshape(values, shape)

    def _maskers(self, masker: ArrayLike) -> Array:
        return self._frames(masker, "masker", self.level)

    def _errors(self, error: ArrayLike) -> Array:
        return self._frames(error, "error", None)  # Of any size, since `threshold` scales it.

    def _frames(self, values: ArrayLike, name: str, level: float | None) -> Array:
        frames = as_samples(values, name, level)
        if frames.shape[-1:] != (self.size,):
            raise PeaqxError(
                f"The {name} has shape {frames.shape}, but this model is for frames of "
                f"{self.size} samples along the last axis. Make a model of that size."
            )
        return frames

    def _spectrum(self, frames: Array) -> Array:
        return np.fft.rfft(frames * self.window)

    def _tone(self, level_db: float, frequency_hz: float = CALIBRATION_HZ) -> Array:
        phase = 2 * np.pi * frequency_hz / self.rate * np.arange(self.size)
        return 10 ** ((level_db - self.level) / 20) * np.cos(phase)


def calibrate(envelope: Array) -> tuple[float, float]:
    """The constants c1 and c2 of (11) and (20), from the envelopes of the 70 dB tone (III-D).

    In quiet, D = 1 gives c2 = c1/Σquiet. For the 1 dB step it gives c2·STEP²·Σ E/(E + c1) = 1.
    That sum varies more slowly than c1, so iterating converges.
    """
    quiet = envelope.sum() * 10 ** ((QUIET_DB - LOUD_DB) / 10)
    noise, previous = quiet / (STEP**2 * envelope.size), 0.0
    while abs(noise - previous) > 1e-9 * noise:
        noise, previous = quiet / (STEP**2 * np.sum(envelope / (envelope + noise))), noise
    return float(noise), float(noise / quiet)


def _window(window: str | ArrayLike, size: int) -> Array:
    if isinstance(window, str) and window in _WINDOW_POWERS:
        return np.sin(np.pi * np.arange(size) / size) ** _WINDOW_POWERS[window]
    values = np.array(window)
    usable = values.shape == (size,) and values.dtype.kind in "fi"
    if not (usable and np.isfinite(values).all() and values.any()):
        names = ", ".join(map(repr, _WINDOW_POWERS))
        raise PeaqxError(f"window must be one of {names}, or {size} finite numbers, not all 0.")
    return values.astype(float)
