"""What every source of samples offers, and the limits on what peaqx takes from one."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.models.samples import integer_scale_warning
from peaqx.units import RATE, Array

LOWEST_RATE = 4_000
HIGHEST_RATE = 768_000
LONGEST_HOURS = 12
MOST_CHANNELS = 64


@dataclass(frozen=True)
class Header:
    """What is known of audio before any of it is decoded.

    Attributes:
        rate: Its own sample rate, in Hz.
        channels: How many it has.
        frames: Samples per channel at `rate`. For a coded file it is an estimate, or 0.
        format: The container and the codec, such as "WAV PCM_16".
        problems: Findings that do not stop it from being scored, but may bear on its grade.
    """

    rate: int
    channels: int
    frames: int
    format: str
    problems: tuple[Finding, ...] = ()

    @property
    def length(self) -> int:
        """Samples per channel once resampled to 48 kHz."""
        return int(self.frames * RATE / self.rate + 0.5)


class Decoder(Protocol):
    """One pass through audio at its own rate.

    One that can skip ahead exactly also has `skip_to(frame)`, which moves on to that frame or to
    one before it, and returns which.
    """

    header: Header
    warnings: list[Finding]
    """What decoding has revealed, beyond the header's problems."""

    def read(self, count: int) -> Array:
        """About `count` more samples as (channel, time), none at the end.

        They are floats, or integers that fill their dtype.
        """

    def close(self) -> None:
        """Release the decoder, but not its file."""


def check_header(name: str, header: Header) -> None:
    """Refuse a rate, a channel count or a duration that no listening test has."""
    if not LOWEST_RATE <= header.rate <= HIGHEST_RATE:
        raise PeaqxError(
            f"{name} has a sample rate of {header.rate} Hz; "
            f"peaqx takes {LOWEST_RATE} to {HIGHEST_RATE} Hz."
        )
    if not 1 <= header.channels <= MOST_CHANNELS:
        raise PeaqxError(
            f"{name} has {header.channels} channels; peaqx reads 1 to {MOST_CHANNELS}."
        )
    check_duration(name, header.frames / header.rate)


def check_duration(name: str, seconds: float) -> None:
    """Refuse audio beyond the limit."""
    if seconds > LONGEST_HOURS * 3600:
        raise PeaqxError(
            f"{name} is too long: {seconds / 3600:.1f} hours, and the limit is "
            f"{LONGEST_HOURS} hours. Cut it into parts."
        )


def check_integer_scale(samples: Array, name: str) -> tuple[Finding, ...]:
    """Refuse integers that are far too small for their dtype, and report those that may be."""
    text = integer_scale_warning(samples, name)
    return (Finding(Kind.integer_scale, text),) if text else ()


def empty(name: str) -> PeaqxError:
    """The error for audio without a single sample."""
    return PeaqxError(f"{name} is empty: it holds no audio samples.")


def changes_format(name: str, seconds: float) -> PeaqxError:
    """The error for audio whose rate or channels change on the way."""
    return PeaqxError(
        f"{name} changes its sample rate or its channels after {seconds:.2f} s. Convert it to WAV."
    )


def truncated(name: str, held: float | None = None, promised: float | None = None) -> Finding:
    """The finding on a file that stops before its end, with those durations (s) that are known."""
    if promised is not None:
        part = "less than" if held is None else f"{held:.2f} s of"
        how = f"holds {part} the {promised:.2f} s that its header promises"
    elif held is not None:
        how = f"breaks off after {held:.2f} s"
    else:
        how = "breaks off before the end of its audio"
    return Finding(Kind.truncated, f"{name} is truncated: it {how}.")


def as_floats(samples: Array) -> Array:
    """Samples as C-contiguous float32 with full scale ±1, in one pass for signed integers."""
    if samples.dtype.kind == "f":
        with np.errstate(over="ignore"):
            return np.ascontiguousarray(samples, dtype=np.float32)
    floats = np.empty(samples.shape, np.float32)
    step = np.float32(2.0 ** (1 - 8 * samples.dtype.itemsize))
    if len(samples) == 2 and samples.dtype in (np.int16, np.int32) and samples.T.flags.carray:
        from peaqx.audio.sample_kernels import deinterleave

        deinterleave(samples.T.ravel(), step, *floats)
    else:
        for source, row in zip(samples, floats, strict=True):
            np.multiply(source, step, out=row, dtype=np.float32, casting="unsafe")
    if samples.dtype.kind == "u":
        floats -= 1
    return floats
