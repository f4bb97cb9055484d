"""What Thiede varied or left open, such as the frequency scale, with his choices as defaults."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.kernels.lanes import LANES
from peaqx.models.options import number, word
from peaqx.models.peaq.bank.excitation import Slopes
from peaqx.models.peaq.ear import bark
from peaqx.units import Array

FREQUENCY_SCALES: dict[str, Callable[[Array], Array]] = {
    "schroeder": bark,  # Eq. 2.24, which as printed lacks the 650 Hz
    "zwicker": lambda hz: 13 * np.arctan(0.76e-3 * hz) + 3.5 * np.arctan((hz / 7500) ** 2),  # 2.25
    "erb": lambda hz: 18.31 * np.log10(0.006046 * hz + 1),  # Eq. 2.32
    "spinc": lambda hz: 1414 * np.arctan(hz / 1414),  # Eq. 2.33
}
_SLOPES = Slopes()


@dataclass(frozen=True)
class DixOptions:
    """docs/dix.md explains each option. Slopes are in dB per Bark."""

    scale: str = word(*FREQUENCY_SCALES)
    bands: int = number(40, LANES, 250)  # The kernels need a whole vector of bands.
    overlap: float = number(1.0, 1, 2)
    upper_shape: str = word("straight", "worst_case")
    lower_slope: float = number(_SLOPES.lower, 1, 100)
    upper_slope: float = number(_SLOPES.upper, 1, 100)
    slope_hz: float = number(_SLOPES.hz, 0, 1000)
    slope_per_db: float = number(_SLOPES.per_db, 0, 1)
    least_slope: float = number(_SLOPES.least, 1, 100)
    slope_ms: float = number(100.0, 0.1, 1000)
    backward_ms: float = number(8.0, 1, 50)
    forward_ms: float = number(8.0, 1, 200)
    forward_100hz_ms: float = number(50.0, 1, 500)
    adaptation: str = word("filters", "excitation", "off")
    adaptation_factor: float = number(5.0, 0.1, 20)
    partial_masking: float = number(1.5, 0.1, 10)
    threshold_slope: float = number(0.2, 0, 10)
    threshold_offset: float = number(1.0, 0.01, 10)
    modulation_offset: float = number(1.0, 0.01, 10)
    lost_weight: float = number(1.0, 0, 1)
    level_weight: float = number(1.0, 0, 1000)
    single_events: str = word("count", "suppress")

    def __post_init__(self) -> None:
        self._check_order("forward_ms", "forward_100hz_ms")
        self._check_order("least_slope", "upper_slope")

    def _check_order(self, smaller: str, larger: str) -> None:
        if (low := getattr(self, smaller)) > (high := getattr(self, larger)):
            raise PeaqxError(
                f"dix.{smaller} is {low:g}, but must not exceed dix.{larger}, which is {high:g}. "
                "Set both."
            )
