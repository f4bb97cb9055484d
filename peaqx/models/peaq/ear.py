"""What the ear models have in common: the pitch scale, thresholds and time constants."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from peaqx.units import RATE, Array

BARKS = 24
"""Critical bands in the audible range: a mean over bands times this is a total (eq. 59)."""
UPPER_SLOPE_DB, UPPER_SLOPE_HZ, UPPER_SLOPE_PER_DB = 24.0, 230.0, 0.2  # Eq. 15 and 33
LOG2_PER_DB = float(np.log2(10) / 10)


def bark(hz: Array | float) -> Array:
    """The pitch of a frequency, in Bark (eq. 10)."""
    return np.asarray(7 * np.arcsinh(np.divide(hz, 650)))


def hertz(bark: Array) -> Array:
    """The inverse of eq. 10."""
    return 650 * np.sinh(bark / 7)


def threshold_db(hz: Array) -> Array:
    """The low-frequency term of the threshold in quiet (eq. 60).

    The standard gives 0.6 of it to the outer and middle ear, and 0.4 to internal noise.
    """
    return 3.64 * (hz / 1000) ** -0.8


def outer_ear_gain(hz: Array, roll_off: float = 3.6) -> Array:
    """Amplitude response of the outer and middle ear (eq. 7); 0 at 0 Hz."""
    khz = hz / 1000
    with np.errstate(divide="ignore"):
        gain_db = -0.6 * threshold_db(hz) + 6.5 * np.exp(-0.6 * (khz - 3.3) ** 2)
    return 10 ** ((gain_db - 1e-3 * khz**roll_off) / 20)


@dataclass(frozen=True, eq=False)
class Ear:
    """The bands and frames of an ear model: all that the later stages need to know of it.

    Attributes:
        hop: Samples from one frame to the next.
        masking_s: Forward masking's time constants at 100 Hz and at the top (eq. 21 and 38).
        neighbours: Bands below and above over which pattern adaptation averages (eq. 50).
        loudness_scale: The constant that makes a 1 kHz tone of 40 dB about 1 sone (eq. 58).
        adaptation_s: As `masking_s`, for adaptation and modulation (eq. 41).
    """

    centre_hz: Array
    hop: int
    masking_s: tuple[float, float]
    neighbours: tuple[int, int]
    loudness_scale: float
    adaptation_s: tuple[float, float] = (0.050, 0.008)

    @cached_property
    def internal_noise(self) -> Array:
        """The energy that the ear adds to each band (eq. 13 and 36)."""
        return (10 ** (0.4 * threshold_db(self.centre_hz) / 10)).astype(np.float32)

    @cached_property
    def masking_decay(self) -> Array:
        """The decay of forward masking (eq. 24 and 40)."""
        return self.decay(*self.masking_s)

    @cached_property
    def adaptation_decay(self) -> Array:
        """The decay of adaptation (eq. 41 and 44), which the modulation patterns use too."""
        return self.decay(*self.adaptation_s)

    def decay(self, at_100_hz_s: float, shortest_s: float) -> Array:
        """Per band, what a first-order filter keeps of its last frame."""
        seconds = shortest_s + 100 / self.centre_hz * (at_100_hz_s - shortest_s)
        return np.exp(-self.hop / RATE / seconds).astype(np.float32)

    def frames(self, seconds: float) -> int:
        """The fewest frames that last this long."""
        return -(-round(seconds * RATE) // self.hop)
