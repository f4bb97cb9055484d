"""The index in a sweep's folder: which files a sweep wrote, and what each was made from.

An entry holds its file's digest and is written before the file takes its place. So wherever a run
is killed, a file counts as done only if it is whole and of the present recipe, which is the
fingerprint of its coder.
"""

import csv
import io
import json
import math
import os
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from threading import Lock

from peaqx.corpus.listing import PairLabels
from peaqx.errors import PeaqxError
from peaqx.files.fingerprints import digest_of
from peaqx.files.writing import write_atomically

MANIFEST = "manifest.csv"
INDEX_FOLDER = ".peaqx-sweep"

_COLUMNS = ("reference", "test", "item", "codec", "bitrate", "actual_bitrate")
_NOT_PLAIN = tuple('=+-@#" ')


@dataclass(frozen=True)
class IndexEntry:
    """One file of a sweep. Paths are as the manifest has them."""

    item: str
    codec: str
    bitrate: float
    actual_bitrate: float
    reference: str
    test: str
    reference_digest: str
    recipe_digest: str
    test_digest: str
    listed: bool = True
    """False once another recipe has been asked for: the file must not pass for its result."""

    @property
    def labels(self) -> PairLabels:
        return PairLabels(self.item, self.codec, self.bitrate)


class FolderIndex:
    """A folder's index, which is a log of JSON lines. Only one from `locked` may be written to.

    A line is an entry, which replaces any earlier one for its file, or the digest of a manifest
    that a sweep wrote.

    Attributes:
        folder: The sweep's folder.
        scratch: A folder for drafts, which is emptied before and after a sweep.
        entries: The latest entry for each file, by its `test`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.scratch = folder, folder / INDEX_FOLDER / "scratch"
        self.entries: dict[str, IndexEntry] = {}
        self._file = folder / INDEX_FOLDER / "ledger.jsonl"
        self._manifests: list[str] = []
        self._lock = Lock()
        for line in self._file.read_bytes().splitlines() if self._file.is_file() else ():
            with suppress(ValueError, TypeError):  # A line torn by a kill.
                self._apply(json.loads(line))

    def add(self, entry: IndexEntry) -> None:
        if self.entries.get(entry.test) != entry:
            self._append(asdict(entry))

    def check_manifest(self) -> None:
        """Refuse to go on if the manifest is not one that a sweep wrote."""
        path = self.folder / MANIFEST
        if os.path.lexists(path) and digest_of(path) not in self._manifests:
            raise PeaqxError(
                f"{path} was {'edited after the last' if self._manifests else 'not written by a'} "
                "sweep, and would be overwritten. Rename it, or choose another folder."
            )

    def write_manifest(self, entries: Iterable[IndexEntry]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *map(_row, entries)])
        self.check_manifest()
        digest = digest_of(text.getvalue())
        if digest != digest_of(self.folder / MANIFEST):
            self._append(digest)
            write_atomically(self.folder / MANIFEST, text.getvalue().encode(), self.scratch)

    def _apply(self, record: dict | str) -> None:
        if isinstance(record, str):
            self._manifests.append(record)
        else:
            entry = IndexEntry(**record)
            self.entries[entry.test] = entry

    def _append(self, record: dict | str) -> None:
        with self._lock, self._file.open("a", encoding="utf-8") as file:
            file.write(json.dumps(record) + "\n")
            self._apply(record)

    def _compact(self) -> None:
        records = [*dict.fromkeys(self._manifests), *map(asdict, self.entries.values())]
        text = "".join(json.dumps(record) + "\n" for record in records)
        write_atomically(self._file, text.encode(), self.scratch)


@contextmanager
def locked(folder: Path) -> Iterator[FolderIndex]:
    """The folder's index, for this sweep alone, with an empty scratch folder."""
    FolderIndex(folder).check_manifest()
    try:
        (folder / INDEX_FOLDER).mkdir(parents=True, exist_ok=True)
        lock = (folder / INDEX_FOLDER / "lock").open("a")
    except OSError as error:
        raise PeaqxError(f"Cannot write to the folder {folder}: {error.strerror}.") from None
    with lock:
        _lock_file(lock.fileno(), folder)
        index = FolderIndex(folder)
        shutil.rmtree(index.scratch, ignore_errors=True)
        index.scratch.mkdir(exist_ok=True)
        try:
            index._compact()
            yield index
        finally:
            shutil.rmtree(index.scratch, ignore_errors=True)


def _lock_file(descriptor: int, folder: Path) -> None:
    """The system frees the lock of a killed process. A file system without locks goes unguarded."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise PeaqxError(f"Another sweep is writing to {folder}. Wait for it to end.") from None
    except OSError:
        return


def _row(entry: IndexEntry) -> list[str]:
    """A row of the manifest. No cell may pass for a spreadsheet's formula or for a comment."""
    reached = "" if math.isnan(entry.actual_bitrate) else f"{entry.actual_bitrate:.2f}"
    item = f'="{entry.item}"' if entry.item.startswith(_NOT_PLAIN) else entry.item
    reference = entry.reference
    if reference.startswith(_NOT_PLAIN):
        reference = f"./{reference}"
    return [reference, entry.test, item, entry.codec, f"{entry.bitrate:.12g}", reached]
