"""What a stage reads and writes: variables, and the axes that they lie along."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.scales import GRADE_VARIABLES, SCALES
from peaqx.stages.status import BOOKKEEPING
from peaqx.units import RATE, Array

GROUPS = ("excitation", "adapted", "modulation", "loudness", "nmr", "frames")
"""The groups of built-in patterns that `keep` can name."""
POWER = "power"
"""The `units` of a pattern that is linear in power, and is drawn in dB."""
CHANNEL = "channel"
TIME = "time"
SEGMENT = "segment"


@dataclass(frozen=True)
class Variable:
    """One named result. Its attributes, its place in a store and its docs all come from here.

    A variable with no dimensions is a *score*. Any other is a *pattern*, which has a value for
    each frame.

    Args:
        name: A Python identifier.
        dims: Its dimensions for one pair: none for a score, else an optional `channel`, a frame
            dimension such as `fft_frame`, and an optional band dimension such as `basic_band`.
        dtype: float64 for a score and float32 for a pattern, unless given.
        units: As a plot's axis would show them; "1" for none.
        long_name: What it is, in a few words.
        source: The clause or equation that defines it.
        group: The `keep` group that a pattern belongs to.
        better: For a score, "higher" or "lower". Without it, rankings take the direction from
            the data.
        scale: The listeners' scale that a score estimates: "sdg", "mushra", "mos" or "ccr".

    Example:
        >>> peaqx.Variable("peak_nmr", units="dB", better="lower").dtype
        'float64'
        >>> peaqx.Variable("audible_bands", dims=("channel", "fft_frame")).dtype
        'float32'
    """

    name: str
    _: KW_ONLY
    dims: tuple[str, ...] = ()
    dtype: str = ""
    units: str = "1"
    long_name: str = ""
    source: str = ""
    group: str | None = None
    better: str | None = None
    scale: str | None = None

    def __post_init__(self) -> None:
        if not (self.name.isidentifier() and self.name.isascii()) or self.name.startswith("_"):
            raise PeaqxError(
                f"{self.name!r} cannot name a variable: start with a letter, then use letters, "
                "digits and underscores."
            )
        dims = (self.dims,) if isinstance(self.dims, str) else tuple(self.dims)
        dtype = np.dtype(self.dtype or ("float32" if dims else "float64"))
        if dtype.kind != "f":
            raise PeaqxError(f"{self.name} needs a float dtype: a missing value is NaN.")
        for name, choices in (("better", ("higher", "lower")), ("scale", SCALES)):
            if getattr(self, name) not in (None, *choices):
                raise PeaqxError(
                    f"The `{name}` of {self.name} must be one of {', '.join(choices)}."
                )
        object.__setattr__(self, "dims", dims)
        object.__setattr__(self, "dtype", dtype.name)


def attributes_of(variable: Variable) -> dict[str, str]:
    """The attributes that a variable carries in Datasets and stores."""
    names = ("units", "long_name", "source", "group", "better", "scale")
    return {name: getattr(variable, name) for name in names if getattr(variable, name)}


def time_dimension(variable: Variable) -> str | None:
    """The dimension along which a variable advances in time; None for a score."""
    return next((dim for dim in variable.dims if dim != CHANNEL), None)


def time_axis(variable: Variable) -> int:
    """The position of a pattern's time dimension in one pair's array: 1 after a channel, else 0."""
    return int(variable.dims[0] == CHANNEL)


@dataclass(frozen=True)
class Frames:
    """A frame dimension, named `*_frame`: frame n is centred on sample `centre + n * hop`.

    A stage may give at most one frame per started hop of audio.
    """

    name: str
    hop: int
    centre: float

    def centres(self, first: int, count: int) -> Array:
        """The samples on which `count` frames are centred, from frame `first` on."""
        return self.centre + self.hop * np.arange(first, first + count)

    def seconds(self, count: int) -> Array:
        """The times of the centres of the first `count` frames."""
        return self.centres(0, count) / RATE

    def most(self, samples: int) -> int:
        """An upper bound on the frames of a reference this long."""
        return -(-samples // self.hop) + 1


@dataclass(frozen=True)
class Bands:
    """A band dimension, named `*_band`. Its coordinates are `name` (Hz) and `name_bark`."""

    name: str
    centre_hz: tuple[float, ...]
    centre_bark: tuple[float, ...]


SAMPLES = Frames(TIME, hop=1, centre=0)
"""The time dimension of audio, in which each sample counts as a frame."""
REFERENCE = Variable("reference", dims=(CHANNEL, TIME), long_name="reference samples at 48 kHz")
TEST = Variable("test", dims=(CHANNEL, TIME), long_name="aligned test samples at 48 kHz")
LAST = "last"
"""A stage that reads audio may read this too: True with the final block, which may be empty."""

RESERVED_NAMES = frozenset({*GRID, CHANNEL, TIME, SEGMENT, LAST, *BOOKKEEPING, *GRADE_VARIABLES})
"""These have a meaning in every Dataset or plan, so no stage or mapping may write them."""
