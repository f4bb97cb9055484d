"""Telling whether a pair's audio is what it was: at a glance, and failing that by its content."""

import hashlib
import zlib
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

from peaqx.audio.decoding.files import FileInput
from peaqx.audio.signal import Input
from peaqx.errors import PeaqxError
from peaqx.files.location import Bytes, MissingFileError, RemoteVersion, local_path

_READ_BYTES = 1 << 18


@dataclass(frozen=True)
class Unreadable:
    """Stands for the content of a file that may well exist, but cannot be read now."""

    reason: str


Content = str | Unreadable
"""A fingerprint, which is empty if a file does not exist."""


def hashed(*parts: object) -> str:
    return hashlib.blake2b(ascii(parts).encode(), digest_size=12).hexdigest()


def glance(audio: Input) -> str:
    """Changes whenever the audio does, and also when its file is moved, copied or touched."""
    changed: object = 0
    if isinstance(audio, FileInput) and (path := local_path(audio.path)):
        with suppress(OSError, ValueError):
            changed = path.stat().st_ctime_ns  # Unlike mtime, no program can set it back.
    elif isinstance(audio, FileInput):
        version = RemoteVersion.of(audio.path, audio.storage_options)
        if version.is_size_alone:
            with suppress(PeaqxError):
                changed = _checksum(audio)
        return f"{version} {_part(audio)} {changed}"
    return f"{audio.fingerprint()} {changed}"


def earlier_glance(audio: Input) -> str | None:
    """The glance of peaqx 0.1, which ignored a URL's query. None if that leaves a doubt."""
    if not isinstance(audio, FileInput) or local_path(audio.path):
        return glance(audio)
    version = RemoteVersion.of(audio.path, audio.storage_options)
    if version.hidden and not version.has_tag:
        return None
    return f"{replace(version, hidden='')} {_part(audio)} 0"


def contents_of(reference: Input, tests: Sequence[Input]) -> list[Content]:
    """Of each pair; the same wherever local files lie."""
    first = _content(reference) if tests else ""
    if not known(first):
        return [first] * len(tests)
    return [hashed(first, second) if known(second) else second for second in map(_content, tests)]


def known(content: Content | None) -> str:
    """The fingerprint, or empty text if there is none."""
    return content if isinstance(content, str) else ""


def is_reachable(file: FileInput) -> bool:
    with suppress(PeaqxError), closing(Bytes(file.path, file.storage_options)):
        return True
    return False


def _content(audio: Input) -> Content:
    if not isinstance(audio, FileInput):
        return audio.fingerprint()
    try:
        if path := local_path(audio.path):
            return f"{_remembered_checksum(path, glance(audio))} {_part(audio)}"
        version = RemoteVersion.of(audio.path, audio.storage_options)
        if version.hidden or version.is_size_alone:  # A renewed signature must change nothing.
            return f"{_checksum(audio)} {_part(audio)}"
        Bytes(audio.path, audio.storage_options).close()
    except MissingFileError:
        return ""
    except PeaqxError as error:
        return Unreadable(str(error))
    return f"{version} {_part(audio)}"  # Downloading it a second time would not be cheap.


def _part(file: FileInput) -> str:
    return f"{file.channels} {file.start}:{file.stop}"


@lru_cache(maxsize=256)
def _remembered_checksum(path: Path, version: str) -> str:
    """`version` only keys the cache."""
    return _checksum(FileInput(path))


def _checksum(audio: FileInput) -> str:
    checksum = 0
    with closing(Bytes(audio.path, audio.storage_options)) as file:
        while block := file.read(_READ_BYTES):
            checksum = zlib.crc32(block, checksum)
        file.check()
        return f"{file.size} {checksum}"
