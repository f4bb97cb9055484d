"""Coded audio and the sound of videos, through FFmpeg.

It also serves MP3, Vorbis and Opus, which libsndfile could read: FFmpeg removes the delay that
a container signals, gives Opus at its true 48 kHz, survives damage and prints nothing.
"""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import av
import numpy as np

from peaqx.audio.decoding.containers import ogg_is_cut
from peaqx.audio.decoding.decoder import Header, as_floats, changes_format, truncated
from peaqx.audio.decoding.timestamps import TimedFrame, Timeline
from peaqx.audio.decoding.tracks import decoder_for, findings_on, first_track
from peaqx.errors import PeaqxError
from peaqx.files.reading import FileReader
from peaqx.findings import Finding, Kind
from peaqx.units import Array

# Only containers that hold their own samples, and no protocol with which to open anything else:
# to FFmpeg a playlist is a media file too.
_CONTAINERS = (
    "aac,ac3,ac4,aiff,amr,ape,asf,au,avi,caf,dts,dtshd,eac3,flac,flv,lc3,loas,matroska,mlp,mov,"
    "mp3,mpc,mpc8,mpeg,mpegts,mxf,nut,ogg,rm,tak,truehd,tta,w64,wav,wv"
)
_NO_OTHER_FILES = {"format_whitelist": _CONTAINERS, "protocol_whitelist": "none"}
# Tags in Latin-1 stop PyAV 18 unless it is told otherwise. PyAV 19 takes them, and not the keyword.
_LENIENT_TAGS: dict[str, Any] = (
    {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
)
_WITH_EXACT_DURATION = ("ape", "flac", "mov", "tta", "wv")
_BARE_STREAMS = ("ac3", "eac3", "mp3")
_PADDING_SECONDS = 0.15  # What a container's duration may count beyond the audio.
_ADTS_HEADER_BYTES = 7
# These store when their packets sound. For others, such as AVI, FFmpeg estimates it from the
# count or the size of chunks, and its estimates jump in sound files too.
_TIMED_CONTAINERS = ("flac", "flv", "matroska", "mov", "mpegts", "nut", "ogg", "wv")
_VORBIS_SLACK = 960  # Samples. Muxers differ on where a long block starts beside a short one.


class FFmpegDecoder:
    """A `Decoder` for a file's first audio track. `to_the_end` ignores the size in its header.

    A packet that cannot be decoded is skipped, and the `Timeline` puts silence in its place.
    """

    header: Header
    _next: Array | None  # Decoding is one piece ahead, so that the last read also finds the faults.

    def __init__(self, file: FileReader, *, to_the_end: bool = False) -> None:
        self._file, self._to_the_end = file, to_the_end
        self._first_packet = b""
        self._pages: list[int] = []  # Where an Ogg file's first two pages of audio lie.
        self._first_offset: float | None = None
        self._shift: float | None = None
        self._packet_sizes: set[int] = set()
        self._last_packet_is_whole = True
        self._container: Any = _open(file, to_the_end)
        self._format = self._container.format.name.split(",")[0]
        self._decoded_seconds = self._failed_seconds = 0.0
        self._failed_at: float | None = None
        self.warnings: list[Finding] = []
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def read(self, count: int) -> Array:
        pieces = []
        while count > 0 and self._next is not None:
            pieces.append(self._next)
            count -= self._next.shape[1]
            self._next = next(self._pieces, None)
            if self._next is None:
                self.warnings += self._faults_at_end()
        if not pieces:
            return np.empty((self.header.channels, 0), np.float32)
        if len({piece.dtype for piece in pieces}) > 1:
            pieces = [as_floats(piece) for piece in pieces]
        return np.concatenate(pieces, axis=1)

    def close(self) -> None:
        self._container.close()

    def _start(self) -> None:
        """Make the header from a decoded frame: that of HE-AAC halves the rate and the channels."""
        name = self._file.label
        self._stream = first_track(name, self._container)
        frames = self._decode()
        if (first := next(frames, None)) is None:
            raise PeaqxError(
                f"{name} is empty or damaged: it holds no audio that can be decoded. If another "
                "program plays it, convert it to WAV with that."
            )
        rate, channels = first.sample_rate, first.layout.nb_channels
        codec = self._stream.codec_context.codec.canonical_name
        problems = [truncated(name)] if ogg_is_cut(self._file) else []
        problems += findings_on(name, self._stream, self._first_packet)
        length = round(self._stated_seconds() * rate)
        self.header = Header(
            rate, channels, length, f"{self._format} {codec}".upper(), tuple(problems)
        )
        self._tick = float(self._stream.time_base * rate)
        self._timeline = Timeline(
            name,
            rate,
            self.warnings,
            tick=self._tick if self._format in _TIMED_CONTAINERS else 1,
            slack=_VORBIS_SLACK if codec == "vorbis" else 0,
            trust_first=self._format != "mov",  # With no edit list, it is moved back to 0.
        )
        self._pieces = self._timeline.pieces(map(self._timed_frame, chain([first], frames)))
        self._next = next(self._pieces)

    def _decode(self) -> Iterator[Any]:
        decoder = None
        try:
            for packet in self._container.demux(self._stream):
                if decoder is None:
                    self._first_packet = bytes(packet) if packet.size else b""
                    decoder = decoder_for(self._stream, self._first_packet)
                if packet.size:
                    self._note_damage()
                    if self._format == "ogg" and packet.pos not in (None, *self._pages):
                        self._pages = [*self._pages, packet.pos][:2]
                    self._last_packet_is_whole = self._is_whole(packet)
                for frame in self._frames_of(packet, decoder):
                    yield frame
                    self._decoded_seconds += frame.samples / frame.sample_rate
        except (av.FFmpegError, IndexError):  # PyAV's IndexError: a stream that appears midway.
            self._last_packet_is_whole = False
        self._file.check()

    def _note_damage(self) -> None:
        """Report a bad packet once another follows it. A bad last one is a sign of truncation."""
        if self._failed_at is not None and all(one.kind != Kind.damaged for one in self.warnings):
            text = (
                f"{self._file.label} is damaged: some of its packets could not be decoded, the "
                f"first at {self._failed_at:.2f} s."
            )
            self.warnings.append(Finding(Kind.damaged, text))

    def _is_whole(self, packet: Any) -> bool:
        """A bare stream at a constant bitrate shows a cut only by a short last packet."""
        if self._format == "aac":  # Bits 30 to 42 of an ADTS header count the packet's bytes.
            stated = int.from_bytes(bytes(packet)[3:6]) >> 5 & 0x1FFF
            left = self._file.size - (packet.pos or 0) - stated
            return bool(packet.size >= stated and not 0 < left <= _ADTS_HEADER_BYTES)
        if self._format not in _BARE_STREAMS:
            return self._to_the_end or not packet.is_corrupt
        sizes = self._packet_sizes
        is_short = bool(sizes) and max(sizes) - min(sizes) <= 2 < min(sizes) - packet.size
        sizes.add(packet.size)
        return not is_short

    def _frames_of(self, packet: Any, decoder: Any) -> list[Any]:
        try:
            return [frame for frame in decoder.decode(packet) if frame.samples]
        except av.FFmpegError:
            self._failed_at = self._decoded_seconds
            self._failed_seconds += float((packet.duration or 0) * self._stream.time_base)
            self._last_packet_is_whole = False
            return []

    def _timed_frame(self, frame: Any) -> TimedFrame:
        channels = self.header.channels
        if (frame.sample_rate, frame.layout.nb_channels) != (self.header.rate, channels):
            raise changes_format(self._file.label, self._decoded_seconds)
        samples = frame.to_ndarray()
        if not frame.format.is_planar:
            samples = samples.reshape(-1, channels).T
        return samples, self._start_of(frame)

    def _start_of(self, frame: Any) -> float | None:
        """The timestamp in samples. Without true ones, only a packet that failed leaves a gap."""
        decoded = self._decoded_seconds * self.header.rate
        if self._format not in _TIMED_CONTAINERS:
            return decoded + self._failed_seconds * self.header.rate
        if frame.pts is None:
            return None
        start: float = frame.pts * self._tick
        # A cut Vorbis stream may begin before 0, and PyAV 19 then moves its first page alone to 0.
        if self._first_offset is None:
            self._first_offset = start - decoded
        if self._shift is None and len(self._pages) == 2:
            self._shift = max(0, min(0, self._first_offset) + decoded - start)
        return start + (self._shift or 0)

    def _stated_seconds(self) -> float:
        if self._stream.duration:
            return max(0.0, float(self._stream.duration * self._stream.time_base))
        return max(0, self._container.duration or 0) / av.time_base

    def _promises_its_duration(self) -> bool:
        """Whether the duration is exact, not guessed from the bitrate or that of a longer video."""
        if self._format == "mp3":
            return bool(self._stream.start_time)  # Set by the tag that also counts the frames.
        if self._format == "matroska":
            return len(self._container.streams) == 1 and not self._stream.duration
        return self._format in _WITH_EXACT_DURATION

    def _faults_at_end(self) -> list[Finding]:
        name, rate = self._file.label, self.header.rate
        held, promised = self._timeline.position / rate, self.header.frames / rate
        missing = promised - held - self._timeline.closed_up / rate
        if self._promises_its_duration() and missing > _PADDING_SECONDS:
            return [truncated(name, held, promised)]
        return [] if self._last_packet_is_whole else [truncated(name, held)]


def _open(file: FileReader, to_the_end: bool) -> Any:
    unsized_wav = to_the_end and file.at(0, 4) != b"caff"
    options = _NO_OTHER_FILES | ({"ignore_length": "1"} if unsized_wav else {})
    file.seek(0)
    try:
        return av.open(file, "r", container_options=options, **_LENIENT_TAGS)
    except av.FFmpegError:
        file.check()
    if file.at(4, 4) == b"ftyp":
        raise PeaqxError(f"{file.label} is truncated or damaged: its MP4 index cannot be read.")
    raise PeaqxError(
        f"{file.label} is not an audio file that peaqx can read, or its header is damaged. "
        "WAV, FLAC, AIFF, MP3, Ogg, Opus, AAC, AC-3 and video files are read. If it is raw "
        "(headerless) PCM, give it a header, with its own rate and channels: "
        "ffmpeg -f s16le -ar 16000 -ac 1 -i FILE out.wav"
    )
