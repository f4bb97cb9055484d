"""Paths and URLs as catalogs and manifests write them."""

import os
import re
import unicodedata
from pathlib import Path

from peaqx.files.location import Location, is_url

_DRIVE = re.compile(r"[A-Za-z]:/|//")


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
        return _moved(path, folder)
    if path.startswith("~/"):
        return absolute(path)
    place = path if os.path.isabs(path) else below(folder, path)  # noqa: PTH117
    if is_url(place):
        return place
    if "/../" not in place:  # Past a symbolic link, .. is not the folder before it.
        place = os.path.normpath(place)
    return place if place.isascii() else _as_spelled_on_disk(place)


def _moved(path: str, folder: str) -> str:
    """A path on a Windows drive: the longest end of it that `folder` holds, with its own folder."""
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
