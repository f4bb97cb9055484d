"""Choosing a decoder for a file by its content, and one for each part if files were joined."""

from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import replace

import soundfile

from peaqx.audio.decoding.containers import DataSize, data_size_of, parts_of
from peaqx.audio.decoding.decoder import (
    Decoder,
    Header,
    changes_format,
    check_header,
    empty,
    truncated,
)
from peaqx.audio.decoding.sndfile import SndfileDecoder, suits_libsndfile
from peaqx.errors import PeaqxError
from peaqx.files.reading import FileReader
from peaqx.findings import Finding, Kind
from peaqx.units import Array


def open_decoder(file: FileReader) -> Decoder:
    """A decoder at the start of the file's audio. Raises `PeaqxError` if there is none."""
    parts = parts_of(file)
    return _open_part(parts[0]) if len(parts) == 1 else _ChainDecoder(parts)


def _open_part(part: FileReader) -> Decoder:
    """A decoder whose header is within the limits, and tells if samples are missing."""
    if not part.at(0, 1):
        raise empty(part.label)
    size = data_size_of(part)
    decoder = _decoder_for(part, size)
    header, is_exact = decoder.header, isinstance(decoder, SndfileDecoder)
    try:
        check_header(part.label, header)
        if is_exact and not header.frames:
            raise empty(part.label)
    except PeaqxError:
        decoder.close()
        raise
    if size and size.promised and size.is_cut:
        held = header.frames / header.rate
        promised = held * size.promised / max(1, size.present)
        problem = truncated(part.label, held, promised) if is_exact else truncated(part.label)
        decoder.header = replace(header, problems=(problem,))
    return decoder


def _decoder_for(part: FileReader, size: DataSize | None) -> Decoder:
    if size and size.promised is None and size.frame_bytes:  # It was written to a pipe.
        decoder = _ffmpeg(part, to_the_end=True)
        if " PCM_" in decoder.header.format:
            decoder.header = replace(decoder.header, frames=size.present // size.frame_bytes)
        return decoder
    if suits_libsndfile(part.at(0, 4)) and not (size and size.is_mpeg):
        with suppress(soundfile.SoundFileError):
            return SndfileDecoder(part, fallback=lambda: _ffmpeg(part))
    return _ffmpeg(part)


def _ffmpeg(part: FileReader, *, to_the_end: bool = False) -> Decoder:
    # FFmpeg takes longer to load than a pair to score.
    from peaqx.audio.decoding.ffmpeg import FFmpegDecoder

    return FFmpegDecoder(part, to_the_end=to_the_end)


class _ChainDecoder:
    """A `Decoder` for files that were joined end to end, such as a chained Ogg stream.

    Each part has a decoder of its own, which removes that part's delay and padding. FFmpeg, given
    the whole, keeps them at the joins.
    """

    def __init__(self, parts: Sequence[FileReader]) -> None:
        name = parts[0].label
        for number, part in enumerate(parts, 1):
            part.label = f"part {number} of {name}"
        headers = {part: header for part in parts if (header := _header_of(part))}
        if not headers:
            raise PeaqxError(f"{name} is damaged: none of its {len(parts)} parts can be decoded.")
        text = f"{name} is a chain of {len(parts)} streams, which were decoded in turn and joined."
        problems = [Finding(Kind.chained, text)]
        for part in parts:
            lost = Finding(Kind.damaged, f"{part.label} is damaged, and was left out.")
            of_part = headers[part].problems if part in headers else [lost]
            problems += _of_new_kinds(of_part, problems)
        self.header = _joined_header(name, list(headers.values()), problems)
        self.warnings: list[Finding] = []
        self._waiting = iter(headers)
        self._decoder = _open_part(next(self._waiting))

    def read(self, count: int) -> Array:
        while True:
            samples = self._decoder.read(count)
            self.warnings += _of_new_kinds(self._decoder.warnings, self.warnings)
            if samples.shape[1] or (part := next(self._waiting, None)) is None:
                return samples
            self._decoder.close()
            self._decoder = _open_part(part)

    def close(self) -> None:
        self._decoder.close()


def _header_of(part: FileReader) -> Header | None:
    """None for a damaged part. One that could not be read is an error."""
    try:
        with closing(_open_part(part)) as decoder:
            return decoder.header
    except PeaqxError:
        part.check()
        return None


def _joined_header(name: str, headers: list[Header], problems: list[Finding]) -> Header:
    first, frames = headers[0], 0
    for header in headers:
        if (header.rate, header.channels) != (first.rate, first.channels):
            raise changes_format(f"{name}, a chain of streams,", frames / first.rate)
        frames += header.frames
    return replace(first, frames=frames, problems=tuple(problems))


def _of_new_kinds(found: Iterable[Finding], known: list[Finding]) -> list[Finding]:
    """A chain may have hundreds of parts: each kind of fault is told for the first alone."""
    return [finding for finding in found if all(finding.kind != old.kind for old in known)]
