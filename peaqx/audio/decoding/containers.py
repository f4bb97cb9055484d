"""What peaqx reads of containers itself, because the decoding libraries pass over it.

That is where tags begin and end, where files were joined end to end, and what size the header of
an uncompressed file gives. libsndfile corrects a wrong size without a word, so a truncated file
would pass for a whole one.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from peaqx.files.reading import FileReader

_ID3V2 = re.compile(rb"ID3[\x02-\x04][^\xff].[\x00-\x7f]{4}", re.DOTALL)
_ID3V1_BYTES = 128
_APE_FOOTER_BYTES = 32
_MOST_PADDING = 1 << 16
_MOST_PARTS = 10_000
_SEARCH_BYTES = 1 << 20
_OGG_FIRST_PAGE = b"OggS\0\2" + bytes(8)  # Flagged as a stream's first, at position 0 (RFC 3533).
_OGG_PAGE_BYTES = 65_307
# An MP3 frame that holds no sound, but flags, a count of frames and a count of bytes.
_XING = re.compile(rb"\xff[\xe2-\xfb].{11,36}?(?:Xing|Info)\0\0\0[\3\7\13\17].{4}(.{4})", re.DOTALL)
_MOST_CHUNKS = 1000
_WAV_MPEG_TAGS = (0x50, 0x55)
# Writers that cannot seek back leave about 2 or 4 GiB in place of a size.
_PLACEHOLDERS = (range(0x7EFF_0000, 0x8001_0000), range(0xFFFF_0000, 1 << 32))


def parts_of(file: FileReader) -> list[FileReader]:
    """The files that were joined end to end to make this one, mostly one, less their tags."""
    first = _after_tags(file, 0)
    joins = _ogg_joins if file.at(first, 4) == b"OggS" else _counted_joins
    edges = pairwise([0, *joins(file, first), file.size])
    parts = [file.part(min(_after_tags(file, start), stop), stop) for start, stop in edges]
    for part in parts:
        _drop_end_tags(part)
    return parts


def _drop_end_tags(file: FileReader) -> None:
    """Taggers add ID3 and APE tags to any format, and most decoders take them for audio.

    The bytes that the header counts as samples are kept, whatever they look like.
    """
    audio_end, data = 1, data_size_of(file)
    if data and data.promised is not None and not data.is_cut:
        audio_end = max(1, file.size - data.present + data.promised - 1)  # It may lack a pad byte.
    if (stop := file.size - _ID3V1_BYTES) >= audio_end and file.at(stop, 3) == b"TAG":
        file.size = stop
    footer = file.at(file.size - _APE_FOOTER_BYTES, _APE_FOOTER_BYTES)
    if footer.startswith(b"APETAGEX"):
        size = int.from_bytes(footer[12:16], "little") + _APE_FOOTER_BYTES * (footer[23] >> 7)
        file.size -= size if file.size - size >= audio_end else 0


def ends_in_id3v2(file: FileReader, start: int, stop: int) -> bool:
    """Whether tags that reach to the end of the file begin between `start` and `stop`."""
    start = max(0, start)
    heads = _ID3V2.finditer(file.at(start, stop - start))
    return any(_after_tags(file, start + head.start()) == file.size for head in heads)


def ogg_is_cut(file: FileReader) -> bool:
    """Whether an Ogg file's last page lacks its end-of-stream flag or some bytes."""
    if file.at(0, 4) != b"OggS":
        return False
    tail = file.at(max(0, file.size - _OGG_PAGE_BYTES), _OGG_PAGE_BYTES)
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    return len(page) < 27 or not page[5] & 4 or len(page) < _page_bytes(page)


def _after_tags(file: FileReader, offset: int) -> int:
    """The position past any ID3v2 tags at `offset`, and padding that taggers leave uncounted."""
    while _ID3V2.match(head := file.at(offset, 10)):
        size = sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:])))
        offset += 10 + size + (10 if head[5] & 0x10 else 0)
        after = file.at(offset, _MOST_PADDING)
        if after[4:8] != b"ftyp":  # An MP4 file itself begins with zeros.
            offset += len(after) - len(after.lstrip(b"\0"))
    return offset


def _ogg_joins(file: FileReader, start: int) -> Iterator[int]:
    """Where further Ogg files begin: at each first page of a stream that follows other pages.

    The first pages of streams that sound together lie side by side.
    """
    beside = start
    for offset in _find_all(file, _OGG_FIRST_PAGE, start):
        if offset != beside:
            yield offset
        beside = offset + _page_bytes(file.at(offset, 27 + 255).ljust(27, b"\0"))


def _page_bytes(page: bytes) -> int:
    return 27 + page[26] + sum(page[27 : 27 + page[26]])


def _find_all(file: FileReader, mark: bytes, start: int) -> Iterator[int]:
    for offset in range(start, file.size, _SEARCH_BYTES):
        block = file.at(offset, _SEARCH_BYTES + len(mark) - 1)
        yield from (offset + found.start() for found in re.finditer(re.escape(mark), block))


def _counted_joins(file: FileReader, start: int) -> Iterator[int]:
    """Where further uncompressed or MP3 files begin: at the end that each one's header states."""
    size = _stated_bytes(file, start)
    for _ in range(_MOST_PARTS):
        if (join := start + size) >= file.size:
            return
        join += _ID3V1_BYTES if file.at(join, 3) == b"TAG" else 0
        start = _after_tags(file, join)
        if not size or not (size := _stated_bytes(file, start)):
            return
        yield join


def _stated_bytes(file: FileReader, start: int) -> int:
    """The size of the file that begins at `start`, by its header; 0 if it has none."""
    head = file.at(start, 64)
    if head[:4] == b"RIFF" and head[8:12] == b"WAVE":
        return 8 + int.from_bytes(head[4:8], "little")
    if head[:4] + head[8:12] in (b"FORMAIFF", b"FORMAIFC", b"RIFXWAVE"):
        return 8 + int.from_bytes(head[4:8])
    if head[:4] == b"RF64" and head[12:16] == b"ds64":
        return 8 + int.from_bytes(head[20:28], "little")
    if head[:4] == b"riff" and head[24:28] == b"wave":
        return int.from_bytes(head[16:24], "little")
    if head[:4] == b".snd":
        return int.from_bytes(head[4:8]) + int.from_bytes(head[8:12])
    return int.from_bytes(xing[1]) if (xing := _XING.match(head)) else 0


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


def data_size_of(file: FileReader) -> DataSize | None:
    """None if this is no WAV, AIFF, W64, CAF or AU file, or if its samples cannot be found."""
    magic = file.at(0, 4)
    if magic in (b"RIFF", b"RF64", b"BW64", b"RIFX", b"FORM"):
        return _wav_or_aiff(file, magic)
    reader = {b"riff": _w64, b"caff": _caf, b".snd": _au}.get(magic)
    return reader(file) if reader else None


def _wav_or_aiff(file: FileReader, magic: bytes) -> DataSize | None:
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


def _w64(file: FileReader) -> DataSize | None:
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


def _caf(file: FileReader) -> DataSize | None:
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


def _au(file: FileReader) -> DataSize:
    offset, size = int.from_bytes(file.at(4, 4)), int.from_bytes(file.at(8, 4))
    return DataSize(_promised(file, offset, size, None), file.size - offset)


def _promised(file: FileReader, offset: int, size: int, long_size: int | None) -> int | None:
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


def _is_chunk(file: FileReader, offset: int) -> bool:
    """Whether what follows an empty chunk is metadata rather than uncounted samples."""
    chunk = file.at(offset, 8)
    fits = int.from_bytes(chunk[4:], "little") <= file.size - offset
    return fits and chunk[:4].rstrip().isalnum()
