"""A decoder's samples, checked and resampled, as a `Signal` in bounded memory."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np
import soxr

from peaqx.audio.decoding.decoder import Decoder, as_floats, check_duration, empty
from peaqx.errors import PeaqxError
from peaqx.findings import Kind
from peaqx.models.samples import LOUDEST_SAMPLE
from peaqx.units import RATE, Array

# Samples decoded at a time, for up to two channels. Most items fit into the first piece.
_FIRST_PIECE, _PIECE = 1 << 20, 1 << 18
_HISTORY = 30 * RATE  # Kept behind a read, for the checks that follow the scoring.


class Stream:
    """A `Signal` that decodes piece by piece, and keeps the last 30 s or more for reading back.

    Args:
        name: What messages call it.
        open_decoder: Makes a decoder. A new one is needed for each pass from the start.
        on_close: Closes what all those decoders share, such as their file.
    """

    def __init__(
        self,
        name: str,
        open_decoder: Callable[[], Decoder],
        on_close: Callable[[], None] | None = None,
    ) -> None:
        self.name = name
        self._open_decoder, self._on_close = open_decoder, on_close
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
        if self._on_close is not None:
            self._on_close()

    def _start_over(self) -> None:
        self._decoder = self._open_decoder()
        self._held: deque[Array] = deque()  # The samples from `_first` to `_end`.
        self._failure: str | None = None
        self._go_on_from(0)

    def _skip_to(self, position: int) -> None:
        """Skip ahead if the decoder can. A resampler's output would depend on where it began."""
        if self._decoder.header.rate == RATE and hasattr(self._decoder, "skip_to"):
            self._go_on_from(self._decoder.skip_to(position))

    def _go_on_from(self, position: int) -> None:
        self._first = self._end = position
        pieces = checked_pieces(self._decoder, self.name, position)
        self._pieces = resampled_pieces(pieces, self._decoder.header.rate)

    def _decode_more(self) -> bool:
        """Hold one more piece. False at the end of the audio."""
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
        """Add the decoder's findings, unless an earlier pass or the header has shown them."""
        in_header = {problem.kind for problem in self._decoder.header.problems}
        for finding in self._decoder.warnings:
            is_known_cut = finding.kind is Kind.truncated and Kind.truncated in in_header
            if not is_known_cut and finding not in self.warnings:
                self.warnings.append(finding)


def checked_pieces(decoder: Decoder, name: str, position: int) -> Iterator[Array]:
    """The rest of a decoder's samples, from its sample `position` on, as float32 (channel, time).

    Raises `PeaqxError` if there are none, or too many, or if their values cannot be scored.
    """
    header = decoder.header
    # A piece must not grow with more channels, or by being resampled.
    share = min(1, header.rate / RATE) * min(1, 2 / header.channels)
    while True:
        samples = decoder.read(int(share * (_PIECE if position else _FIRST_PIECE)))
        if not samples.shape[1]:
            break
        floats = as_floats(samples)
        if samples.dtype.kind == "f":
            _check_values(floats, name, position, header.rate)
        position += samples.shape[1]
        check_duration(name, position / header.rate)
        del samples  # Or the integers would stay in memory beside the floats.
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
    """The pieces at 48 kHz. A resampler for each channel spares interleaving the samples."""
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
