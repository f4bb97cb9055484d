"""The size that the header of an uncompressed file gives for its samples.

libsndfile corrects a wrong size without a word, so a truncated file would pass for a whole one.
"""

from dataclasses import dataclass
from typing import Literal

from peaqx.audio.decoding.parts import Part

_MOST_CHUNKS = 1000
_WAV_MPEG_TAGS = (0x50, 0x55)
# Writers that cannot seek back leave about 2 or 4 GiB in place of a size.
_PLACEHOLDERS = (range(0x7EFF_0000, 0x8001_0000), range(0xFFFF_0000, 1 << 32))


@dataclass(frozen=True)
class DataSize:
    """The size of a file's samples in bytes.

    Attributes:
        promised: What the header says. If it is None, the samples run to the end of the file.
        present: The bytes from the first sample to the end of the file.
        frame_bytes: Those of one frame of WAV or CAF, which libsndfile cannot read without a
            size; 0 for other formats.
        is_mpeg: Whether it is MPEG audio in a WAV file.
    """

    promised: int | None
    present: int
    frame_bytes: int = 0
    is_mpeg: bool = False

    @property
    def is_cut(self) -> bool:
        """Whether more is missing than a pad byte."""
        return self.promised is not None and self.promised > self.present + 1


def data_size_of(file: Part) -> DataSize | None:
    """None if this is no WAV, AIFF, W64, CAF or AU file, or if its samples cannot be found."""
    magic = file.at(0, 4)
    if magic in (b"RIFF", b"RF64", b"BW64", b"RIFX", b"FORM"):
        return _wav_or_aiff(file, magic)
    reader = {b"riff": _w64, b"caff": _caf, b".snd": _au}.get(magic)
    return reader(file) if reader else None


def _wav_or_aiff(file: Part, magic: bytes) -> DataSize | None:
    order: Literal["big", "little"] = "big" if magic in (b"RIFX", b"FORM") else "little"
    offset, long_size, frame_bytes, tag = 12, None, 0, 0
    for _ in range(_MOST_CHUNKS):
        chunk = file.at(offset, 24)
        if len(chunk) < 8:
            break
        kind, size, offset = chunk[:4], int.from_bytes(chunk[4:8], order), offset + 8
        if kind == b"ds64":
            long_size = int.from_bytes(chunk[16:24], order)
        elif kind == b"fmt ":
            tag, frame_bytes = (int.from_bytes(chunk[at : at + 2], order) for at in (8, 20))
        elif kind in (b"data", b"SSND"):
            promised = _promised(file, offset, size, long_size)
            return DataSize(promised, file.size - offset, frame_bytes, tag in _WAV_MPEG_TAGS)
        offset += size + size % 2
    return None


def _w64(file: Part) -> DataSize | None:
    offset = 40
    for _ in range(_MOST_CHUNKS):
        chunk = file.at(offset, 24)
        size = int.from_bytes(chunk[16:], "little")  # It counts these 24 bytes too.
        if size < 24:
            break
        if chunk[:4] == b"data":
            return DataSize(size - 24 if size < 1 << 62 else None, file.size - offset - 24)
        offset += size + -size % 8
    return None


def _caf(file: Part) -> DataSize | None:
    offset, packet_bytes = 8, int.from_bytes(file.at(36, 4))
    for _ in range(_MOST_CHUNKS):
        chunk = file.at(offset, 12)
        if len(chunk) < 12:
            break
        size, offset = int.from_bytes(chunk[4:], signed=True), offset + 12
        if chunk[:4] == b"data":  # Four bytes precede the samples. A size of -1 means all.
            return DataSize(size - 4 if size >= 0 else None, file.size - offset - 4, packet_bytes)
        offset += max(0, size)
    return None


def _au(file: Part) -> DataSize:
    offset, size = int.from_bytes(file.at(4, 4)), int.from_bytes(file.at(8, 4))
    return DataSize(_promised(file, offset, size, None), file.size - offset)


def _promised(file: Part, offset: int, size: int, long_size: int | None) -> int | None:
    """The size that a header gives, or None if it cannot be meant. `long_size` is that of RF64."""
    present = file.size - offset
    has_wrapped_round = present - size >= 1 << 32
    is_placeholder = size > present and any(size in sizes for sizes in _PLACEHOLDERS)
    if long_size is not None:
        size = long_size
    elif has_wrapped_round or is_placeholder:
        return None
    if size >= 1 << 62 or (size == 0 and present and not _is_chunk(file, offset)):
        return None
    return size


def _is_chunk(file: Part, offset: int) -> bool:
    """Whether what follows an empty chunk is metadata rather than uncounted samples."""
    chunk = file.at(offset, 8)
    fits = int.from_bytes(chunk[4:], "little") <= file.size - offset
    return fits and chunk[:4].rstrip().isalnum()
