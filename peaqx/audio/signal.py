"""What the engine needs of audio, wherever it comes from."""

from typing import Protocol

from peaqx.findings import Finding
from peaqx.units import Array


class Signal(Protocol):
    """Audio at 48 kHz, float32, full scale ±1, read by position."""

    name: str
    """What messages call it."""
    channels: int
    length: int
    """Samples per channel as far as is known; only a short `read` proves the end."""
    warnings: list[Finding]
    """What reading has revealed so far, such as a truncated file."""

    def read(self, start: int, stop: int) -> Array:
        """Samples `start` to `stop` as (channel, time), fewer at the end. Do not write to them.

        Reading onward is cheap; reading backward may decode again from the start. Raises
        `PeaqxError` for samples that cannot be scored.
        """

    def close(self) -> None:
        """Release the file."""


class Input(Protocol):
    """A small, picklable promise of a `Signal`: what travels to a worker."""

    @property
    def name(self) -> str:
        """What messages call it, without credentials."""

    @property
    def length(self) -> int:
        """Expected samples at 48 kHz, for sizing batches and arrays; 0 if it cannot be read."""

    def open(self) -> Signal:
        """Raises `PeaqxError` if there is no audio to be had."""

    def fingerprint(self) -> str:
        """Text that changes when the samples do, found without decoding."""
