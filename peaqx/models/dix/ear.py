"""The peripheral ear model (4.3): PEAQ's filter bank, with all of its dimensions free."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from peaqx.models.dix.options import Options
from peaqx.models.dix.scales import even_barks, layout
from peaqx.models.peaq.bank import ear as bank_ear
from peaqx.models.peaq.bank.ear import BackwardMasking, BankEar, Slopes, Spreading
from peaqx.models.peaq.bank.filters import STEP, Filters, delay_of
from peaqx.models.peaq.ear import Ear, outer_ear_gain
from peaqx.units import RATE, Array

HOP = bank_ear.EAR.hop
ROLL_OFF = 4  # Eq. 4.11; PEAQ has 3.6.
ADAPTATION_BARK = 2  # The width over which correction factors are averaged, eq. 4.24
WORST_CASE_BARK = 5  # Eq. 2.39

_NEWEST_STEP = HOP // STEP - 1


def ear_of(options: Options, factor: float = 1) -> Ear:
    """What the later stages need; they smooth `factor` times as slowly as forward masking does."""
    centre_hz, _ = layout(options.scale, options.bands, options.overlap)
    low, high = options.forward_100hz_ms / 1000, options.forward_ms / 1000
    barks = even_barks(options.bands)
    width = max(1, round(ADAPTATION_BARK / (barks[1] - barks[0])))
    neighbours = (width - 1) // 2, width // 2
    scale = bank_ear.EAR.loudness_scale
    return Ear(centre_hz, HOP, (low, high), neighbours, scale, (factor * low, factor * high))


def backward_window(options: Options) -> Array:
    """A raised cosine without its zeros, of unit gain (4.3.5)."""
    length = max(2, round(options.backward_ms / 1000 * RATE / STEP))
    window = np.sin(np.pi * np.arange(1, length) / length) ** 2
    return window / window.sum()


def frame_centre(options: Options) -> float:
    """The sample that frame 0 is centred on: the filters and backward masking both look back."""
    _, lengths = layout(options.scale, options.bands, options.overlap)
    steps = _NEWEST_STEP - (len(backward_window(options)) - 1) / 2
    return STEP * steps - delay_of(lengths[0])


@lru_cache(maxsize=8)
def _filters(scale: str, bands: int, overlap: float, level_db: float) -> Filters:
    centre_hz, lengths = layout(scale, bands, overlap)
    return Filters(centre_hz, lengths, 10 ** (level_db / 20) * outer_ear_gain(centre_hz, ROLL_OFF))


class DixEar(BankEar):
    """Turns frames of 192 samples into unsmeared excitation patterns, (channel, frame, band)."""

    def __init__(self, options: Options, ear: Ear, level_db: float) -> None:
        self.options, self.ear = options, ear
        self.filters = _filters(options.scale, options.bands, options.overlap, level_db)
        self.bank = None

    def smearing(self, channels: int) -> tuple[Callable[[Array, int], Array], BackwardMasking]:
        options, barks = self.options, even_barks(self.options.bands)
        # Spreading adds amplitudes, and a tone is in `overlap` times as many filters.
        window = backward_window(options) / options.overlap**2
        masking = BackwardMasking(window, _NEWEST_STEP, self.ear, channels)
        if options.upper_shape == "worst_case":
            return WorstCaseSpreading(barks, options.lower_slope, options.upper_slope), masking
        slopes = Slopes(
            lower=options.lower_slope,
            upper=options.upper_slope,
            hz=options.slope_hz,
            per_db=options.slope_per_db,
            least=options.least_slope,
        )
        decay = np.exp(-STEP / RATE / (options.slope_ms / 1000))
        return Spreading(self.ear.centre_hz, barks, slopes, decay, channels), masking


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
