"""A webMUSHRA configuration: the sounds that it plays, under the names that its results use.

Its YAML is read as webMUSHRA reads it. That parser, yaml.js 0.3, accepts much that the standard
does not: a value without quotation marks is the rest of its line and all the lines indented under
it, whatever they hold, and of two equal keys the first counts. Such values are put in quotation
marks here, and the structure is left to the reader of standard YAML.
"""

import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import unquote

from peaqx.corpus.formats.safe_yaml import MOST_BYTES, Unquoted, parse_yaml
from peaqx.corpus.tables.reader import decode, read_bytes
from peaqx.corpus.tables.values import composed, parse_label
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, is_url, name_of, resolve

HIDDEN_REFERENCE = "reference"
ANCHORS = {"anchor35": "createAnchor35", "anchor70": "createAnchor70"}
"""The names of the anchors that the browser makes, and the keys that ask for them."""
NO_ID = "no id"

_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^']|'')*+'"""
# A line is its indent with any dashes, a key if it has one, an anchor or a tag, and its value.
_LINE = re.compile(
    r"(?P<lead> *(?:-(?:\s+|$))*)"
    rf"(?:(?P<key>(?:{_QUOTED}) *|(?![\s'\"\[{{#&])(?:(?! #).)+?):(?:\s+|$))?"
    r"(?P<marks>(?:&\S+ *|!!str +)*)(?P<value>.*)"
)
_WHOLE_QUOTED = re.compile(rf"({_QUOTED})[ \t]*(?:#.*)?$", re.MULTILINE)
# Brackets, and the quoted text and comments within which a bracket does not count.
_IN_BRACKETS = re.compile(rf"(?<=[\s\[{{,:])(?:{_QUOTED})|(?<=\s)#.*|[\[\]{{}}]")
_WITHOUT_CONTENT = re.compile(r"\s*(#.*)?|(---|\.\.\.)(\s.*)?|%YAML.*")
_BLOCK_TEXT = re.compile(r"[|>][-+\d]*\s*(#.*)?")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_LONGEST_NUMBER = 15  # Digits that a float holds exactly.


RatingKey = tuple[str, str]
"""How the results name the sound that was rated: a page's id and a stimulus's name."""


class Stimulus(NamedTuple):
    """A sound's labels as the configuration has them, and its files.

    An anchor that the browser makes has no test file.
    """

    page: str
    name: str
    reference: str
    test: str


StimuliByKey = dict[RatingKey, dict[tuple[str, str], Stimulus]]
"""By key, and then by reference and test file. Results cannot tell apart the stimuli of one key."""


@dataclass(frozen=True, eq=False)
class Configuration:
    """The stimuli of one configuration file.

    Attributes:
        name: What messages call the file.
        results_folder: The name of the folder that its results go to, from its `testId`.
        stimuli: The sounds on its pages.
    """

    name: str
    results_folder: str
    stimuli: StimuliByKey


def read_configuration(
    path: str, root: str, types: tuple[str, ...], rated: set[RatingKey], options: StorageOptions
) -> Configuration:
    """The stimuli on the pages of these types. `rated` are the keys that the results have."""
    document, name = read_document(path, options), name_of(path)
    document = document if isinstance(document, dict) else {}
    pages = [page for page in _pages(document.get("pages")) if page.get("type") in types]
    stimuli = [one for page in pages for one in _stimuli(page, root, name)]
    # Results that went through other programs may have their labels as the configuration does.
    spellings = _by_key(stimuli, as_in_results), _by_key(stimuli, str)
    by_key = max(spellings, key=lambda one: len(rated & one.keys()))
    return Configuration(name, results_folder(as_in_results(document.get("testId", ""))), by_key)


def stated_results_folder(path: str, storage_options: StorageOptions) -> str | None:
    """The results folder of a faulty configuration, if the line of its `testId` can be read."""
    with suppress(PeaqxError):
        content = read_bytes(path, storage_options, MOST_BYTES)
        if line := re.search(r"^\W*(testId *:.*)", content.decode(errors="replace"), re.MULTILINE):
            document = parse_yaml(_standard_yaml(line[1]), name_of(path))
            if isinstance(document, dict):
                return results_folder(as_in_results(document["testId"]))
    return None


def results_folder(test_id: object) -> str:
    """The name of the folder in which webMUSHRA keeps a test's results."""
    return re.sub(r"\W+", "-", composed(str(test_id))).lower()


def rating_key(page: str, name: str) -> RatingKey:
    """The key of a sound, with its blanks and accents as they come out of a table."""
    return parse_label(composed(page)), parse_label(composed(name))


def as_in_results(label: str) -> str:
    """A label as webMUSHRA writes it: 1.10 as 1.1, and 010, which it takes for octal, as 8."""
    if not (isinstance(label, Unquoted) and _is_number(label)):
        return label
    if re.fullmatch(r"0\d+", label):
        return str(int(re.sub("[89]", "", label), 8))
    return f"{float(label):.{_LONGEST_NUMBER}g}"


def _is_number(text: str) -> bool:
    return len(text) <= _LONGEST_NUMBER and bool(_NUMBER.fullmatch(text))


def _pages(node: Any) -> Iterator[dict[str, Any]]:
    """Pages that are shown in random order stand in lists within the list."""
    if isinstance(node, dict):
        yield node
    elif isinstance(node, list):
        for part in node:
            yield from _pages(part)


def _stimuli(page: dict[str, Any], root: str, name: str) -> Iterator[Stimulus]:
    label, reference, paths = page.get("id") or NO_ID, page.get("reference"), page.get("stimuli")
    if isinstance(paths, list) or not paths:  # The stimuli of a list are named by their positions.
        paths = {str(number): path for number, path in enumerate(paths or [])}
    texts = [label, reference, *paths.values()] if isinstance(paths, dict) else [None]
    if not all(isinstance(text, str) for text in texts):
        raise PeaqxError(
            f"{name}: the page {page.get('id') or page.get('name')!r} needs a 'reference' and "
            "'stimuli', each with its path."
        )
    reference = _served_file(str(reference), root)
    for key, path in paths.items():
        yield Stimulus(label, key, reference, _served_file(path, root))
    if page["type"] == "mushra":
        for anchor, switch in ANCHORS.items():
            if str(page.get(switch)).lower() not in ("none", "false", "0", ""):
                yield Stimulus(label, anchor, reference, "")
        if HIDDEN_REFERENCE in paths:  # The browser's own hidden reference has that name too.
            yield Stimulus(label, HIDDEN_REFERENCE, reference, reference)


def _served_file(written: str, root: str) -> str:
    """To the browser a path is a URL: it may have %20 and a query, and / is the root."""
    path = resolve(str(written), root)
    if is_url(path) or os.path.lexists(path):
        return path
    served = resolve(unquote(written.partition("?")[0]).lstrip("/"), root)
    return served if os.path.lexists(served) else path


def _by_key(stimuli: list[Stimulus], spelled: Callable[[str], str]) -> StimuliByKey:
    by_key: StimuliByKey = {}
    for one in stimuli:
        key = rating_key(spelled(one.page), spelled(one.name))
        by_key.setdefault(key, {}).setdefault((one.reference, one.test), one)
    return by_key


def read_document(path: str, storage_options: StorageOptions) -> Any:
    """A configuration as lists, dicts and text."""
    name, content = name_of(path), read_bytes(path, storage_options, MOST_BYTES)
    try:
        text = decode(content, name)
    except PeaqxError:  # A browser goes on, and so the test ran.
        text = content.decode("utf-8-sig", errors="replace")
    return parse_yaml(_standard_yaml(text), name, repeated_keys=True)


def _standard_yaml(text: str) -> str:
    """The same document in standard YAML. Lines keep their numbers, for error messages."""
    text = _UNPRINTABLE.sub(" ", re.sub(r"\r\n?", "\n", text))
    lines, start = [], 0
    while start < len(text):
        entry, end = _entry(text, start)
        lines.append(entry + "\n" * (text.count("\n", start, end) - entry.count("\n")))
        start = end + 1
    return "\n".join(lines)


def _entry(text: str, start: int) -> tuple[str, int]:
    """The key and value that begin at `start` in standard YAML, and where their last line ends."""
    end = _line_end(text, start)
    if _WITHOUT_CONTENT.fullmatch(text, start, end):
        return "", end
    line = _LINE.fullmatch(text, start, end)
    assert line is not None
    lead, key, marks, value = line.groups()
    if not key and value.startswith("\t"):
        return line[0], end  # Neither parser lets tabs indent.
    head = lead.replace("\t", " ") + (f"{_scalar(key.strip())}: " if key else "") + marks
    if not value or value[0] in "#*":
        return head + value, end
    if value[0] in "[{":
        end = _brackets_end(text, line.start("value"))
        return head + text[line.start("value") : end].replace("\t", " "), end
    if quoted := _WHOLE_QUOTED.match(text, line.start("value")):
        return head + _scalar(quoted[1]), quoted.end()
    # The value goes on in the lines that are indented beyond its key, or else beyond its dash.
    column = len(lead) if key else len(lead.rstrip() or lead) - 1
    more, end = _continuation(text, end, column)
    if _BLOCK_TEXT.fullmatch(value):
        return head + _quoted(" ".join(more)), end
    value = " ".join([value, *more]).partition(" #")[0].strip()
    return head + ("" if value.lower() in ("~", "null") else _scalar(value)), end


def _line_end(text: str, start: int) -> int:
    return end if (end := text.find("\n", start)) >= 0 else len(text)


def _continuation(text: str, end: int, column: int) -> tuple[list[str], int]:
    """The lines after `end` that are indented beyond `column`, and where they end."""
    more = []
    while end < len(text):
        line = text[end + 1 : _line_end(text, end + 1)]
        if not _WITHOUT_CONTENT.fullmatch(line):
            if len(line) - len(line.lstrip(" ")) <= column:
                break
            more.append(line.strip())
        end += len(line) + 1
    return more, end


def _brackets_end(text: str, start: int) -> int:
    """The end of the line on which the bracket at `start` closes."""
    depth = 0
    for found in _IN_BRACKETS.finditer(text, start):
        depth += (found[0] in ("[", "{")) - (found[0] in ("]", "}"))
        if not depth:
            return _line_end(text, found.end())
    return len(text)


def _scalar(written: str) -> str:
    """A key or a value in quotation marks of the standard kind.

    Numbers stay bare, since `as_in_results` must tell 01 from "01".
    """
    if written == "<<" or _is_number(written):
        return written
    if not re.fullmatch(_QUOTED, written):
        return _quoted(written)
    if written[0] == "'":
        return _quoted(written[1:-1].replace("''", "'"))
    try:
        return _quoted(json.loads(written, strict=False))
    except ValueError:  # An escape that does not exist, such as \'.
        return _quoted(written[1:-1])


def _quoted(text: str) -> str:
    printable = _UNPRINTABLE.sub(" ", text).encode(errors="replace").decode()
    return json.dumps(printable, ensure_ascii=False)
