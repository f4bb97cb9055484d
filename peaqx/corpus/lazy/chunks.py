"""One chunk of a corpus's audio, and how a task decodes it."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np

from peaqx.audio.decoding.files import FileInput
from peaqx.audio.signal import Signal
from peaqx.corpus.headers import File
from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind
from peaqx.units import RATE, Array

_MOST_OPEN = 8
_CODEC_PADDING = 8192  # Samples that a coded file may run past its header without any loss.


@dataclass(frozen=True)
class Piece:
    """`channels` of a file from `start` to `stop`, as a block of `shape`; no file, no samples."""

    file: File | None
    channels: tuple[int, ...]
    start: int
    stop: int
    shape: tuple[int, ...]
    time_first: bool
    ends_the_axis: bool


class OpenFiles:
    """Files that a chunk has left half read. Decoders cannot seek, so the next chunk goes on."""

    def __init__(self) -> None:
        self._signals: dict[str, Signal] = {}
        self.warnings: list[Finding] = []

    def read(self, file: FileInput, start: int, stop: int) -> Array:
        """Samples as (channel, time), fewer at the end."""
        key = file.fingerprint()
        signal = self._signals.pop(key, None) or file.open()
        try:
            samples = signal.read(start, stop)
        except BaseException:
            signal.close()
            raise
        self.note(*signal.warnings)
        self._signals[key] = signal
        if len(self._signals) > _MOST_OPEN:
            self._signals.pop(next(iter(self._signals))).close()
        return samples

    def release(self, file: FileInput) -> None:
        """Close a file that no later chunk needs."""
        with suppress(KeyError):
            self._signals.pop(file.fingerprint()).close()

    def note(self, *findings: Finding) -> None:
        """Keep warnings, each once."""
        self.warnings += [finding for finding in findings if finding not in self.warnings]

    def close(self) -> None:
        """Close every file."""
        while self._signals:
            self._signals.popitem()[1].close()

    __del__ = close  # A thread's own are closed when it ends.

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Have this thread's tasks read through these files, and leave their warnings here."""
        before, _thread.lent = _thread.lent, self
        try:
            yield
        finally:
            _thread.lent = before


class _Thread(threading.local):
    def __init__(self) -> None:
        self.own = OpenFiles()
        self.lent: OpenFiles | None = None


_thread = _Thread()


def read_piece(piece: Piece) -> Array:
    """The block of a piece. Where there is no audio it is a view of a single NaN."""
    if piece.file is None:
        return np.broadcast_to(np.float32(np.nan), piece.shape)
    samples = _decode(piece, piece.file)
    block = np.full((len(piece.channels), piece.stop - piece.start), np.nan, np.float32)
    for row, channel in zip(block, piece.channels, strict=True):
        if channel < len(samples):
            row[: samples.shape[1]] = samples[channel]
    return (block.T if piece.time_first else block).reshape(piece.shape)


def _decode(piece: Piece, file: File) -> Array:
    if file.header is None:
        raise PeaqxError(file.fault)
    files, size = _thread.lent or _thread.own, piece.stop - piece.start
    beyond = _CODEC_PADDING if piece.ends_the_axis else 1
    samples = files.read(file.whole, piece.start, piece.stop + beyond)
    if piece.ends_the_axis and samples.shape[1] == size + beyond:
        files.note(Finding(Kind.truncated, _cut_short(file, piece.stop)))
        if not _thread.lent:
            warnings.warn(_cut_short(file, piece.stop), stacklevel=1)
    if not _thread.lent:
        files.warnings.clear()
        if piece.ends_the_axis or samples.shape[1] <= size:
            files.release(file.whole)
    return samples[:, :size]


def _cut_short(file: File, stop: int) -> str:
    return (
        f"{file.whole.name} is longer than its header says, and the corpus's array holds only its "
        f"first {stop / RATE:.2f} s. Convert it to WAV or FLAC."
    )
