"""What Thiede varied or left open, with his final choices as the defaults."""

from dataclasses import dataclass, field, fields
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.kernels.lanes import LANES
from peaqx.models.checks import check_number
from peaqx.models.dix.scales import SCALES
from peaqx.models.peaq.bank.ear import Slopes

_SLOPES = Slopes()


def _number(default: float, low: float, high: float) -> Any:
    return field(default=default, metadata={"limits": (low, high)})


def _word(default: str, *others: str) -> Any:
    return field(default=default, metadata={"words": (default, *others)})


@dataclass(frozen=True)
class Options:
    """Checked on construction. docs/dix.md explains each; slopes are in dB per Bark."""

    scale: str = _word(*SCALES)
    bands: int = _number(40, LANES, 250)  # The kernels need a whole vector of bands.
    overlap: float = _number(1.0, 1, 2)
    upper_shape: str = _word("straight", "worst_case")
    lower_slope: float = _number(_SLOPES.lower, 1, 100)
    upper_slope: float = _number(_SLOPES.upper, 1, 100)
    slope_hz: float = _number(_SLOPES.hz, 0, 1000)
    slope_per_db: float = _number(_SLOPES.per_db, 0, 1)
    least_slope: float = _number(_SLOPES.least, 1, 100)
    slope_ms: float = _number(100.0, 0.1, 1000)
    backward_ms: float = _number(8.0, 1, 50)
    forward_ms: float = _number(8.0, 1, 200)
    forward_100hz_ms: float = _number(50.0, 1, 500)
    adaptation: str = _word("filters", "excitation", "off")
    adaptation_factor: float = _number(5.0, 0.1, 20)
    partial_masking: float = _number(1.5, 0.1, 10)
    threshold_slope: float = _number(0.2, 0, 10)
    threshold_offset: float = _number(1.0, 0.01, 10)
    modulation_offset: float = _number(1.0, 0.01, 10)
    lost_weight: float = _number(1.0, 0, 1)
    level_weight: float = _number(1.0, 0, 1000)
    single_events: str = _word("count", "suppress")

    def __post_init__(self) -> None:
        for option in fields(self):
            name, value = f"dix.{option.name}", getattr(self, option.name)
            if limits := option.metadata.get("limits"):
                check_number(name, value, *limits, whole=option.type is int)
            elif value not in (words := option.metadata["words"]):
                raise PeaqxError(f"{name} must be one of {', '.join(words)}, not {value!r}.")
        self._check_order("forward_ms", "forward_100hz_ms")
        self._check_order("least_slope", "upper_slope")

    def _check_order(self, smaller: str, larger: str) -> None:
        if (low := getattr(self, smaller)) > (high := getattr(self, larger)):
            raise PeaqxError(
                f"dix.{smaller} is {low:g}, but must not exceed dix.{larger}, which is {high:g}. "
                "Set both."
            )
