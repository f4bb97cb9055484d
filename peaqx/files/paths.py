"""Paths and fsspec URLs: telling them apart, naming them in messages, and joining them."""

import os
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from peaqx.files.credentials import public_url

Location = str | os.PathLike[str]
"""A local path or an fsspec URL."""

StorageOptions = Mapping[str, Any] | None
"""What fsspec needs to open a URL, such as an endpoint and credentials."""

_URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")
_DRIVE = re.compile(r"[A-Za-z]:/|//")


def is_url(place: str) -> bool:
    """Whether fsspec, rather than the operating system, must open it."""
    return bool(_URL.match(place))


def name_of(path: Location) -> str:
    """What messages call a file: its path, or its URL less any user, password and query."""
    text = os.fspath(path)
    if is_url(text):
        text = public_url(text)
    return text.encode(errors="backslashreplace").decode()  # Undecodable bytes stay printable.


def local_path(path: Location) -> Path | None:
    """The path of a local file, even one given as a file:// URL; None for any other URL."""
    text = os.fspath(path)
    if text.startswith("file://"):
        text = re.sub(r"^file://(localhost(?=/)|/(?=[A-Za-z]:))?", "", text)
        return Path(text if os.path.lexists(text) else unquote(text))
    if is_url(text):
        return None
    return Path(text if os.path.lexists(text) else os.path.expanduser(text))  # noqa: PTH111


def absolute(place: Location) -> str:
    """A URL as it is, or a path that means the same in any working folder, on any worker."""
    text = os.fspath(place)
    return text if is_url(text) else str(Path(os.path.expanduser(text)).absolute())  # noqa: PTH111


def folder_of(place: str) -> str:
    """The folder that holds a file."""
    if not is_url(place):
        return str(Path(place).parent)
    scheme, path, outer = _parts(place)
    return f"{scheme}{path.partition('?')[0].rpartition('/')[0]}{outer}"


def below(folder: str, relative: str) -> str:
    """`relative`, with forward slashes, within `folder`."""
    if not is_url(folder):
        return os.path.join(folder, relative)  # noqa: PTH118
    scheme, path, outer = _parts(folder)
    parts = path.rstrip("/").split("/") if path else []
    for part in relative.split("/"):
        if part == ".." and len(parts) > (not outer):
            parts.pop()
        elif part not in ("", "."):
            parts.append(part)
    return f"{scheme}{'/'.join(parts)}{outer}"


def _parts(url: str) -> tuple[str, str, str]:
    """The scheme, the path and what holds them, as in zip://audio/a.wav::s3://bucket/test.zip."""
    scheme, slashes, rest = url.partition("://")
    path = re.split(r"::(?![\da-f:]*\])", rest)[0]  # Not those of an IPv6 address.
    return scheme + slashes, path, rest[len(path) :]


def resolve(written: str, folder: str) -> str:
    """Where a path in a table or a catalog points: it may have been written on Windows."""
    if is_url(written):
        return written
    path = written.replace("\\", "/")
    if _DRIVE.match(path) and os.name != "nt":
        return _from_windows_drive(path, folder)
    if path.startswith("~/"):
        return absolute(path)
    place = path if os.path.isabs(path) else below(folder, path)  # noqa: PTH117
    if is_url(place):
        return place
    if "/../" not in place:  # Past a symbolic link, .. is not the folder before it.
        place = os.path.normpath(place)
    return place if place.isascii() else _as_spelled_on_disk(place)


def _from_windows_drive(path: str, folder: str) -> str:
    """Find a file that was on a Windows drive, and has been moved into `folder` on this system.

    The longest tail of `path` that exists in `folder` wins. The file's name alone is not enough,
    unless its old folder had the name of `folder`, or it had no folder.
    """
    parts = path.split("/")
    if not is_url(folder) and not os.path.lexists(path):
        for first in range(1, max(2, len(parts) - 1)):
            if parts[first] and os.path.lexists(place := below(folder, "/".join(parts[first:]))):
                return place
        if parts[-2] == Path(folder).name and os.path.lexists(place := below(folder, parts[-1])):
            return place
    return path


def _as_spelled_on_disk(place: str) -> str:
    """macOS writes an accent as a character of its own, and most programs do not."""
    spellings = (place, unicodedata.normalize("NFC", place), unicodedata.normalize("NFD", place))
    return next((spelling for spelling in spellings if os.path.lexists(spelling)), place)
