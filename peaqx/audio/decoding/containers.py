"""Where in a file its audio lies: between any tags, and in several parts if files were joined."""

import os
import re
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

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


class Part:
    """The bytes of a file from `start` to `stop`, as a file with a position of its own.

    It is what libsndfile and FFmpeg read from. `label` and `check` are those of a `FileReader`.
    """

    def __init__(self, file: FileReader, start: int, stop: int) -> None:
        self._file, self._start, self._position = file, start, 0
        self.label, self.size, self.check = file.label, stop - start, file.check

    def read(self, count: int) -> bytes:
        count = self._seek_shared_file(count)
        found = self._file.read(count) if count else b""
        self._position += len(found)
        return found

    def readinto(self, buffer: Any) -> int:
        count = self._seek_shared_file(len(buffer))
        found = self._file.readinto(memoryview(buffer)[:count]) if count else 0
        self._position += found
        return found

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + {os.SEEK_CUR: self._position, os.SEEK_END: self.size}.get(whence, 0)
        if not 0 <= position < 1 << 63:  # A damaged header can point anywhere.
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position

    def at(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes from `offset` on. The position stays where it is."""
        count = min(count, self.size - offset)
        return self._file.at(self._start + offset, count) if offset >= 0 and count > 0 else b""

    def _seek_shared_file(self, count: int) -> int:
        """Move the shared file to this part's position, and say how many bytes may be read."""
        count, place = min(count, self.size - self._position), self._start + self._position
        return count if count > 0 and self._file.seek(place) == place else 0


def parts_of(file: FileReader) -> list[Part]:
    """The files that were joined end to end to make this one, mostly one, less leading tags."""
    first = _after_tags(file, 0)
    joins = _ogg_joins if file.at(first, 4) == b"OggS" else _counted_joins
    edges = pairwise([0, *joins(file, first), file.size])
    return [Part(file, min(_after_tags(file, start), stop), stop) for start, stop in edges]


def drop_end_tags(file: Part, audio_end: int) -> None:
    """Taggers add ID3 and APE tags to any format, and most decoders take them for audio.

    The bytes before `audio_end` are known to be samples, whatever they look like.
    """
    if (stop := file.size - _ID3V1_BYTES) >= max(1, audio_end) and file.at(stop, 3) == b"TAG":
        file.size = stop
    footer = file.at(file.size - _APE_FOOTER_BYTES, _APE_FOOTER_BYTES)
    if footer.startswith(b"APETAGEX"):
        size = int.from_bytes(footer[12:16], "little") + _APE_FOOTER_BYTES * (footer[23] >> 7)
        file.size -= size if file.size - size >= max(1, audio_end) else 0


def ends_in_id3v2(file: Part, start: int, stop: int) -> bool:
    """Whether tags that reach to the end of the file begin between `start` and `stop`."""
    start = max(0, start)
    heads = _ID3V2.finditer(file.at(start, stop - start))
    return any(_after_tags(file, start + head.start()) == file.size for head in heads)


def ogg_is_cut(file: Part) -> bool:
    """Whether an Ogg file's last page lacks its end-of-stream flag or some bytes."""
    if file.at(0, 4) != b"OggS":
        return False
    tail = file.at(max(0, file.size - _OGG_PAGE_BYTES), _OGG_PAGE_BYTES)
    page = tail[max(0, tail.rfind(b"OggS\0")) :]
    return len(page) < 27 or not page[5] & 4 or len(page) < _page_bytes(page)


def _after_tags(file: FileReader | Part, offset: int) -> int:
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
