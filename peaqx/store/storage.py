"""The files of a store, in a folder or at an fsspec URL. Each is read and written whole."""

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

from peaqx.errors import PeaqxError
from peaqx.files.paths import Location, StorageOptions, local_path, name_of
from peaqx.files.reading import cause_of, file_system_of
from peaqx.files.writing import write_atomically

INTERNAL = "_peaqx"
"""The group that holds what peaqx needs to resume a run, and no reader of scores does."""
RUNS = f"{INTERNAL}/runs"
JOURNAL = f"{INTERNAL}/journal"
LEDGER = f"{INTERNAL}/ledger"

MISSING, CHANGED, UNDECODABLE = "is missing", "is not as it was written", "cannot be decoded"
"""The common faults of a damaged file, as the words that follow its key in a message."""

_THREADS = 16
_STRAY_FILE = re.compile(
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
        return (
            f"{self.store} is damaged: {self.key} {self.fault}. "
            "Run `peaqx check STORE --reset-damaged`, and then score again."
        )


@dataclass(frozen=True, repr=False)
class Storage:
    """A store's files, by their key: the path within the store.

    A write is all or nothing, and only the run that has claimed the store may make one. On a file
    system a file is written in the run's own folder and then renamed, so whoever removes that
    folder shuts the run out at once. Object stores cannot rename, but put objects whole; there a
    writer first looks whether its claim still exists.

    Attributes:
        options: For fsspec. They may hold credentials, and are never shown.
        run: The id of the run that writes; empty for a reader. `claim.claimed` sets it.
    """

    url: str
    is_local: bool
    options: StorageOptions = field(default=None, hash=False)
    run: str = ""

    @staticmethod
    def at(location: Location, options: StorageOptions = None) -> "Storage":
        if not isinstance(location, str | os.PathLike) or not os.fspath(location):
            raise PeaqxError(f"A store is a path or a URL, such as test.zarr, not {location!r}.")
        if local := local_path(location):
            return Storage(str(local.absolute()), True)
        return Storage(os.fspath(location).rstrip("/"), False, options)

    @property
    def name(self) -> str:
        """What messages call the store."""
        return name_of(self.url)

    @property
    def run_folder(self) -> str:
        """The key of the folder that holds this run's claim, and the files that it is writing."""
        return f"{RUNS}/{self.run}"

    @property
    def claim_key(self) -> str:
        return f"{self.run_folder}/claim"

    def __repr__(self) -> str:
        return f"Storage({self.name!r})"

    def read(self, key: str) -> bytes | None:
        """A file's content, or None if there is no such file."""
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
        names = []
        with self.explained("read"), suppress(FileNotFoundError):
            if self.is_local:
                path = Path(self.url, key)
                names = [path.name] if path.is_file() else [one.name for one in path.iterdir()]
            else:
                system, root = _file_system(self)
                folder = f"{root}/{key}".rstrip("/")
                system.invalidate_cache()
                paths = {path.rstrip("/") for path in system.ls(folder, detail=False)}
                names = [path.rpartition("/")[2] for path in paths - {folder}]
        return sorted(name for name in names if not _STRAY_FILE.fullmatch(name))

    def missing_or_empty(self, folder: str, keys: Iterable[str]) -> list[str]:
        """Those of `keys`, all below `folder`, whose files are missing or empty. Reads none."""
        with self.explained("read"):
            if self.is_local:
                return [key for key in keys if not _size(f"{self.url}/{key}")]
            system, root = _file_system(self)
            system.invalidate_cache()
            found = system.find(f"{root}/{folder}", detail=True)
            return [key for key in keys if not found.get(f"{root}/{key}", {}).get("size")]

    def differing(self, files: Mapping[str, bytes | None]) -> dict[str, bytes | None]:
        """Those of `files` that the store does not already hold with that content."""
        stored = dict(zip(files, self.read_all(files), strict=True))
        return {key: content for key, content in files.items() if content != stored[key]}

    def write(self, files: Mapping[str, bytes | None], *, durable: bool = False) -> None:
        """Replace files, in no order, and delete those that are None.

        `durable` waits until the disk has them, which takes milliseconds.
        """
        if not files:
            return
        if not self.is_local and not self.has_claim():
            raise self._claim_lost()
        with self.explained("write to"):
            if not self.is_local:
                in_threads(lambda key: self._put_object(key, files[key]), files)
            elif durable:
                in_threads(lambda key: self._put_file(Path(self.url, key), files[key], True), files)
                self._sync(_folders_of(files))
            else:
                for key, content in files.items():
                    self._put_file(Path(self.url, key), content, False)

    def flush(self, keys: Collection[str]) -> None:
        """Wait until the disk has these files, which were written, under their names."""
        if self.is_local:
            with self.explained("write to"):
                self._sync([*keys, *_folders_of(keys)])

    def remove(self, key: str) -> None:
        """Delete a folder with all that is in it, even while others add to it."""
        with self.explained("write to"):
            if not self.is_local:
                system, root = _file_system(self)
                system.invalidate_cache()
                in_threads(system.rm_file, system.find(f"{root}/{key}/"))
                return
            while Path(self.url, key).exists():
                try:
                    shutil.rmtree(Path(self.url, key))
                except NotADirectoryError:
                    Path(self.url, key).unlink(missing_ok=True)
                except OSError as error:
                    if error.errno not in (errno.ENOTEMPTY, errno.ENOENT):
                        raise

    def create_claim(self, content: bytes) -> None:
        """Make this run's folder and claim. It is the only write that needs no claim."""
        with self.explained("write to"):
            if self.is_local:
                Path(self.url, self.run_folder).mkdir(parents=True)
                self._put_file(Path(self.url, self.claim_key), content, False)
            else:
                self._put_object(self.claim_key, content)

    def remove_claim(self) -> None:
        """Remove this run's folder, and those of peaqx that are then empty."""
        self.remove(self.run_folder)
        if self.is_local:
            for key in (RUNS, JOURNAL, INTERNAL):
                with suppress(OSError):
                    Path(self.url, key).rmdir()

    def has_claim(self) -> bool:
        return self.read(self.claim_key) is not None

    @contextmanager
    def explained(self, verb: str) -> Iterator[None]:
        """Turns any file system's own errors into a `StoreError` that quotes no credentials."""
        try:
            yield
        except PeaqxError:
            raise
        except Exception as error:
            message = f"Cannot {verb} {self.name}: {cause_of(error, self.options)}."
            if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT):
                message += " Make room and run it again: finished pairs are kept."
            raise StoreError(message) from None

    def _sync(self, keys: Iterable[str]) -> None:
        """All at once, so that a file system can serve them with one write of its journal."""
        in_threads(_fsync, (Path(self.url, key) for key in keys))

    def _put_file(self, target: Path, content: bytes | None, durable: bool) -> None:
        if content is None:
            return target.unlink(missing_ok=True)
        try:
            write_atomically(target, content, Path(self.url, self.run_folder), durable=durable)
        except FileNotFoundError:
            raise self._claim_lost() from None

    def _put_object(self, key: str, content: bytes | None) -> None:
        system, root = _file_system(self)
        if content is None:
            with suppress(FileNotFoundError):
                system.rm_file(f"{root}/{key}")
            return
        if not system.async_impl:  # Object stores need no folders, and would make a bucket.
            system.makedirs(f"{root}/{key}".rpartition("/")[0], exist_ok=True)
        system.pipe_file(f"{root}/{key}", content)

    def _claim_lost(self) -> StoreError:
        return StoreError(f"This run has lost its claim on {self.name}: another has taken it over.")


def in_threads(function: Callable[[Any], T], arguments: Iterable[Any]) -> list[T]:
    """Like `map`, for calls that wait on a disk or a network. The first error cancels the rest."""
    arguments = list(arguments)
    if len(arguments) < 2:
        return list(map(function, arguments))
    threads = ThreadPoolExecutor(_THREADS)
    try:
        return list(threads.map(function, arguments))
    finally:
        threads.shutdown(cancel_futures=True)


def _size(path: str) -> int:
    with suppress(FileNotFoundError, NotADirectoryError):
        return os.stat(path).st_size  # noqa: PTH116  # A Path would cost more than the call.
    return 0


def _folders_of(keys: Iterable[str]) -> set[str]:
    """A name is on the disk once its folder is. Windows has no way to ask for that."""
    folders = {str(folder) for key in keys for folder in PurePosixPath(key).parents}
    return folders if os.name == "posix" else set()


def _fsync(path: Path) -> None:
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
def _file_system(storage: Storage) -> tuple[Any, str]:
    system, root = file_system_of(storage.url, storage.options)
    return system, root.rstrip("/")
