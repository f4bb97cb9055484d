"""What a sweep's folder remembers: which files are its own, and what each was made from.

An entry holds its file's digest and is written before the file takes its place. So wherever a run
is killed, a file counts as done only if it is whole and of the present recipe.
"""

import csv
import hashlib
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

from peaqx.corpus.listing import Cell
from peaqx.errors import PeaqxError

MANIFEST = "manifest.csv"
PRIVATE = ".peaqx-sweep"

_COLUMNS = ("reference", "test", "item", "codec", "bitrate", "actual_bitrate")
_NOT_PLAIN = tuple('=+-@#" ')


@dataclass(frozen=True)
class Entry:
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
    def cell(self) -> Cell:
        return Cell(self.item, self.codec, self.bitrate)


def digest_of(content: Path | str) -> str:
    """Of text, or of a file's bytes, which a checkout or a copy leaves alone; "" for no file."""
    if isinstance(content, str):
        return hashlib.sha256(content.encode(errors="backslashreplace")).hexdigest()[:32]
    with suppress(OSError), content.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:32]
    return ""


class Ledger:
    """The entries of a folder, by their `test`. Only one from `locked` may be written to."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.scratch = folder, folder / PRIVATE / "scratch"
        self.entries: dict[str, Entry] = {}
        self._file = folder / PRIVATE / "ledger.jsonl"
        self._manifests: list[str] = []
        self._turn = Lock()
        for line in self._file.read_bytes().splitlines() if self._file.is_file() else ():
            with suppress(ValueError, TypeError):  # A line torn by a kill.
                self._take(json.loads(line))

    def enter(self, entry: Entry) -> None:
        if self.entries.get(entry.test) != entry:
            self._append(asdict(entry))

    def check_manifest(self) -> None:
        """Refuse to go on if the manifest holds anyone's work but ours."""
        path = self.folder / MANIFEST
        if os.path.lexists(path) and digest_of(path) not in self._manifests:
            raise PeaqxError(
                f"{path} was {'edited after the last' if self._manifests else 'not written by a'} "
                "sweep, and would be overwritten. Rename it, or choose another folder."
            )

    def write_manifest(self, entries: Iterable[Entry]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *map(_row, entries)])
        self.check_manifest()
        if (digest := digest_of(text.getvalue())) != digest_of(self.folder / MANIFEST):
            self._append(digest)
            self._replace(self.folder / MANIFEST, text.getvalue())

    def _take(self, record: dict | str) -> None:
        if isinstance(record, str):
            self._manifests.append(record)
        else:
            entry = Entry(**record)
            self.entries[entry.test] = entry

    def _append(self, record: dict | str) -> None:
        with self._turn, self._file.open("a", encoding="utf-8") as file:
            file.write(json.dumps(record) + "\n")
            self._take(record)

    def _compact(self) -> None:
        records = [*dict.fromkeys(self._manifests), *map(asdict, self.entries.values())]
        self._replace(self._file, "".join(json.dumps(record) + "\n" for record in records))

    def _replace(self, path: Path, text: str) -> None:
        draft = self.scratch / path.name
        draft.write_bytes(text.encode())
        draft.replace(path)


@contextmanager
def locked(folder: Path) -> Iterator[Ledger]:
    """The folder's ledger, for this sweep alone, with an empty scratch folder."""
    Ledger(folder).check_manifest()
    try:
        (folder / PRIVATE).mkdir(parents=True, exist_ok=True)
        lock = (folder / PRIVATE / "lock").open("a")
    except OSError as error:
        raise PeaqxError(f"Cannot write to the folder {folder}: {error.strerror}.") from None
    with lock:
        _hold(lock.fileno(), folder)
        ledger = Ledger(folder)
        shutil.rmtree(ledger.scratch, ignore_errors=True)
        ledger.scratch.mkdir(exist_ok=True)
        try:
            ledger._compact()
            yield ledger
        finally:
            shutil.rmtree(ledger.scratch, ignore_errors=True)


def _hold(descriptor: int, folder: Path) -> None:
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


def _row(entry: Entry) -> list[str]:
    """No cell may pass for a formula in a spreadsheet, or for a comment in a manifest."""
    reached = "" if math.isnan(entry.actual_bitrate) else f"{entry.actual_bitrate:.2f}"
    item = f'="{entry.item}"' if entry.item.startswith(_NOT_PLAIN) else entry.item
    reference = "./" * entry.reference.startswith(_NOT_PLAIN) + entry.reference
    return [reference, entry.test, item, entry.codec, f"{entry.bitrate:.12g}", reached]
