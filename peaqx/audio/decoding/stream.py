"""A decoder's samples, checked and resampled, as a `Signal` in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
import soxr

from peaqx.audio.decoding.decoder import Decoder, Seekable, as_floats, check_duration, empty
from peaqx.errors import PeaqxError
from peaqx.findings import Kind
from peaqx.units import RATE, Array

LOUDEST_SAMPLE = 32.0
"""Floats may overshoot full scale, but 30 dB over it they are integers in disguise."""

# Samples decoded at a time, for up to two channels. Most items fit into the first piece.
_FIRST_PIECE, _PIECE = 1 << 20, 1 << 18
_HISTORY = 30 * RATE  # Kept behind a read, for the checks that follow the scoring.


class Stream:
    """A `Signal` over the decoders that `begin` makes: a new one for each pass from the start."""

    def __init__(
        self, name: str, begin: Callable[[], Decoder], release: Callable[[], None] | None = None
    ) -> None:
        self.name = name
        self._begin, self._release = begin, release
        self._start_over()
        header = self._decoder.header
        self.channels, self.length = header.channels, header.length
        self.warnings = list(header.problems)

    def read(self, start: int, stop: int) -> Array:
        if start < self._first:
            self._decoder.close()
            self._start_over()
        if start > _HISTORY and self._end == 0:
            self._skip_to(start - _HISTORY // 2)
        while self._end < stop and self._decode_more():
            while self._held and self._first + self._held[0].shape[1] < start - _HISTORY:
                self._first += self._held.popleft().shape[1]
        parts, offset = [], self._first
        for piece in self._held:
            if start < offset + piece.shape[1] and offset < stop:
                parts.append(piece[:, max(0, start - offset) : stop - offset])
            offset += piece.shape[1]
        if len(parts) == 1:
            return parts[0]
        return np.concatenate([np.empty((self.channels, 0), np.float32), *parts], axis=1)

    def close(self) -> None:
        self._held.clear()
        self._decoder.close()
        if self._release is not None:
            self._release()

    def _start_over(self) -> None:
        self._decoder = self._begin()
        self._held: deque[Array] = deque()
        self._failure: str | None = None
        self._go_on_from(0)

    def _skip_to(self, position: int) -> None:
        """Not when resampling, whose output must not depend on where it began."""
        if self._decoder.header.rate == RATE and isinstance(self._decoder, Seekable):
            self._go_on_from(self._decoder.skip_to(position))

    def _go_on_from(self, position: int) -> None:
        self._first = self._end = position
        pieces = checked_pieces(self._decoder, self.name, position)
        self._pieces = resampled_pieces(pieces, self._decoder.header.rate)

    def _decode_more(self) -> bool:
        if self._failure is not None:  # Every pair that shares a bad reference must hear of it.
            raise PeaqxError(self._failure)
        try:
            piece = next(self._pieces, None)
        except PeaqxError as error:
            self._failure = str(error)
            raise
        self._gather_warnings()
        if piece is None:
            self.length = self._end
            return False
        self._held.append(piece)
        self._end += piece.shape[1]
        self.length = max(self.length, self._end)
        return True

    def _gather_warnings(self) -> None:
        """What an earlier pass showed is told once, and so is a cut that the header showed."""
        for finding in self._decoder.warnings:
            shown = finding.kind is Kind.truncated and any(
                problem.kind is Kind.truncated for problem in self._decoder.header.problems
            )
            if not shown and finding not in self.warnings:
                self.warnings.append(finding)


def checked_pieces(decoder: Decoder, name: str, position: int) -> Iterator[Array]:
    header = decoder.header
    share = min(1, header.rate / RATE) * min(1, 2 / header.channels)
    while (samples := decoder.read(int(share * (_PIECE if position else _FIRST_PIECE)))).shape[1]:
        floats = as_floats(samples)
        if samples.dtype.kind == "f":
            _check_values(floats, name, position, header.rate)
        position += samples.shape[1]
        check_duration(name, position / header.rate)
        del samples
        yield floats
    if not position:
        raise empty(name)


def _check_values(samples: Array, name: str, position: int, rate: int) -> None:
    peak = max(samples.max(), -samples.min())
    if not np.isfinite(peak):
        first = position + int(np.isfinite(samples).all(axis=0).argmin())
        raise PeaqxError(
            f"{name} has NaN or infinite samples, the first at {first / rate:.3f} s. "
            "Repair them, or the step that made them."
        )
    if peak > LOUDEST_SAMPLE:
        raise PeaqxError(
            f"{name} has float samples up to {peak:.0f}, which looks like an integer scale. "
            "Full scale is ±1: divide 16-bit values by 32768."
        )


def resampled_pieces(pieces: Iterator[Array], rate: int) -> Iterator[Array]:
    """Channel by channel, which spares interleaving the samples and parting them again."""
    if rate == RATE:
        yield from pieces
        return
    resamplers: list[soxr.ResampleStream] = []
    for piece in pieces:
        resamplers = resamplers or [soxr.ResampleStream(rate, RATE, 1) for _ in piece]
        yield np.stack(
            [one.resample_chunk(row) for one, row in zip(resamplers, piece, strict=True)]
        )
    yield np.stack([one.resample_chunk(np.empty(0, np.float32), last=True) for one in resamplers])
