"""What the engine needs of audio, wherever it comes from, and a view of a part of a signal."""

from collections.abc import Sequence
from typing import Protocol

from peaqx.errors import PeaqxError
from peaqx.findings import Finding
from peaqx.units import Array
from peaqx.wording import counted


class Signal(Protocol):
    """Open audio at 48 kHz, as float32 with full scale ±1, which is read by position.

    Attributes:
        name: What messages call it.
        channels: How many it has.
        warnings: What reading has revealed so far, such as a truncated file.
    """

    name: str
    channels: int
    warnings: list[Finding]

    @property
    def length(self) -> int:
        """Samples per channel as far as is known. Only a short `read` proves the end."""

    def read(self, start: int, stop: int) -> Array:
        """Samples `start` to `stop` as (channel, time), fewer at the end. Do not write to them.

        Reading onward is cheap; reading backward may decode again from the start. Raises
        `PeaqxError` for samples that cannot be scored.
        """

    def close(self) -> None:
        """Release the file."""


class Input(Protocol):
    """Audio that has not been opened yet. It is small and picklable, to be sent to a worker."""

    @property
    def name(self) -> str:
        """What messages call it, without credentials."""

    @property
    def length(self) -> int:
        """Expected samples at 48 kHz, for sizing batches and arrays; 0 if it cannot be read."""

    def open(self) -> Signal:
        """Raises `PeaqxError` if the audio is missing, empty or cannot be decoded."""

    def fingerprint(self) -> str:
        """Text that changes when the samples do, found without decoding."""


class View:
    """A `Signal` made of some channels or some stretch of another.

    Args:
        source: The whole signal.
        channels: The source's channel for each of the view's own. One may be given twice.
        start: The source's sample that becomes sample 0. If it is negative, the view must be
            read from `-start` on.
        stop: The source's sample before which the view ends.
    """

    def __init__(
        self,
        source: Signal,
        channels: Sequence[int] | None = None,
        start: int = 0,
        stop: int | None = None,
    ) -> None:
        everything = list(range(source.channels))
        chosen = everything if channels is None else list(channels)
        if not set(chosen) <= set(everything):
            raise missing_channel(source, chosen)
        self._source, self._start, self._stop = source, start, stop
        self._rows = slice(None) if chosen == everything else chosen  # A slice makes no copy.
        self.name, self.channels, self.warnings = source.name, len(chosen), source.warnings

    @property
    def length(self) -> int:
        return max(0, self._clipped(self._source.length) - self._start)

    def read(self, start: int, stop: int) -> Array:
        start, stop = start + self._start, self._clipped(stop + self._start)
        return self._source.read(start, max(start, stop))[self._rows]

    def close(self) -> None:
        self._source.close()

    def _clipped(self, position: int) -> int:
        return position if self._stop is None else min(position, self._stop)


def missing_channel(signal: Signal, channels: Sequence[int]) -> PeaqxError:
    """The error for a choice of channels that the signal does not have."""
    return PeaqxError(
        f"{signal.name} has {counted(signal.channels, 'channel')}, so channels "
        f"{','.join(map(str, channels))} cannot be chosen. Channels are counted from 0."
    )
