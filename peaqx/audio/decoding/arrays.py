"""Audio that is already in memory."""

import hashlib
from numbers import Real
from typing import Any

import numpy as np

from peaqx.audio.decoding.decoder import MOST_CHANNELS, Header, check_header, empty
from peaqx.audio.decoding.stream import Stream
from peaqx.audio.signal import Signal
from peaqx.errors import PeaqxError
from peaqx.findings import Finding
from peaqx.models.checks import check_integer_scale
from peaqx.units import Array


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
