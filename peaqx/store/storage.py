"""Where a store is, a folder or an fsspec URL, and how whole files get in and out of it."""

import errno
import os
import re
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path, PurePosixPath
from typing import Any, TypeVar
from uuid import uuid4

from peaqx.errors import PeaqxError
from peaqx.files.location import Location, Options, cause_of, local_path, name_of

BOOKS = "_peaqx"
"""The group that holds what peaqx needs to resume a run, and no reader of scores does."""
RUNS = f"{BOOKS}/runs"
JOURNAL = f"{BOOKS}/journal"

CHECK_IT = "Run `peaqx check STORE --reset-damaged`, and then score again."

_AT_ONCE = 16
_STRAY = re.compile(
    r"\.DS_Store|\._.*|\.AppleDouble|__MACOSX|Icon\r|\.localized|\.fseventsd|\.Spotlight-V100"
    r"|\.TemporaryItems|\.Trash.*|(eh)?thumbs\.db|desktop\.ini|\$RECYCLE\.BIN"
    r"|System Volume Information|\.directory|\.nfs\w+|\.fuse_hidden\w+|lost\+found|@eaDir"
    r"|\.(git)?keep|\.ipynb_checkpoints",
    re.IGNORECASE,
)
T = TypeVar("T")


class StoreError(PeaqxError):
    """The store cannot be read or written. No pair is to blame."""


class DamageError(StoreError):
    """The file `key` of a store is not as it was written. `fault` are the words to follow it."""

    def __init__(self, store: str, key: str, fault: str) -> None:
        super().__init__(store, key, fault)
        self.store, self.key, self.fault = store, key, fault

    def __str__(self) -> str:
        return f"{self.store} is damaged: {self.key} {self.fault}. {CHECK_IT}"


@dataclass(frozen=True, repr=False)
class Place:
    """Files by key. A write is all or nothing, and only a run that holds the claim may make one.

    On a file system a file is written in the run's own folder and then renamed, so whoever removes
    that folder shuts the run out at once. Object stores cannot rename, but put objects whole;
    there a writer looks for its claim first.
    """

    url: str
    is_local: bool
    options: Options = field(default=None, hash=False)
    run: str = ""

    @staticmethod
    def at(location: Location, options: Options = None) -> "Place":
        if not isinstance(location, str | os.PathLike) or not os.fspath(location):
            raise PeaqxError(f"A store is a path or a URL, such as test.zarr, not {location!r}.")
        if local := local_path(location):
            return Place(str(local.absolute()), True)
        return Place(os.fspath(location).rstrip("/"), False, options)

    @property
    def name(self) -> str:
        return name_of(self.url)

    @property
    def own(self) -> str:
        """The key of the folder that is this run's claim."""
        return f"{RUNS}/{self.run}"

    def __repr__(self) -> str:
        return f"Place({self.name!r})"

    def read(self, key: str) -> bytes | None:
        """None if there is no such file."""
        with self.explained("read"), suppress(FileNotFoundError, NotADirectoryError):
            if self.is_local:
                return Path(self.url, key).read_bytes()
            system, root = _file_system(self)
            return bytes(system.cat_file(f"{root}/{key}"))
        return None

    def read_all(self, keys: Iterable[str]) -> list[bytes | None]:
        return list(map(self.read, keys)) if self.is_local else in_threads(self.read, keys)

    def names(self, key: str = "") -> list[str]:
        """The names directly in a folder; none if it does not exist, and a file's own.

        What file managers and file servers leave in any folder is not among them.
        """
        return [name for name in self._listing(key) if not _STRAY.fullmatch(name)]

    def _listing(self, key: str) -> list[str]:
        with self.explained("read"), suppress(FileNotFoundError):
            if self.is_local:
                path = Path(self.url, key)
                return [path.name] if path.is_file() else sorted(one.name for one in path.iterdir())
            system, root = _file_system(self)
            folder = f"{root}/{key}".rstrip("/")
            system.invalidate_cache()
            paths = {path.rstrip("/") for path in system.ls(folder, detail=False)}
            return sorted(path.rpartition("/")[2] for path in paths - {folder})
        return []

    def empty_among(self, folder: str, keys: Iterable[str]) -> list[str]:
        """Those of the files below `folder` that are missing or empty. Reads none."""
        with self.explained("read"):
            if self.is_local:
                return [key for key in keys if not _size(f"{self.url}/{key}")]
            system, root = _file_system(self)
            system.invalidate_cache()
            found = system.find(f"{root}/{folder}", detail=True)
            return [key for key in keys if not found.get(f"{root}/{key}", {}).get("size")]

    def write(self, files: Mapping[str, bytes | None], *, durable: bool = False) -> None:
        """Replace files, in no order, and delete those that are None.

        `durable` waits until the disk has them, which takes milliseconds.
        """
        if not files:
            return
        if not self.is_local:
            self.check_claim()
        if self.is_local and not durable:
            for key, content in files.items():
                self._put(key, content, False)
        else:
            in_threads(lambda key: self._put(key, files[key], True), files)
            self._flush(_folders_of(files))

    def flush(self, keys: Collection[str]) -> None:
        """Wait until the disk has these files, which were written, under their names."""
        self._flush([*keys, *_folders_of(keys)])

    def remove(self, key: str) -> None:
        """Delete a folder with all that is in it, even while others add to it."""
        with self.explained("write to"):
            if not self.is_local:
                system, root = _file_system(self)
                system.invalidate_cache()
                if found := system.find(f"{root}/{key}/"):
                    in_threads(system.rm_file, found)
                return
            while Path(self.url, key).exists():
                try:
                    shutil.rmtree(Path(self.url, key))
                except NotADirectoryError:
                    Path(self.url, key).unlink(missing_ok=True)
                except OSError as error:
                    if error.errno not in (errno.ENOTEMPTY, errno.ENOENT):
                        raise

    def stake(self, claim: bytes) -> None:
        """Make this run's folder."""
        with self.explained("write to"):
            if self.is_local:
                Path(self.url, self.own).mkdir(parents=True)
        self._put(f"{self.own}/claim", claim, False)

    def withdraw(self) -> None:
        """Remove this run's folder, and those of peaqx that are then empty."""
        self.remove(self.own)
        for key in (RUNS, JOURNAL, BOOKS) * self.is_local:
            with suppress(OSError):
                Path(self.url, key).rmdir()

    def check_claim(self) -> None:
        if self.read(f"{self.own}/claim") is None:
            raise self._shut_out()

    @contextmanager
    def explained(self, verb: str) -> Iterator[None]:
        """Any file system's own errors, in words and without credentials."""
        try:
            yield
        except PeaqxError:
            raise
        except Exception as error:
            cause = cause_of(error, self.options)
            full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
            advice = " Make room and run it again: finished pairs are kept." * full
            raise StoreError(f"Cannot {verb} {self.name}: {cause}.{advice}") from None

    def _flush(self, keys: Iterable[str]) -> None:
        """All at once, so that a file system can serve them with one write of its journal."""
        if self.is_local:
            with self.explained("write to"):
                in_threads(_flush, (Path(self.url, key) for key in keys))

    def _put(self, key: str, content: bytes | None, durable: bool) -> None:
        with self.explained("write to"):
            if self.is_local:
                self._put_file(Path(self.url, key), content, durable)
            else:
                self._put_object(key, content)

    def _put_file(self, target: Path, content: bytes | None, durable: bool) -> None:
        draft = Path(self.url, self.own, uuid4().hex)
        if content is None:
            return target.unlink(missing_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            if target.parent != draft.parent:
                target.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(target)
        except FileNotFoundError:
            raise self._shut_out() from None
        except OSError:
            draft.unlink(missing_ok=True)
            raise

    def _put_object(self, key: str, content: bytes | None) -> None:
        system, root = _file_system(self)
        if content is None:
            with suppress(FileNotFoundError):
                system.rm_file(f"{root}/{key}")
            return
        if not system.async_impl:  # Object stores need no folders, and would make a bucket.
            system.makedirs(f"{root}/{key}".rpartition("/")[0], exist_ok=True)
        system.pipe_file(f"{root}/{key}", content)

    def _shut_out(self) -> StoreError:
        return StoreError(f"This run has lost its claim on {self.name}: another has taken it over.")


def _size(path: str) -> int:
    with suppress(FileNotFoundError, NotADirectoryError):
        return os.stat(path).st_size  # noqa: PTH116  # A Path would cost more than the call.
    return 0


def _folders_of(keys: Iterable[str]) -> set[str]:
    """A name is on the disk once its folder is. Windows has no way to ask for that."""
    folders = {str(folder) for key in keys for folder in PurePosixPath(key).parents}
    return folders if os.name == "posix" else set()


def _flush(path: Path) -> None:
    try:
        descriptor = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
    except FileNotFoundError:  # The folder of a file that was to be deleted, and was not there.
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some file systems cannot.
            raise
    finally:
        os.close(descriptor)


@lru_cache(maxsize=16)
def _file_system(place: Place) -> tuple[Any, str]:
    from fsspec.core import url_to_fs

    system, root = url_to_fs(place.url, **(place.options or {}))
    return system, root.rstrip("/")


def in_threads(function: Callable[[Any], T], arguments: Iterable[Any]) -> list[T]:
    """For calls that wait on a disk or a network."""
    arguments = list(arguments)
    if len(arguments) < 2:
        return list(map(function, arguments))
    threads = ThreadPoolExecutor(_AT_ONCE)
    try:
        return list(threads.map(function, arguments))
    finally:
        threads.shutdown(cancel_futures=True)
