"""Telling whether a file has changed: quickly by its metadata, or surely by its content.

Stores and the folders of sweeps keep these texts, so their form must not change.
"""

import hashlib
import os
import stat
import zlib
from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.files.credentials import users_and_queries
from peaqx.files.paths import Location, StorageOptions, local_path, name_of
from peaqx.files.reading import FileReader, file_system_of

_TAGS = ("ETag", "etag", "md5Hash")
_VERSION_KEYS = ("size", *_TAGS, "LastModified", "Last-Modified", "mtime", "created", "CRC")
_SPOT_BYTES = 4096
_READ_BYTES = 1 << 18


def fingerprint_of(path: Location, options: StorageOptions = None) -> str:
    """A file's name, its size, and its time or its server's tag. A local one is spot-checked."""
    local = local_path(path)
    if not local:
        return str(RemoteVersion.of(path, options))
    try:
        facts = _local_facts(local)
    except (OSError, ValueError):  # Opening will report it.
        facts = "unreadable"
    return f"{name_of(local.absolute())} {facts}"


def quick_fingerprint(path: Location, options: StorageOptions, selection: str) -> str:
    """Text that changes whenever the file does, and also when it is moved, copied or touched.

    The file is read whole only if its server tells nothing but its size. `selection` says which
    part of the file is meant, and is included as it is.
    """
    change: object = 0
    if local := local_path(path):
        with suppress(OSError, ValueError):
            change = local.stat().st_ctime_ns  # Unlike mtime, no program can set it back.
        return f"{fingerprint_of(path)} {selection} {change}"
    version = RemoteVersion.of(path, options)
    if version.is_size_alone:
        with suppress(PeaqxError):
            change = _checksum(path, options)
    return f"{version} {selection} {change}"


def quick_fingerprint_0_1(path: Location, options: StorageOptions, selection: str) -> str | None:
    """`quick_fingerprint` as peaqx 0.1 made it, which ignored the user and the query of a URL.

    It is None if that leaves a doubt about which file is meant.
    """
    if local_path(path):
        return quick_fingerprint(path, options, selection)
    version = RemoteVersion.of(path, options)
    if version.hidden and not version.has_tag:
        return None
    return f"{replace(version, hidden='')} {selection} 0"


def content_fingerprint(path: Location, options: StorageOptions) -> str:
    """Text that changes only when the file's bytes do, wherever a local file is moved.

    Raises `MissingFileError` if there is no such file, and `PeaqxError` if it cannot be read.
    """
    if local := local_path(path):
        return _cached_checksum(local, quick_fingerprint(path, options, ""))
    version = RemoteVersion.of(path, options)
    if version.hidden or version.is_size_alone:  # A renewed signature must change nothing.
        return _checksum(path, options)
    FileReader(path, options).close()
    return str(version)  # Downloading it a second time would not be cheap.


def digest_of(content: Path | str) -> str:
    """A SHA-256 digest of text, or of a local file's bytes. It is empty for an unreadable file."""
    if isinstance(content, str):
        return hashlib.sha256(content.encode(errors="backslashreplace")).hexdigest()[:32]
    with suppress(OSError), content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    return ""


@dataclass(frozen=True)
class RemoteVersion:
    """What tells the file at a URL from another, and from its own earlier content.

    Attributes:
        facts: What its server says: size, tag and time.
        hidden: A digest of the user and the query, which `name` lacks; empty if there are none.
            They may choose the file, or merely grant access to it.
    """

    name: str
    facts: Mapping[str, Any]
    hidden: str

    @staticmethod
    def of(url: Location, options: StorageOptions) -> "RemoteVersion":
        facts: dict[str, Any] = {"": "unreadable"}
        with suppress(Exception):  # Every file system has its own errors; opening reports them.
            system, path = file_system_of(url, options)
            info = system.info(path)
            facts = {key: info[key] for key in _VERSION_KEYS if key in info}
        parts = users_and_queries(os.fspath(url))
        digest = hashlib.sha256(ascii(parts).encode()).hexdigest()
        return RemoteVersion(name_of(url), facts, digest if parts else "")

    @property
    def has_tag(self) -> bool:
        return any(key in self.facts for key in _TAGS)

    @property
    def is_size_alone(self) -> bool:
        """If so, the file can change without a sign."""
        return {*self.facts} <= {"size"}

    def __str__(self) -> str:
        return " ".join(map(str, [self.name, *self.facts.values(), *filter(None, [self.hidden])]))


def _local_facts(path: Path) -> str:
    """The size, the time, and a checksum of four spots in the file.

    The first two are not enough: uncompressed versions of one item have one size, and archives
    give them one time.
    """
    status = path.stat()
    checksum = 0
    if stat.S_ISREG(status.st_mode):
        with path.open("rb", buffering=0) as file:
            for quarter in range(4):
                file.seek(status.st_size * quarter // 4)
                checksum = zlib.crc32(file.read(_SPOT_BYTES), checksum)
    return f"{status.st_size} {status.st_mtime_ns} {checksum}"


@lru_cache(maxsize=256)
def _cached_checksum(path: Path, version: str) -> str:
    """`version` only keys the cache."""
    return _checksum(path, None)


def _checksum(path: Location, options: StorageOptions) -> str:
    checksum = 0
    with closing(FileReader(path, options)) as file:
        while block := file.read(_READ_BYTES):
            checksum = zlib.crc32(block, checksum)
        file.check()
        return f"{file.size} {checksum}"
