"""Reading the bytes of a local or remote file, and saying in plain words why that failed."""

import os
import shutil
import stat
import tempfile
from collections.abc import Callable
from copy import copy
from pathlib import Path
from typing import Any

from peaqx.errors import PeaqxError
from peaqx.files.credentials import without_secrets
from peaqx.files.paths import Location, StorageOptions, local_path, name_of

_EXTRAS = {"aiohttp": "http", "requests": "http", "yarl": "http", "s3fs": "s3"}
_GONE = (404, 410)
_REMOTE_BLOCK_BYTES = 1 << 20


class MissingFileError(PeaqxError):
    """The file is known not to exist, unlike one that merely cannot be read now."""


class FileReader:
    """An open, seekable file, local or remote, that can be handed to libsndfile or FFmpeg.

    It has no `name` attribute, so that those libraries tell the format by the content alone.
    An exception cannot cross a C library, which would take a lost connection for the end of the
    file. So a failed read returns nothing, and `check` raises its error afterwards.

    Attributes:
        label: What messages call the file.
        size: Its length in bytes.
    """

    def __init__(
        self, path: Location, options: StorageOptions = None, expected: str = "an audio file"
    ) -> None:
        """Raises `PeaqxError` if it cannot be opened, and for a folder says what was `expected`."""
        self.label = name_of(path)
        self._options, self._expected = options, expected
        self._failures: list[Exception] = []
        self._start = self._position = 0
        local = local_path(path)
        try:
            self._file = _seekable(_open_local(local) if local else _open_remote(path, options))
        except Exception as error:
            raise self._explained(error) from None  # The cause may quote credentials.
        self.size: int = self._file.tell()

    def part(self, start: int, stop: int) -> "FileReader":
        """The bytes from `start` to `stop` as a file with a position of its own.

        It shares the open file and its failures, and need not be closed.
        """
        part = copy(self)
        part._start, part._position, part.size = self._start + start, 0, stop - start
        return part

    def at(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes from `offset` on. It raises at once, and keeps the position."""
        found = self._guarded(offset, count, self._file.read) or b""
        self.check()
        return found

    def read(self, count: int) -> bytes:
        found = self._guarded(self._position, count, self._file.read) or b""
        self._position += len(found)
        return found

    def readinto(self, buffer: Any) -> int:
        view = memoryview(buffer)
        count = self._guarded(self._position, len(view), lambda n: self._file.readinto(view[:n]))
        self._position += count or 0
        return count or 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        position = offset + {os.SEEK_CUR: self._position, os.SEEK_END: self.size}.get(whence, 0)
        if not 0 <= position < 1 << 63:  # A damaged header can point anywhere.
            return -1
        self._position = position
        return position

    def tell(self) -> int:
        return self._position

    def check(self) -> None:
        """Raise `PeaqxError` if a read has failed."""
        if self._failures:
            raise self._explained(self._failures[-1]) from None

    def close(self) -> None:
        self._file.close()

    def _guarded(self, offset: int, count: int, read: Callable[[int], Any]) -> Any:
        """Call `read` at `offset`, with the count that is left. None if that is 0 or it fails."""
        count = min(count, self.size - offset)
        if offset < 0 or count <= 0:
            return None
        try:
            self._file.seek(self._start + offset)
            return read(count)
        except Exception as error:
            self._failures.append(error)
            return None

    def _explained(self, error: Exception) -> PeaqxError:
        error = _http_cause(error)
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            return MissingFileError(f"{self.label} does not exist. Check the path.")
        if isinstance(error, IsADirectoryError):
            return PeaqxError(f"{self.label} is a folder, not {self._expected}.")
        return PeaqxError(f"{self.label} cannot be read: {cause_of(error, self._options)}.")


def cause_of(error: Exception, options: StorageOptions) -> str:
    """A file system's error as a phrase, without the credentials of a URL or of `options`."""
    error = _http_cause(error)
    if isinstance(error, ImportError):
        missing = getattr(error.__cause__, "name", None) or error.name or ""
        if extra := _EXTRAS.get(missing.partition(".")[0]):
            return f'such URLs need more packages. Install them with pip install "peaqx[{extra}]"'
    if _is_http(error) and (status := getattr(error, "status", 0)) >= 400:
        cause = f"the server answered HTTP {status} {getattr(error, 'message', '')}".strip()
    else:
        cause = getattr(error, "strerror", None) or str(error)
    return without_secrets(cause, options).rstrip(".") or type(error).__name__


def file_system_of(url: Location, options: StorageOptions) -> tuple[Any, str]:
    """The fsspec file system of a URL and the path within it, with nothing cached about it."""
    from fsspec.core import url_to_fs  # Unlike fsspec.open, it takes * and [ literally.

    system, path = url_to_fs(os.fspath(url), **(options or {}))
    system.invalidate_cache(path)
    return system, path


def _http_cause(error: Exception) -> Exception:
    """fsspec says that a file is not found whatever went wrong with the request for it."""
    cause = error.__cause__
    if isinstance(error, FileNotFoundError) and isinstance(cause, Exception):
        is_hidden = _is_http(cause) or isinstance(cause, TimeoutError | ValueError | TypeError)
        if is_hidden and getattr(cause, "status", None) not in _GONE:
            return cause
    return error


def _is_http(error: Exception) -> bool:
    return type(error).__module__.startswith("aiohttp")


def _open_local(path: Path) -> Any:
    """A folder is left to `open`, which raises the error that says so."""
    mode = path.stat().st_mode
    if stat.S_ISREG(mode) or stat.S_ISDIR(mode):
        return path.open("rb")
    if not stat.S_ISFIFO(mode):
        raise OSError("it is a device, not a file")
    pipe = os.open(path, os.O_RDONLY | os.O_NONBLOCK)  # Thus one with no writer is empty.
    os.set_blocking(pipe, True)
    return os.fdopen(pipe, "rb")


def _copy_of(stream: Any) -> Any:
    """A temporary file with the rest of a stream, which is then closed."""
    file = tempfile.TemporaryFile()  # noqa: SIM115
    with stream:
        shutil.copyfileobj(stream, file)
    return file


def _seekable(file: Any) -> Any:
    """The file, at its end; or a copy of it, if it cannot seek, as a pipe cannot."""
    try:
        file.seek(0, os.SEEK_END)
    except (OSError, ValueError):
        return _copy_of(file)
    return file


def _open_remote(url: Location, options: StorageOptions) -> Any:
    """A file that would seek slowly, or fail only on reading, is copied to a temporary one."""
    system, path = file_system_of(url, options)
    file = system.open(path, "rb", block_size=_REMOTE_BLOCK_BYTES)
    if "zip" in system.protocol:  # Its files close with it, and seek by reading from the start.
        return _copy_of(file)
    if "http" not in system.protocol or _serves_ranges(file):
        return file
    file.close()
    return _copy_of(system.open(path, "rb", block_size=0))


def _serves_ranges(file: Any) -> bool:
    try:
        file.seek(-1, os.SEEK_END)
        file.read(1)
    except ValueError:
        return False
    return True
