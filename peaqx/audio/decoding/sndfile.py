"""Uncompressed and FLAC files, through libsndfile."""

import re
from collections.abc import Callable

import numpy as np
import soundfile

from peaqx.audio.decoding.containers import ends_in_id3v2
from peaqx.audio.decoding.decoder import Decoder, Header, truncated
from peaqx.files.reading import FileReader
from peaqx.findings import Finding, Kind
from peaqx.units import Array

_MAGICS = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"caff", b".snd", b"NIST")
_FREE_FORMAT_MP3 = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb][\x00-\x0b]")

# Integers come several times faster than through libsndfile's own conversion to floats.
_DTYPES = {"PCM_S8": "int16", "PCM_U8": "int16", "PCM_16": "int16", "PCM_24": "int32"}
_WIDE_SUBTYPES = ("PCM_32", "FLOAT", "DOUBLE")
_UNKNOWN_FRAMES = 1 << 62
_FLAC_TRAILER_BYTES = 1 << 14  # What may follow the last frame without holding any audio.


def suits_libsndfile(magic: bytes) -> bool:
    """Whether to try libsndfile on a file that starts with these four bytes.

    It also gets MP3 files with a free bitrate, which FFmpeg cannot read.
    """
    return magic in _MAGICS or bool(_FREE_FORMAT_MP3.match(magic))


class SndfileDecoder:
    """A `Decoder`. If libsndfile gives up on a damaged file, the one from `fallback()` goes on."""

    def __init__(self, file: FileReader, fallback: Callable[[], Decoder]) -> None:
        """Raises `soundfile.SoundFileError` for a file that is better left to FFmpeg."""
        file.seek(0)
        self._file, self._open_fallback = file, fallback
        self._sound = sound = soundfile.SoundFile(file)
        if sound.frames >= _UNKNOWN_FRAMES:
            sound.close()
            raise soundfile.SoundFileError("a stream of unknown length")
        self._fallback: Decoder | None = None
        self._position = 0
        self.warnings: list[Finding] = []
        kind = f"{sound.format} {sound.subtype}"
        self.header = Header(sound.samplerate, sound.channels, sound.frames, kind)

    def read(self, count: int) -> Array:
        if self._fallback is not None:
            return self._fallback.read(count)
        count = min(count, self.header.frames - self._position)
        try:
            dtype = _DTYPES.get(self._sound.subtype, "float32")
            samples = self._sound.read(count, dtype, always_2d=True).T
        except soundfile.SoundFileError:
            samples = np.empty((0, 0))
        self._file.check()
        if samples.shape[1] < count:
            return self._read_with_fallback(count)
        self._position += count
        if count and self._position == self.header.frames:
            self.warnings += self._findings_on_rest()
        return samples

    def skip_to(self, frame: int) -> int:
        """It skips only in uncompressed files: a damaged FLAC file is lost after a failed seek."""
        if self._sound.format != "FLAC" and self._sound.subtype in (*_DTYPES, *_WIDE_SUBTYPES):
            self._position = self._sound.seek(min(frame, self.header.frames))
        return self._position

    def problems_at_end(self) -> tuple[Finding, ...]:
        """Look for the last sample, since a FLAC header does not tell how many bytes follow."""
        try:
            if self._sound.format == "FLAC":
                self._sound.seek(self.header.frames - 1)
        except soundfile.SoundFileError:
            self._file.check()
            seconds = self.header.frames / self.header.rate
            return (truncated(self._file.label, None, seconds),)
        return ()

    def close(self) -> None:
        self._sound.close()
        if self._fallback is not None:
            self._fallback.close()

    def _findings_on_rest(self) -> list[Finding]:
        """A FLAC file is read as far as its header counts, even if another was joined to it."""
        place = self._file.tell()  # libFLAC has read a little beyond the last frame.
        left = self._file.size - place
        if self._sound.format != "FLAC" or left <= _FLAC_TRAILER_BYTES:
            return []
        if ends_in_id3v2(self._file, place - _FLAC_TRAILER_BYTES, place + _FLAC_TRAILER_BYTES):
            return []
        text = (
            f"{self._file.label} goes on for {left // 1000} kB after the "
            f"{self._position / self.header.rate:.2f} s that its header counts, as if files were "
            "chained. The rest was left out: convert it to WAV with ffmpeg to keep it."
        )
        return [Finding(Kind.chained, text)]

    def _read_with_fallback(self, count: int) -> Array:
        """Decode again from the start, and drop the samples that were already given."""
        self._fallback = fallback = self._open_fallback()
        self.warnings = fallback.warnings
        skip = self._position
        while 0 < (samples := fallback.read(count)).shape[1] <= skip:
            skip -= samples.shape[1]
        return samples[:, skip:]
