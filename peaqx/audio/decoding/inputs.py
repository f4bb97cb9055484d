"""Audio files, local or at an fsspec URL, and arrays in memory, each as an `Input`."""

import hashlib
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any

import numpy as np

from peaqx.audio.decoding.decoder import (
    MOST_CHANNELS,
    Header,
    check_header,
    check_integer_scale,
    empty,
)
from peaqx.audio.decoding.formats import open_decoder
from peaqx.audio.decoding.sndfile import SndfileDecoder
from peaqx.audio.decoding.stream import Stream
from peaqx.audio.signal import Signal, View
from peaqx.errors import PeaqxError
from peaqx.files.fingerprints import fingerprint_of
from peaqx.files.paths import Location, StorageOptions, name_of
from peaqx.files.reading import FileReader
from peaqx.findings import Finding
from peaqx.units import Array


def read_header(path: Location, storage_options: StorageOptions = None) -> Header:
    """Rate, channels, length, format and visible faults of a file, from its header.

    Only a file whose header gives no hint of its length, such as FLAC from a pipe, is decoded.
    Raises `PeaqxError` for a file that is missing, empty, not audio or beyond the limits.
    """
    with closing(FileReader(path, storage_options)) as file:
        return header_of(file)


def header_of(file: FileReader) -> Header:
    """`read_header` for a file that is open."""
    with closing(open_decoder(file)) as decoder:
        header = decoder.header
        if isinstance(decoder, SndfileDecoder):
            return replace(header, problems=header.problems + decoder.problems_at_end())
        if header.frames:
            return header
        frames = 0
        while count := decoder.read(1 << 16).shape[1]:
            frames += count
        return replace(header, frames=frames)


@dataclass(frozen=True, repr=False)
class FileInput:
    """An `Input` for a file: all of it, or `channels` from `start` to `stop` at 48 kHz.

    The format is recognised by the file's content, whatever its name. `length` is the expected
    number of samples at 48 kHz, or 0 if the header has not been read.
    """

    path: Location
    channels: tuple[int, ...] | None = None
    start: int = 0
    stop: int | None = None
    length: int = 0
    storage_options: StorageOptions = field(default=None, hash=False)

    @property
    def name(self) -> str:
        return name_of(self.path)

    @property
    def selection(self) -> str:
        """Which part of the file is meant, as text for fingerprints."""
        return f"{self.channels} {self.start}:{self.stop}"

    def open(self) -> Signal:
        file = FileReader(self.path, self.storage_options)
        with ExitStack() as on_failure:
            on_failure.callback(file.close)
            stream = Stream(self.name, lambda: open_decoder(file), file.close)
            on_failure.callback(stream.close)
            part = View(stream, self.channels, self.start, self.stop)
            on_failure.pop_all()
        return part

    def fingerprint(self) -> str:
        return f"{fingerprint_of(self.path, self.storage_options)} {self.selection}"

    def __repr__(self) -> str:
        """It has neither the options nor the whole URL, which may hold credentials."""
        return f"FileInput({self.name!r}, {self.channels}, {self.start}, {self.stop})"


class ArrayInput:
    """An `Input` for a (samples,) or (samples, channels) array at `rate` Hz.

    Floats have full scale ±1, and integers are scaled by their dtype. A wrong shape, type or
    rate raises `PeaqxError` at once; faults of the samples do so when they are read.
    """

    def __init__(self, samples: Any, rate: float | None, name: str) -> None:
        self.name = name
        self._samples = _as_columns(samples, name)
        frames, channels = self._samples.shape
        problems = check_integer_scale(self._samples, name)
        self._header = Header(_whole_rate(rate, name), channels, frames, "array", problems)
        check_header(name, self._header)
        self.length = self._header.length

    def open(self) -> Signal:
        if not self._samples.size:
            raise empty(self.name)
        return Stream(self.name, lambda: _ArrayDecoder(self._samples, self._header))

    def fingerprint(self) -> str:
        digest = hashlib.sha256(np.ascontiguousarray(self._samples).data).hexdigest()
        return f"{digest} {self._samples.dtype} {self._samples.shape} {self._header.rate}"


class _ArrayDecoder:
    def __init__(self, samples: Array, header: Header) -> None:
        self._rest, self.header = samples, header
        self.warnings: list[Finding] = []

    def read(self, count: int) -> Array:
        samples, self._rest = self._rest[:count], self._rest[count:]
        return samples.T

    def close(self) -> None:
        self._rest = self._rest[:0]


def _as_columns(given: Any, name: str) -> Array:
    """The samples as (time, channel)."""
    try:
        samples = np.asarray(given)
    except (ValueError, TypeError, RuntimeError) as error:
        raise PeaqxError(f"{name} is neither a path nor an array of samples: {error}") from error
    if samples.dtype.kind not in "fiu":
        raise PeaqxError(
            f"{name} is neither a path nor an array of real numbers: its dtype is {samples.dtype}."
        )
    if samples.ndim not in (1, 2):
        raise PeaqxError(
            f"{name} has shape {samples.shape}; audio is (samples,) or (samples, channels)."
        )
    if samples.ndim == 2 and samples.shape[1] > max(len(samples), MOST_CHANNELS):
        raise PeaqxError(
            f"{name} has shape {samples.shape}, which looks like (channels, samples); "
            "audio is (samples, channels). Transpose it with .T."
        )
    return samples[:, None] if samples.ndim == 1 else samples


def _whole_rate(rate: Any, name: str) -> int:
    if rate is None:
        raise PeaqxError(f"{name} is an array, so its sample rate is needed: pass rate=48000, say.")
    if getattr(rate, "shape", None) == ():  # Such as a coordinate of a corpus.
        rate = rate.item()
    if not isinstance(rate, Real) or not float(rate).is_integer():
        raise PeaqxError(f"The sample rate of {name} must be a whole number of Hz, not {rate!r}.")
    return int(float(rate))
