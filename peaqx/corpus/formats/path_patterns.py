"""Path patterns such as `{codec}/{bitrate}/{item}.wav`, and the files that they match."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from peaqx.corpus.tables.values import parse_bitrate
from peaqx.errors import PeaqxError
from peaqx.files.location import Options, cause_of, is_url, name_of
from peaqx.files.paths import below, resolve

MOST_FILES = 2_000_000

_TOKEN = re.compile(r"(\{[^{}/]*\}|\*|\?)")
_MOST_TOKENS = 100
_MOST_STEPS = 20_000  # Ways to try on one path, which a real pattern needs a few dozen of.

Fields = dict[str, str]


class Pattern:
    """A path in which `{name}` and `*` stand for part of a name, and `?` for one character.

    Raises `ValueError` for text that is no pattern. Letter case matters only in the folders before
    the first of these.
    """

    def __init__(self, text: str) -> None:
        self.text = text
        path = text if is_url(text) else text.replace("\\", "/")
        fixed = re.split(r"[{*]" if is_url(text) else r"[{*?]", path)[0]
        self.is_plain = fixed == path
        self.folder = path[: fixed.rfind("/") + 1]
        rest = unicodedata.normalize("NFC", path[len(self.folder) :])
        self._depth = rest.count("/")
        self._tokens = list(filter(None, _TOKEN.split(rest)))
        self.fields = {token[1:-1].lower() for token in self._tokens if token[0] == "{"}
        self._check(rest)

    def files(self, root: str, storage_options: Options, deeper: int = 0) -> dict[str, str]:
        """The place of every file down to `deeper` below the pattern, by its path from `folder`."""
        start = resolve(self.folder, root) if self.folder else root
        depth = self._depth + deeper
        found = _remote(start, depth, storage_options) if is_url(start) else _local(start, depth)
        paths = []
        for path in found:
            paths.append(path)
            if len(paths) > MOST_FILES:
                raise PeaqxError(
                    f"{name_of(start)} holds more than {MOST_FILES:,} files, the limit."
                )
        paths.sort(key=_counting_order)
        return {unicodedata.normalize("NFC", path): below(start, path) for path in paths}

    def readings(self, path: str) -> list[Fields]:
        """Each way in which the fields can make up `path`, those with long first fields first."""
        if path.count("/") != self._depth:
            return []
        found: list[Fields] = []
        pending: list[tuple[int, int, Fields]] = [(0, 0, {})]
        for _ in range(_MOST_STEPS):
            if not pending:
                return found
            token, at, fields = pending.pop()
            if token < len(self._tokens):
                pending += [(token + 1, *step) for step in self._steps(token, path, at, fields)]
            elif at == len(path):
                found.append(fields)
        raise PeaqxError(f"The pattern {self.text!r} can be read into {path} in too many ways.")

    def _steps(
        self, index: int, path: str, at: int, fields: Fields
    ) -> Iterator[tuple[int, Fields]]:
        """Where a token that starts at `at` can end, with the fields known by then."""
        token, last = self._tokens[index], (path + "/").index("/", at)
        name = token[1:-1].lower() if token[0] == "{" else None
        if token == "?":
            yield from [(at + 1, fields)] * (at < last)
        elif name in fields:
            yield from [(at + len(fields[name]), fields)] * path.startswith(fields[name], at)
        elif name is None and token != "*":
            yield from [(at + len(token), fields)] * (
                path[at : at + len(token)].lower() == token.lower()
            )
        else:
            for end in range(at + bool(name), last + 1):
                if self._can_follow(index + 1, path, end) and _suits(name, path[at:end]):
                    yield end, fields | {name: path[at:end]} if name else fields

    def _can_follow(self, index: int, path: str, at: int) -> bool:
        if index == len(self._tokens):
            return at == len(path)
        first = self._tokens[index][0]
        return first in "{*?" or path[at : at + 1].lower() == first.lower()

    def _check(self, rest: str) -> None:
        if set("{}") & set(_TOKEN.sub("", rest)) or not all(map(str.isidentifier, self.fields)):
            raise ValueError("braces must hold a name, as in {item}")
        if "**" in rest:
            raise ValueError("** is not a wildcard here; write */ for each folder")
        if re.search(r"[}*][{*]", rest):
            raise ValueError("two fields or wildcards need something between them to part them")
        if len(self._tokens) > _MOST_TOKENS:
            raise ValueError(f"a pattern can have at most {_MOST_TOKENS} parts")


def matches(text: str, root: str, storage_options: Options) -> list[str]:
    """The files that a path names: with no wildcard itself, whether it exists or not."""
    pattern = Pattern(text)
    if pattern.is_plain:
        return [resolve(text, root)]
    files = pattern.files(root, storage_options)
    return [place for path, place in files.items() if pattern.readings(path)]


def _suits(name: str | None, value: str) -> bool:
    try:
        return name != "bitrate" or parse_bitrate(value) >= 0
    except ValueError:
        return False


def _counting_order(path: str) -> list[str]:
    """item2 comes before item10."""
    return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path)]


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "~$")) or name == "__MACOSX"


def _local(folder: str, depth: int) -> Iterator[str]:
    """Links are followed, which the depth makes safe."""
    for parent, folders, files in os.walk(folder, followlinks=True):
        parts = Path(parent).relative_to(folder).parts
        folders[:] = [name for name in folders if len(parts) < depth and not _is_hidden(name)]
        yield from ("/".join([*parts, name]) for name in files if not _is_hidden(name))


def _remote(url: str, depth: int, storage_options: Options) -> Iterator[str]:
    from fsspec.core import url_to_fs

    try:
        system, folder = url_to_fs(url, **(storage_options or {}))
        system.invalidate_cache(folder)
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
