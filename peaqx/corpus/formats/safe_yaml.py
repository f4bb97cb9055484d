"""YAML as plain lists, dicts and text, within limits. No tag is obeyed, so no code can run.

PyYAML parses the text into events, and the document is built from those. Its own loaders set no
limit on nesting or on what aliases expand to, and silently take the last of two equal keys.
"""

from collections.abc import Iterator
from typing import Any

import yaml

from peaqx.corpus.tables.reader import decode, read_bytes
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, name_of

MOST_BYTES = 4 << 20
MOST_NESTING = 32
MOST_ALIASES = 10_000
MOST_VALUES = 500_000
"""With every alias counted as all that it stands for."""

_NULLS = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {
    f"tag:yaml.org,2002:{kind}" for kind in ["str", "int", "float", "bool", "null", "map", "seq"]
}
_BRACES = (
    " A value that starts with { or * needs quotation marks, as in test: '{codec}/{item}.wav'."
)


class Unquoted(str):
    """A scalar without quotation marks. It stays text, as 007 and NO must, until a schema asks."""


def read_yaml(path: str, storage_options: StorageOptions) -> Any:
    """The one document of a file; None if it is empty."""
    name = name_of(path)
    return parse_yaml(decode(read_bytes(path, storage_options, MOST_BYTES), name), name)


def parse_yaml(text: str, name: str, *, repeated_keys: bool = False) -> Any:
    """The one document in `text`. With `repeated_keys`, the first of two equal keys counts."""
    try:
        events = yaml.parse(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        return _DocumentBuilder(events, name, repeated_keys).document()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line if mark else 0
        written = "".join(text.split("\n")[line : line + 1])
        hint = _BRACES if "{" in written or "*" in written else ""
        hint = " Indent with spaces, not tabs." if "\t" in written else hint
        hint = " Replace its no-break spaces with plain ones." if "\xa0" in text else hint
        raise PeaqxError(f"{name}, line {line + 1}: not YAML: {error.problem}.{hint}") from None
    except (yaml.YAMLError, UnicodeError):
        raise PeaqxError(f"{name} is not YAML: it holds characters that text does not.") from None


class _DocumentBuilder:
    """Builds a document from the parser's events, and measures it against the limits meanwhile."""

    def __init__(self, events: Iterator[Any], name: str, repeated_keys: bool) -> None:
        self._events, self._name, self._repeated_keys = events, name, repeated_keys
        self._anchors: dict[str, Any] = {}
        self._values = self._aliases = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, 0)) is not None:
                if found is not None:
                    raise self._error(event, "a second document begins. Keep one in each file.")
                found = value
        return found

    def _node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        if event.tag not in (None, "!", *_PLAIN_TAGS):
            raise self._error(event, f"the tag {event.tag} is not allowed: this file is only data.")
        self._count(event, depth)
        value: Any
        if isinstance(event, yaml.MappingStartEvent):
            value = self._mapping(depth + 1)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._node(part, depth + 1) for part in self._parts()]
        elif event.style or event.tag == "tag:yaml.org,2002:str":
            value = event.value
        else:
            value = None if event.value in _NULLS else Unquoted(event.value)
        if event.anchor:
            self._anchors[event.anchor] = value
        return value

    def _parts(self) -> Iterator[Any]:
        """The first event of each part of the list or mapping that has just begun."""
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._parts():
            key = self._node(event, depth)
            if not isinstance(key, str):
                raise self._error(event, f"a key must be text.{_BRACES}")
            if key in own and not self._repeated_keys:
                raise self._error(event, f"the key {key!r} is given twice.")
            own.setdefault(key, self._node(next(self._events), depth))
        merged = own.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise self._error(event, "only mappings can be merged with <<.")
            own = other | own
        return own

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise self._error(event, f"*{event.anchor} refers to nothing before it.{_BRACES}")
        self._aliases += 1
        self._count(event, depth, self._anchors[event.anchor])
        return self._anchors[event.anchor]

    def _count(self, event: Any, depth: int, value: Any = None) -> None:
        """Count one value against the limits, and all within it if it is that of an alias."""
        self._values += 1
        for count, most, what in (
            (depth, MOST_NESTING, "levels of nesting"),
            (self._aliases, MOST_ALIASES, "aliases"),
            (self._values, MOST_VALUES, "values, with aliases written out"),
        ):
            if count > most:
                raise self._error(event, f"the file goes beyond the limit of {most:,} {what}.")
        if isinstance(value, list | dict):
            for part in value if isinstance(value, list) else [*value, *value.values()]:
                self._count(event, depth + 1, part)

    def _error(self, event: Any, cause: str) -> PeaqxError:
        return PeaqxError(f"{self._name}, line {event.start_mark.line + 1}: {cause}")
