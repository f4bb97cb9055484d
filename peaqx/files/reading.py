"""Where a file is, a local path or an fsspec URL: its name, its bytes and its fingerprint."""

import hashlib
import os
import re
import shutil
import stat
import tempfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from peaqx.errors import PeaqxError

Location = str | os.PathLike[str]
Options = Mapping[str, Any] | None

_URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+://")
# A password may hold a slash; digits and then a slash are a port.
_USER = re.compile(r"(?<=://)(?:[^/@:\s]*:(?!\d+/)[^@\s]*@)?(?:[^/\s]*@)?")
_QUERY = re.compile(r"((?:https?://[^?\s]*\?|://[^?\s]*\?(?=[\w-]+=)))[^\s'\"]*")
_SECRET_OPTION = re.compile(
    "key|secret|token|pass|auth|credential|header|cookie|params|connection_string|sas",
    re.IGNORECASE,
)
_TAGS = ("ETag", "etag", "md5Hash")
_VERSION_KEYS = ("size", *_TAGS, "LastModified", "Last-Modified", "mtime", "created", "CRC")
_EXTRAS = {"aiohttp": "http", "requests": "http", "yarl": "http", "s3fs": "s3"}
_GONE = (404, 410)
_REMOTE_BLOCK_BYTES = 1 << 20
_SPOT_BYTES = 4096


class MissingFileError(PeaqxError):
    """The file is known not to exist, unlike one that merely cannot be read now."""


def is_url(place: str) -> bool:
    """Whether fsspec, rather than the operating system, must open it."""
    return bool(_URL.match(place))


def name_of(path: Location) -> str:
    """What messages call a file: its path, or its URL less any user, password and query."""
    text = os.fspath(path)
    if is_url(text):
        text = _without_credentials(_escaped(text))
    return text.encode(errors="backslashreplace").decode()  # Undecodable bytes stay printable.


def fingerprint_of(path: Location, options: Options) -> str:
    """Text that changes when the file does: name, size, time or tag, and a spot check."""
    local = local_path(path)
    if not local:
        return str(RemoteVersion.of(path, options))
    try:
        facts = _local_version(local)
    except (OSError, ValueError):  # Opening will report it.
        facts = ["unreadable"]
    return " ".join(map(str, [name_of(local.absolute()), *facts]))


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
    def of(url: Location, options: Options) -> "RemoteVersion":
        facts: dict[str, Any] = {"": "unreadable"}
        with suppress(Exception):  # Every file system has its own errors; opening reports them.
            system, path = _file_system(url, options)
            system.invalidate_cache(path)
            info = system.info(path)
            facts = {key: info[key] for key in _VERSION_KEYS if key in info}
        text = _escaped(os.fspath(url))
        # Not the password: it chooses no file, and a short one could be found from its digest.
        parts = [user.partition(":")[0] for user in _USER.findall(text) if user]
        parts += [found[0].removeprefix(found[1]) for found in _QUERY.finditer(text)]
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


class Bytes:
    """An open, seekable file for the decoders, which neither see its name nor its errors.

    Without a name, only the content can decide the format. An exception cannot cross a C
    library, which would take a lost connection for the end of the file: `check` raises it.
    """

    def __init__(self, path: Location, options: Options = None) -> None:
        self.label = name_of(path)
        self._options = options
        self._failure: Exception | None = None
        local = local_path(path)
        try:
            self._file = _open_local(local) if local else _open_remote(path, options)
        except Exception as error:
            raise self._explained(error) from None  # The cause may quote credentials.
        self.size = self.seek(0, os.SEEK_END)
        self.seek(0)

    def read(self, count: int) -> bytes:
        return self._guarded(self._file.read, b"", count)

    def readinto(self, buffer: Any) -> int:
        return self._guarded(self._file.readinto, 0, buffer)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            self._file.seek(offset, whence)
        except (OSError, ValueError, OverflowError):  # A damaged header can point anywhere.
            return -1
        return self.tell()

    def tell(self) -> int:
        return self._file.tell()

    def at(self, offset: int, count: int) -> bytes:
        """Up to `count` bytes from `offset` on."""
        found = self.read(count) if self.seek(offset) == offset else b""
        self.check()
        return found

    def check(self) -> None:
        """Raise `PeaqxError` if a read has failed."""
        if self._failure is not None:
            raise self._explained(self._failure) from None

    def close(self) -> None:
        self._file.close()

    def _guarded(self, call: Callable[[Any], Any], instead: Any, argument: Any) -> Any:
        try:
            return call(argument)
        except Exception as error:
            self._failure = error
            return instead

    def _explained(self, error: Exception) -> PeaqxError:
        error = _http_cause(error)
        if isinstance(error, FileNotFoundError | NotADirectoryError):
            return MissingFileError(f"{self.label} does not exist. Check the path.")
        if isinstance(error, IsADirectoryError):
            return PeaqxError(f"{self.label} is a folder, not an audio file.")
        return PeaqxError(f"{self.label} cannot be read: {cause_of(error, self._options)}.")


def cause_of(error: Exception, options: Options) -> str:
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


def without_secrets(text: str, options: Options) -> str:
    """Any text, less the credentials of the URLs in it and those among `options`."""
    text = _without_credentials(text)
    for secret in sorted(_secrets_in(options), key=len, reverse=True):
        text = text.replace(secret, "***")
    return text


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


def _escaped(url: str) -> str:
    """In running text a space or a quote ends a query; in a URL by itself it does not."""
    if found := _QUERY.search(url):
        return url[: found.end(1)] + re.sub(r"[\s'\"]", lambda c: quote(c[0]), url[found.end(1) :])
    return url


def _without_credentials(text: str) -> str:
    return _QUERY.sub(lambda found: found[1][:-1], _USER.sub("", text))


def _secrets_in(value: Any, is_secret: bool = False) -> Iterator[str]:
    if isinstance(value, Mapping):
        for key, inner in value.items():
            yield from _secrets_in(inner, is_secret or bool(_SECRET_OPTION.search(str(key))))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _secrets_in(inner, is_secret)
    elif is_secret and isinstance(value, str | bytes) and value:
        yield os.fsdecode(value)


def local_path(path: Location) -> Path | None:
    text = os.fspath(path)
    if text.startswith("file://"):
        text = re.sub(r"^file://(localhost(?=/)|/(?=[A-Za-z]:))?", "", text)
        return Path(text if os.path.lexists(text) else unquote(text))
    if is_url(text):
        return None
    return Path(text if os.path.lexists(text) else os.path.expanduser(text))  # noqa: PTH111


def _open_local(path: Path) -> Any:
    mode = path.stat().st_mode
    if stat.S_ISREG(mode) or stat.S_ISDIR(mode):
        return path.open("rb")
    if not stat.S_ISFIFO(mode):
        raise OSError("it is a device, not a file")
    # A pipe cannot seek, so it is copied. Opened without blocking, one with no writer is empty.
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        os.set_blocking(pipe.fileno(), True)
        return _copy_of(pipe)


def _copy_of(stream: Any) -> Any:
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    shutil.copyfileobj(stream, copy)
    return copy


def _file_system(url: Location, options: Options) -> Any:
    from fsspec.core import url_to_fs  # Unlike fsspec.open, it takes * and [ literally.

    return url_to_fs(os.fspath(url), **(options or {}))


def _open_remote(url: Location, options: Options) -> Any:
    system, path = _file_system(url, options)
    system.invalidate_cache(path)
    file = system.open(path, "rb", block_size=_REMOTE_BLOCK_BYTES)
    if "zip" in system.protocol:  # Its files close with it, and seek by reading from the start.
        with file:
            return _copy_of(file)
    if "http" not in system.protocol or _serves_ranges(file):
        return file
    file.close()
    with system.open(path, "rb", block_size=0) as stream:
        return _copy_of(stream)


def _serves_ranges(file: Any) -> bool:
    try:
        file.seek(-1, os.SEEK_END)
        file.read(1)
    except ValueError:
        return False
    return True


def _local_version(path: Path) -> list[Any]:
    """Uncompressed versions of one item have one size, and archives give them one time."""
    status = path.stat()
    checksum = 0
    if stat.S_ISREG(status.st_mode):
        with path.open("rb", buffering=0) as file:
            for quarter in range(4):
                file.seek(status.st_size * quarter // 4)
                checksum = zlib.crc32(file.read(_SPOT_BYTES), checksum)
    return [status.st_size, status.st_mtime_ns, checksum]
