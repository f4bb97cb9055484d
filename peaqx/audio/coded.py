"""Coded audio and the sound of videos, through FFmpeg.

It also serves MP3, Vorbis and Opus, which libsndfile could read: FFmpeg removes the delay that
a container signals, gives Opus at its true 48 kHz, survives damage and prints nothing.
"""

from collections.abc import Iterator
from typing import Any

import av
import numpy as np

from peaqx.audio.decoder import Header, as_floats, truncated
from peaqx.audio.location import Bytes
from peaqx.errors import PeaqxError
from peaqx.units import Array

# Only containers that hold their own samples, and no protocol with which to open anything else:
# to FFmpeg a playlist is a media file too.
_CONTAINERS = (
    "aac,ac3,ac4,aiff,amr,ape,asf,au,avi,caf,dts,dtshd,eac3,flac,flv,lc3,loas,matroska,mlp,mov,"
    "mp3,mpc,mpc8,mpeg,mpegts,mxf,nut,ogg,rm,tak,truehd,tta,w64,wav,wv"
)
_CLOSED_WORLD = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
# Tags in Latin-1 stop PyAV 18 unless it is told otherwise. PyAV 19 takes them, and not the keyword.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
)
_LOSSLESS_CONTAINERS = ("flac", "wv", "tta", "ape")
_BARE_STREAMS = ("ac3", "eac3", "mp3")
_PADDING_SECONDS = 0.15  # What a container's duration may count beyond the audio.
_ADTS_HEADER_BYTES = 7
_OGG_PAGE_BYTES = 65_307


class CodedDecoder:
    """A `Decoder` for a file's main audio stream. `to_the_end` ignores a WAV header's size."""

    header: Header
    _next: Any  # Decoding is one frame ahead, so that the last read also finds the faults.

    def __init__(self, file: Bytes, *, to_the_end: bool = False) -> None:
        self._file, self._to_the_end = file, to_the_end
        self._packet_sizes: set[int] = set()
        self._last_packet_is_whole = True
        self._broken_off = _ogg_is_cut(file)
        self._container: Any = _open(file, to_the_end)
        self._kind = self._container.format.name.split(",")[0]
        self._position = self._damaged_packets = 0
        self.warnings: list[str] = []
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def read(self, count: int) -> Array:
        pieces = []
        while count > 0 and self._next is not None:
            pieces.append(self._samples(self._next))
            count -= self._next.samples
            self._position += self._next.samples
            self._next = next(self._frames, None)
            if self._next is None:
                self.warnings += self._faults()
        if not pieces:
            return np.empty((self.header.channels, 0), np.float32)
        if len({piece.dtype for piece in pieces}) > 1:
            pieces = [as_floats(piece) for piece in pieces]
        return np.concatenate(pieces, axis=1)

    def close(self) -> None:
        self._container.close()

    def _start(self) -> None:
        """Only a decoded frame tells the rate and channels: HE-AAC's header halves both."""
        name = self._file.label
        self._stream = self._container.streams.best("audio")
        if self._stream is None:
            raise PeaqxError(f"{name} has no audio stream.")
        if self._stream.codec_context is None:
            raise PeaqxError(f"{name} is in a codec that peaqx cannot decode. Convert it to WAV.")
        self._frames = self._decode()
        self._next = first = next(self._frames, None)
        if first is None:
            raise PeaqxError(f"{name} is empty or damaged: it holds no audio that can be decoded.")
        seconds = self._stated_seconds()
        kind = f"{self._kind} {self._stream.codec_context.codec.canonical_name}"
        problems = (truncated(name),) if self._broken_off else ()
        frames = round(seconds * first.sample_rate)
        channels = first.layout.nb_channels
        self.header = Header(first.sample_rate, channels, frames, kind.upper(), problems)

    def _decode(self) -> Iterator[Any]:
        try:
            for packet in self._container.demux(self._stream):
                if packet.size:
                    self._last_packet_is_whole = self._is_whole(packet)
                yield from self._frames_of(packet)
        except (av.FFmpegError, IndexError):  # PyAV's IndexError: a stream that appears midway.
            self._last_packet_is_whole = False
        self._file.check()

    def _is_whole(self, packet: Any) -> bool:
        """A bare stream at a constant bitrate shows a cut only by a short last packet."""
        if self._kind == "aac":  # Bits 30 to 42 of an ADTS header count the packet's bytes.
            stated = int.from_bytes(bytes(packet)[3:6]) >> 5 & 0x1FFF
            left = self._file.size - (packet.pos or 0) - stated
            return bool(packet.size >= stated and not 0 < left <= _ADTS_HEADER_BYTES)
        if self._kind not in _BARE_STREAMS:
            return self._to_the_end or not packet.is_corrupt
        sizes = self._packet_sizes
        is_short = bool(sizes) and max(sizes) - min(sizes) <= 2 < min(sizes) - packet.size
        sizes.add(packet.size)
        return not is_short

    def _frames_of(self, packet: Any) -> list[Any]:
        try:
            return [frame for frame in packet.decode() if frame.samples]
        except av.FFmpegError:
            self._damaged_packets += 1
            self._last_packet_is_whole = False
            return []

    def _samples(self, frame: Any) -> Array:
        channels = self.header.channels
        if (frame.sample_rate, frame.layout.nb_channels) != (self.header.rate, channels):
            raise PeaqxError(
                f"{self._file.label} changes its sample rate or its channels after "
                f"{self._position / self.header.rate:.2f} s. Convert it to WAV."
            )
        samples = frame.to_ndarray()
        return samples if frame.format.is_planar else samples.reshape(-1, channels).T

    def _stated_seconds(self) -> float:
        if self._stream.duration:
            return max(0.0, float(self._stream.duration * self._stream.time_base))
        return max(0, self._container.duration or 0) / av.time_base

    def _promises_its_duration(self) -> bool:
        """Other durations are guessed from the bitrate, or are those of a longer video."""
        if self._kind == "mp3":
            return bool(self._stream.start_time)  # Set by the tag that also counts the frames.
        if self._kind == "matroska":
            return len(self._container.streams) == 1 and not self._stream.duration
        return self._kind in ("mov", *_LOSSLESS_CONTAINERS)

    def _faults(self) -> list[str]:
        name, rate = self._file.label, self.header.rate
        held, promised = self._position / rate, self.header.frames / rate
        damaged = self._damaged_packets - (not self._last_packet_is_whole)
        if damaged > 0:
            return [f"{name} is damaged: {damaged} of its packets could not be decoded."]
        if self._broken_off:
            return []
        if self._promises_its_duration() and held < promised - _PADDING_SECONDS:
            return [truncated(name, held, promised)]
        return [] if self._last_packet_is_whole else [truncated(name, held)]


def _open(file: Bytes, to_the_end: bool) -> Any:
    options = _CLOSED_WORLD | ({"ignore_length": "1"} if to_the_end else {})
    file.seek(0)
    try:
        return av.open(file, "r", container_options=options, **_LENIENT_TAGS)
    except av.FFmpegError:
        file.check()
    if file.at(4, 4) == b"ftyp":
        raise PeaqxError(f"{file.label} is truncated or damaged: its MP4 index cannot be read.")
    raise PeaqxError(
        f"{file.label} is not an audio file that peaqx can read, or its header is damaged. "
        "WAV, FLAC, AIFF, MP3, Ogg, Opus, AAC, AC-3 and video files are read."
    )


def _ogg_is_cut(file: Bytes) -> bool:
    """Whether an Ogg file's last page lacks its end-of-stream flag or some bytes (RFC 3533)."""
    if file.at(0, 4) != b"OggS":
        return False
    tail = file.at(max(0, file.size - _OGG_PAGE_BYTES), _OGG_PAGE_BYTES)
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    if len(page) < 27 or not page[5] & 4:
        return True
    return len(page) < 27 + page[26] + sum(page[27 : 27 + page[26]])
