"""The peripheral ear model (4.3): PEAQ's filter bank, with all of its dimensions free."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from peaqx.models.dix.options import FREQUENCY_SCALES, DixOptions
from peaqx.models.peaq.bank.excitation import EAR, HOP, BackwardMasking, BankEar, Slopes, Spreading
from peaqx.models.peaq.bank.filters import STEP, Filters, delay_of
from peaqx.models.peaq.ear import Ear, bark, outer_ear_gain
from peaqx.units import RATE, Array

LOWEST_HZ, HIGHEST_HZ = 50.0, 18_000.0
ROLL_OFF = 4  # Eq. 4.11; PEAQ has 3.6.
ADAPTATION_BARK = 2  # The width over which correction factors are averaged, eq. 4.24
WORST_CASE_BARK = 5  # Eq. 2.39

_NEWEST_STEP = HOP // STEP - 1


class DixEar(BankEar):
    """The filter-bank ear with DIX's options; `level` is the dB SPL of a full-scale sine."""

    def __init__(self, options: DixOptions, ear: Ear, level: float) -> None:
        filters = _filters(options.scale, options.bands, options.overlap, level)
        # Spreading adds amplitudes, and a tone is in `overlap` times as many filters.
        window = backward_window(options) / options.overlap**2
        masking = BackwardMasking(window, _NEWEST_STEP, ear)
        super().__init__(filters, _spreading(options, ear), masking)


def layout(scale: str, bands: int, overlap: float) -> tuple[Array, Array]:
    """The filters' centres in Hz, and their lengths: even, and not growing with frequency.

    A filter is `overlap` steps of the scale wide at -6 dB (eq. 4.5), but ends at the Nyquist
    frequency. Its length is twice the inverse of that width (eq. 4.6).
    """
    hz = np.arange(-160, RATE / 2 + 1)  # The lowest filter's edge may lie below 0 Hz.
    pitch = FREQUENCY_SCALES[scale](hz)
    lowest, highest = FREQUENCY_SCALES[scale](np.array([LOWEST_HZ, HIGHEST_HZ]))
    centres, step = np.linspace(lowest, highest, bands, retstep=True)
    lower, centre, upper = (
        np.interp(centres + side * overlap * step / 2, pitch, hz) for side in (-1, 0, 1)
    )
    return centre, np.minimum.accumulate(2 * (RATE / (upper - lower)).astype(int))


def even_barks(bands: int) -> Array:
    """Where slopes and widths in Bark take the bands to be: any scale is stretched to Schroeder's.

    So only the distribution of the bands differs between scales, not the size of a unit (4.7.1).
    """
    return np.linspace(bark(LOWEST_HZ), bark(HIGHEST_HZ), bands)


def ear_of(options: DixOptions, factor: float = 1) -> Ear:
    """The bands and time constants; adaptation is `factor` times as slow as forward masking."""
    centre_hz, _ = layout(options.scale, options.bands, options.overlap)
    low, high = options.forward_100hz_ms / 1000, options.forward_ms / 1000
    barks = even_barks(options.bands)
    width = max(1, round(ADAPTATION_BARK / (barks[1] - barks[0])))
    neighbours = (width - 1) // 2, width // 2
    adaptation_s = factor * low, factor * high
    return Ear(centre_hz, HOP, (low, high), neighbours, EAR.loudness_scale, adaptation_s)


@lru_cache(maxsize=8)
def _filters(scale: str, bands: int, overlap: float, level_db: float) -> Filters:
    centre_hz, lengths = layout(scale, bands, overlap)
    return Filters(centre_hz, lengths, 10 ** (level_db / 20) * outer_ear_gain(centre_hz, ROLL_OFF))


def _spreading(options: DixOptions, ear: Ear) -> Callable[[Array, int], Array]:
    barks = even_barks(options.bands)
    lower, upper = options.lower_slope, options.upper_slope
    if options.upper_shape == "worst_case":
        return WorstCaseSpreading(barks, lower, upper)
    slopes = Slopes(lower, upper, options.slope_hz, options.slope_per_db, options.least_slope)
    return Spreading(ear.centre_hz, barks, slopes, np.exp(-STEP / RATE / (options.slope_ms / 1000)))


class WorstCaseSpreading:
    """Spreads upward along a fixed curve that flattens with distance (eq. 2.39), and rectifies."""

    def __init__(self, barks: Array, lower: float, upper: float) -> None:
        distance = np.abs(barks[:, None] - barks)
        upward = np.tril(10 ** (-upper * distance / (1 + distance / WORST_CASE_BARK) / 20))
        gains = np.triu(10 ** (-lower * distance / 20)) @ upward  # In turn, as `Spreading` does
        # Beyond 200 dB, products would be denormals, which are slow.
        self.gains = np.where(gains > 1e-10, gains, 0).astype(np.float32)

    def __call__(self, outputs: Array, steps: int) -> Array:
        """From the bank's tiles to energies, (channel, step, band)."""
        channels, bands = len(outputs), len(self.gains)
        parts = outputs[:, :, :bands].transpose(3, 0, 1, 4, 2).reshape(2, channels, -1, bands)
        real, imag = parts[:, :, :steps] @ self.gains.T
        return real * real + imag * imag


def backward_window(options: DixOptions) -> Array:
    """A raised cosine without its zeros, of unit gain (4.3.5)."""
    length = max(2, round(options.backward_ms / 1000 * RATE / STEP))
    window = np.sin(np.pi * np.arange(1, length) / length) ** 2
    return window / window.sum()


def frame_centre(options: DixOptions) -> float:
    """The sample that frame 0 is centred on: the filters and backward masking both look back."""
    _, lengths = layout(options.scale, options.bands, options.overlap)
    steps = _NEWEST_STEP - (len(backward_window(options)) - 1) / 2
    return STEP * steps - delay_of(lengths[0])
