"""Audio files, local or at an fsspec URL, recognised by their content."""

from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, field, replace

import soundfile

from peaqx.audio.decoding.chain import ChainDecoder
from peaqx.audio.decoding.declared_length import Extent, extent_of
from peaqx.audio.decoding.decoder import Decoder, Header, check_header, empty, truncated
from peaqx.audio.decoding.parts import Part, drop_end_tags, parts_of
from peaqx.audio.decoding.sndfile import LosslessDecoder, suits_libsndfile
from peaqx.audio.decoding.stream import Stream
from peaqx.audio.signal import Signal
from peaqx.audio.views import View
from peaqx.files.fingerprints import fingerprint_of
from peaqx.files.paths import Location, StorageOptions, name_of
from peaqx.files.reading import FileReader


def read_header(path: Location, storage_options: StorageOptions = None) -> Header:
    """Rate, channels, length, format and visible faults of a file, from its header.

    Only a file whose header gives no hint of its length, such as FLAC from a pipe, is decoded.
    Raises `PeaqxError` for a file that is missing, empty, not audio or beyond the limits.
    """
    with closing(FileReader(path, storage_options)) as file, closing(open_decoder(file)) as decoder:
        if isinstance(decoder, LosslessDecoder):
            problems = decoder.header.problems + decoder.problems_at_end()
            return replace(decoder.header, problems=problems)
        return replace(decoder.header, frames=decoder.header.frames or _count_frames(decoder))


@dataclass(frozen=True, repr=False)
class FileInput:
    """An `Input` for a file: all of it, or `channels` from `start` to `stop` at 48 kHz."""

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
        with ExitStack() as on_failure:
            file = on_failure.enter_context(closing(FileReader(self.path, self.storage_options)))
            signal: Signal = Stream(self.name, lambda: open_decoder(file), file.close)
            on_failure.callback(signal.close)
            if (self.channels, self.start, self.stop) != (None, 0, None):
                signal = View(signal, self.channels, self.start, self.stop)
            on_failure.pop_all()
        return signal

    def fingerprint(self) -> str:
        return f"{fingerprint_of(self.path, self.storage_options)} {self.selection}"

    def __repr__(self) -> str:
        return f"FileInput({self.name!r}, {self.channels}, {self.start}, {self.stop})"


def _count_frames(decoder: Decoder) -> int:
    return sum(iter(lambda: decoder.read(1 << 16).shape[1], 0))


def open_decoder(file: FileReader) -> Decoder:
    """A decoder at the start of the file's audio. Raises `PeaqxError` if there is none."""
    parts = parts_of(file)
    for part in parts:
        drop_end_tags(part, _end_of_samples(part))
    return _open_part(parts[0]) if len(parts) == 1 else ChainDecoder(parts, _open_part)


def _end_of_samples(file: Part) -> int:
    """Where the header says that they end, or 0 if it does not, or the file stops before that."""
    extent = extent_of(file)
    if extent is None or extent.promised is None or extent.promised > extent.present + 1:
        return 0
    return file.size - extent.present + extent.promised - 1  # A pad byte may be missing.


def _open_part(file: Part) -> Decoder:
    if not file.at(0, 1):
        raise empty(file.label)
    extent = extent_of(file)
    decoder = _choose(file, extent)
    with ExitStack() as on_failure:
        on_failure.callback(decoder.close)
        check_header(file.label, decoder.header)
        if isinstance(decoder, LosslessDecoder) and not decoder.header.frames:
            raise empty(file.label)
        on_failure.pop_all()
    if extent and extent.promised and extent.promised > extent.present + 1:  # A missing pad byte.
        held = decoder.header.frames / decoder.header.rate
        durations = (held, held * extent.promised / max(1, extent.present))
        problem = truncated(
            file.label, *(durations if isinstance(decoder, LosslessDecoder) else ())
        )
        decoder.header = replace(decoder.header, problems=(problem,))
    return decoder


def _choose(file: Part, extent: Extent | None) -> Decoder:
    if extent and extent.promised is None and extent.frame_bytes:
        return _unsized(file, extent)
    if suits_libsndfile(file.at(0, 4)) and not (extent and extent.is_mpeg):
        with suppress(soundfile.SoundFileError):
            return LosslessDecoder(file, rescue=lambda: _coded(file))
    return _coded(file)


def _unsized(file: Part, extent: Extent) -> Decoder:
    decoder = _coded(file, to_the_end=True)
    if " PCM_" in decoder.header.format:
        decoder.header = replace(decoder.header, frames=extent.present // extent.frame_bytes)
    return decoder


def _coded(file: Part, *, to_the_end: bool = False) -> Decoder:
    from peaqx.audio.decoding.ffmpeg import (
        CodedDecoder,  # FFmpeg takes longer to load than a pair to score.
    )

    return CodedDecoder(file, to_the_end=to_the_end)
