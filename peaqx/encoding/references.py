"""The references of a sweep: found in folders, and labelled so that none collide."""

import os
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain, count
from pathlib import Path

from peaqx.audio.decoding.decoder import Header
from peaqx.audio.decoding.inputs import read_header
from peaqx.corpus.formats.folders import AUDIO_SUFFIXES
from peaqx.corpus.listing import item_labels
from peaqx.corpus.tables.values import parse_label
from peaqx.encoding.folder_index import INDEX_FOLDER, FolderIndex
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location, absolute, is_url, name_of

ReferencePaths = Location | Iterable[Location]

_NOT_IN_FILE_NAMES = re.compile(r'[/\\:*?"<>|]|^[.~]')
_NOT_IN_MANIFESTS = re.compile(r'[\n\r\\\ud800-\udfff]|[\s"]$')
_LONGEST_NAME_BYTES = 200


def sweep_path(place: Location) -> Path:
    """An argument of a sweep as an absolute, local path whose folders hold no link and no `..`."""
    if not isinstance(place, str | os.PathLike):
        raise PeaqxError(f"A sweep takes paths of files and folders, not a {type(place).__name__}.")
    if is_url(os.fspath(place)):
        raise PeaqxError(f"{name_of(place)} is a URL, and a sweep works on local files only.")
    path = Path(absolute(place))
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def find_references(given: ReferencePaths) -> list[Path]:
    """The files named, and the audio at any depth in the folders named, each file once."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    found: dict[Path, Path] = {}
    for path in map(sweep_path, given if several else [given]):  # type: ignore[arg-type]
        files = list(_audio_below(path, set())) if path.is_dir() else [path]
        if not path.is_dir() and not path.is_file():
            raise PeaqxError(f"{name_of(path)} is not a file or a folder. Check the path.")
        if not files and not (path / INDEX_FOLDER).is_dir():
            raise PeaqxError(f"The folder {name_of(path)} holds no audio files.")
        for file in files:
            found.setdefault(file.resolve(), file)
    if not found:
        raise PeaqxError("There are no references to code. Give audio files, or folders of them.")
    return list(found.values())


def _audio_below(folder: Path, coded: set[Path]) -> Iterator[Path]:
    """The audio files at any depth, less hidden ones and those that a sweep has `coded`."""
    coded = coded | {folder / test for test in FolderIndex(folder).entries}
    for path in sorted(folder.iterdir()):
        if path.name.startswith(".") or path.name == "__MACOSX" or path in coded:
            continue
        if path.is_dir() and not folder.resolve().is_relative_to(path.resolve()):
            yield from _audio_below(path, coded)
        elif path.name.lower().endswith(AUDIO_SUFFIXES) and (path.is_file() or not path.exists()):
            yield path


def label_items(references: list[Path], index: FolderIndex) -> dict[str, Path]:
    """Each reference by the label of its item. One that is in the index keeps its label.

    A label is the file's name, with as much of its path as tells it from others of that name, and
    with a number if that would still give two items one file.
    """
    known = {index.folder / entry.reference: entry.item for entry in index.entries.values()}
    known = {path: item for path, item in known.items() if path.exists()}
    taken = {file_name(item).casefold() for item in known.values()}
    namesakes: dict[str, list[str]] = {}
    for path in dict.fromkeys([*references, *known]):
        namesakes.setdefault(path.stem, []).append(str(path))
    labels: dict[str, str] = {}
    for paths in namesakes.values():
        labels.update(zip(paths, item_labels(paths), strict=True))
    for path in references:
        if path not in known:
            plain = _safe_label(labels[str(path)])
            choices = chain([plain], (f"{plain} {number}" for number in count(2)))
            known[path] = next(one for one in choices if file_name(one).casefold() not in taken)
            taken.add(file_name(known[path]).casefold())
    return {known[path]: path for path in references}


def file_name(item: str) -> str:
    """An item's label as any file system takes it, without a suffix."""
    return _NOT_IN_FILE_NAMES.sub("_", item)


def _safe_label(label: str) -> str:
    """A label as it will come back from a manifest, and short enough to name a file."""
    label = unicodedata.normalize("NFC", label).replace('"', "'")
    label = "".join(letter if letter.isprintable() else " " for letter in label)
    label = label.encode()[-_LONGEST_NAME_BYTES:].decode(errors="ignore")
    return parse_label(label).strip() or "item"


def checked_header(reference: Path) -> Header:
    """Raises `PeaqxError` for a file that cannot be coded, or that no manifest could name."""
    if _NOT_IN_MANIFESTS.search(reference.as_posix()):
        raise PeaqxError(f"A manifest cannot hold the path {str(reference)!r}. Rename the file.")
    header = read_header(reference)
    if header.channels > 2:
        raise PeaqxError(
            f"{name_of(reference)} has {header.channels} channels; PEAQ is defined for 1 or 2. "
            "Save those that matter as a file of their own."
        )
    return header
