"""The protocol of all that makes test files in a sweep, and the reference as it is given to it."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event
from typing import Protocol

import numpy as np
import soundfile

from peaqx.audio.decoding.decoder import Header
from peaqx.audio.decoding.formats import open_decoder
from peaqx.audio.decoding.stream import checked_pieces, resampled_pieces
from peaqx.errors import PeaqxError
from peaqx.files.paths import name_of
from peaqx.files.reading import FileReader
from peaqx.units import Array

_BLOCK = 1 << 15
_WAV_SAMPLES = 1_000_000_000  # Plain WAV counts its bytes in 32 bits.


@dataclass(frozen=True)
class CoderInput:
    """A reference to be coded. Setting `stop` ends the work on it, from any thread."""

    path: Path
    header: Header
    stop: Event = field(default_factory=Event)

    def blocks(self, *, at_48_khz: bool = False) -> Iterator[Array]:
        """Its samples as float32 (channel, time), at the file's own rate unless `at_48_khz`."""
        with closing(FileReader(self.path)) as file, closing(open_decoder(file)) as decoder:
            pieces = checked_pieces(decoder, name_of(self.path), 0)
            for piece in resampled_pieces(pieces, self.header.rate) if at_48_khz else pieces:
                for start in range(0, piece.shape[1], _BLOCK):
                    self.check_stop()
                    yield piece[:, start : start + _BLOCK]

    def check_stop(self) -> None:
        if self.stop.is_set():
            raise PeaqxError("The sweep was stopped.")

    def write_wav(self, path: Path, blocks: Iterable[Array], rate: int, subtype: str) -> int:
        """Write blocks that were made of this reference, and count their samples per channel."""
        channels, frames = self.header.channels, max(self.header.frames, self.header.length)
        kind = "WAV" if frames * channels < _WAV_SAMPLES else "RF64"
        try:
            with soundfile.SoundFile(path, "w", rate, channels, subtype, format=kind) as wav:
                for block in blocks:
                    wav.write(np.ascontiguousarray(block.T))
                return int(wav.frames)
        except soundfile.SoundFileError:  # All that libsndfile says is "System error".
            raise PeaqxError("A WAV file could not be written. Is the disk full?") from None


class Coder(Protocol):
    """Something that makes a test signal of a reference."""

    @property
    def suffix(self) -> str:
        """The ending of the files that it makes, with the dot."""

    def fingerprint(self) -> str:
        """Text that changes when its output may."""

    def code(self, reference: CoderInput, bitrate: float, target: Path) -> float:
        """Write `target`, in a folder that is this call's own; return the kbit/s reached, or NaN.

        Raises `PeaqxError` for a bitrate that it cannot do, or if it fails.
        """
