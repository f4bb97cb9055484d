"""Path patterns such as `{codec}/{bitrate}/{item}.wav`, and the files that they match."""

import os
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from peaqx.corpus.tables.values import composed, parse_bitrate
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, below, is_url, name_of, resolve
from peaqx.files.reading import cause_of, file_system_of

MOST_FILES = 2_000_000

_TOKEN = re.compile(r"(\{[^{}/]*\}|\*|\?)")
_MOST_TOKENS = 100
_MOST_STEPS = 20_000  # Ways to try on one path, which a real pattern needs a few dozen of.

FieldValues = dict[str, str]


def matching_files(text: str, root: str, storage_options: StorageOptions) -> list[str]:
    """The files that a pattern matches. A path without wildcards is given even if it is missing."""
    pattern = PathPattern(text)
    if pattern.is_plain:
        return [resolve(text, root)]
    files = pattern.files(root, storage_options)
    return [path for relative, path in files.items() if pattern.readings(relative)]


class PathPattern:
    """A path in which `{name}` and `*` stand for part of a name, and `?` for one character.

    Raises `ValueError` for text that is no pattern. A regular expression would not do, since it
    finds only one of the ways in which a path can be read.

    Attributes:
        is_plain: Whether it has no field and no wildcard.
        folder: The folders before the first of these. Letter case matters only here.
        fields: The names in braces, in lower case.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        path = text if is_url(text) else text.replace("\\", "/")
        fixed = re.split(r"[{*]" if is_url(text) else r"[{*?]", path)[0]
        self.is_plain = fixed == path
        self.folder = path[: fixed.rfind("/") + 1]
        rest = composed(path[len(self.folder) :])
        self._depth = rest.count("/")
        self._tokens = list(filter(None, _TOKEN.split(rest)))
        self.fields = {token[1:-1].lower() for token in self._tokens if token[0] == "{"}
        if set("{}") & set(_TOKEN.sub("", rest)) or not all(map(str.isidentifier, self.fields)):
            raise ValueError("braces must hold a name, as in {item}")
        if "**" in rest:
            raise ValueError("** is not a wildcard here; write */ for each folder")
        if re.search(r"[}*][{*]", rest):
            raise ValueError("two fields or wildcards need something between them to part them")
        if len(self._tokens) > _MOST_TOKENS:
            raise ValueError(f"a pattern can have at most {_MOST_TOKENS} parts")

    def files(self, root: str, storage_options: StorageOptions, deeper: int = 0) -> dict[str, str]:
        """Every file down to `deeper` folders below the pattern's depth, whether it matches or not.

        The keys are paths from `folder`, and the values are absolute paths or URLs.
        """
        start = resolve(self.folder, root) if self.folder else root
        depth = self._depth + deeper
        found = _remote(start, depth, storage_options) if is_url(start) else _local(start, depth)
        paths = list(islice(found, MOST_FILES + 1))
        if len(paths) > MOST_FILES:
            raise PeaqxError(f"{name_of(start)} holds more than {MOST_FILES:,} files, the limit.")
        return {composed(path): below(start, path) for path in sorted(paths, key=_counting_order)}

    def readings(self, path: str) -> list[FieldValues]:
        """Each way in which the fields can make up `path`, those with long first fields first."""
        if path.count("/") != self._depth:
            return []
        found: list[FieldValues] = []
        # Each attempt has the next token, the position in the path, and the fields known so far.
        attempts: list[tuple[int, int, FieldValues]] = [(0, 0, {})]
        for _ in range(_MOST_STEPS):
            if not attempts:
                return found
            index, at, fields = attempts.pop()
            if index < len(self._tokens):
                attempts += [(index + 1, *step) for step in self._steps(index, path, at, fields)]
            elif at == len(path):
                found.append(fields)
        raise PeaqxError(f"The pattern {self.text!r} can be read into {path} in too many ways.")

    def _steps(
        self, index: int, path: str, at: int, fields: FieldValues
    ) -> list[tuple[int, FieldValues]]:
        """Where a token that starts at `at` can end, each with the fields known by then."""
        token, name_end = self._tokens[index], (path + "/").index("/", at)
        if token == "?":
            return [(at + 1, fields)] if at < name_end else []
        if token == "*":
            return [(end, fields) for end in self._ends(index, path, at, name_end)]
        if token[0] != "{":
            end = at + len(token)
            return [(end, fields)] if path[at:end].lower() == token.lower() else []
        name = token[1:-1].lower()
        if name in fields:  # A field that comes twice has the same value both times.
            return [(at + len(fields[name]), fields)] if path.startswith(fields[name], at) else []
        return [
            (end, fields | {name: path[at:end]})
            for end in self._ends(index, path, at + 1, name_end)
            if name != "bitrate" or _is_bitrate(path[at:end])
        ]

    def _ends(self, index: int, path: str, first: int, last: int) -> list[int]:
        """Those positions from `first` to `last` at which the token after `index` could begin."""
        ends = range(first, last + 1)
        if index + 1 == len(self._tokens):
            return [end for end in ends if end == len(path)]
        following = self._tokens[index + 1][0].lower()
        return [end for end in ends if following in ("?", path[end : end + 1].lower())]


def _is_bitrate(text: str) -> bool:
    try:
        parse_bitrate(text)
    except ValueError:
        return False
    return True


def _counting_order(path: str) -> list[str]:
    """A sort key by which item2 comes before item10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path)]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "__MACOSX"


def _local(folder: str, depth: int) -> Iterator[str]:
    """The relative paths of the files. Links are followed, which the depth makes safe."""
    for parent, folders, files in os.walk(folder, followlinks=True):
        parts = Path(parent).relative_to(folder).parts
        folders[:] = [name for name in folders if len(parts) < depth and not _is_hidden(name)]
        yield from ("/".join([*parts, name]) for name in files if not _is_hidden(name))


def _remote(url: str, depth: int, storage_options: StorageOptions) -> Iterator[str]:
    try:
        system, folder = file_system_of(url, storage_options)
        found = system.find(folder, maxdepth=depth + 1)
    except Exception as error:  # Every file system has its own errors, which may quote secrets.
        raise PeaqxError(
            f"{name_of(url)} cannot be listed: {cause_of(error, storage_options)}. Check the "
            "address and the credentials."
        ) from None
    for path in found:
        relative = path.removeprefix(folder.rstrip("/")).lstrip("/")
        if relative and not any(map(_is_hidden, relative.split("/"))):
            yield relative
