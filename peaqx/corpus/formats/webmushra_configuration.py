"""YAML as webMUSHRA reads it. Its parser, yaml.js 0.3, accepts much that the standard does not.

There a value without quotation marks is the rest of its line and all the lines indented under
it, whatever they hold, and of two equal keys the first counts. Such values are put in quotation
marks here, and the structure is left to the reader of standard YAML.
"""

import json
import re
from contextlib import suppress
from typing import Any

from peaqx.corpus.formats.safe_yaml import MOST_BYTES, Unquoted, parse_yaml
from peaqx.corpus.tables.reader import decode, read_bytes
from peaqx.errors import PeaqxError
from peaqx.files.location import Options, name_of

_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^']|'')*+'"""
_LINE = re.compile(
    r"(?P<lead> *(?:-(?:\s+|$))*)"
    rf"(?:(?P<key>(?:{_QUOTED}) *|(?![\s'\"\[{{#&])(?:(?! #).)+?):(?:\s+|$))?"
    r"(?P<marks>(?:&\S+ *|!!str +)*)(?P<value>.*)"
)
_WHOLE_QUOTED = re.compile(rf"({_QUOTED})[ \t]*(?:#.*)?$", re.MULTILINE)
_IN_BRACKETS = re.compile(rf"(?<=[\s\[{{,:])(?:{_QUOTED})|(?<=\s)#.*|[\[\]{{}}]")
_NOTHING = re.compile(r"\s*(#.*)?|(---|\.\.\.)(\s.*)?|%YAML.*")
_BLOCK_TEXT = re.compile(r"[|>][-+\d]*\s*(#.*)?")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?", re.ASCII)
_LONGEST_NUMBER = 15  # Digits that a float holds exactly.


def read_configuration(place: str, storage_options: Options) -> Any:
    """A webMUSHRA configuration, as lists, dicts and text."""
    name, content = name_of(place), read_bytes(place, storage_options, MOST_BYTES)
    try:
        text = decode(content, name)
    except PeaqxError:  # A browser goes on, and so the test ran.
        text = content.decode("utf-8-sig", errors="replace")
    return parse_yaml(_standard_yaml(text), name, repeated_keys=True)


def stated_test_id(place: str, storage_options: Options) -> str | None:
    """The `testId` of a configuration that cannot be read whole, if its line can be."""
    with suppress(PeaqxError):
        content = read_bytes(place, storage_options, MOST_BYTES)
        if line := re.search(r"^\W*(testId *:.*)", content.decode(errors="replace"), re.MULTILINE):
            document = parse_yaml(_standard_yaml(line[1]), name_of(place))
            return str(as_in_results(document["testId"])) if isinstance(document, dict) else None
    return None


def as_in_results(label: str) -> str:
    """A label as webMUSHRA writes it: 1.10 as 1.1, and 010, which it takes for octal, as 8."""
    if not (isinstance(label, Unquoted) and _is_number(label)):
        return label
    if re.fullmatch(r"0\d+", label):
        return str(int(re.sub("[89]", "", label), 8))
    return f"{float(label):.{_LONGEST_NUMBER}g}"


def _is_number(text: str) -> bool:
    return len(text) <= _LONGEST_NUMBER and bool(_NUMBER.fullmatch(text))


def _standard_yaml(text: str) -> str:
    """Each line keeps its number, so that an error names the right one."""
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
    if _NOTHING.fullmatch(text, start, end):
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
    column = len(lead) if key else lead.rfind("-") if "-" in lead else len(lead) - 1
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
        if not _NOTHING.fullmatch(line):
            if len(line) - len(line.lstrip(" ")) <= column:
                break
            more.append(line.strip())
        end += len(line) + 1
    return more, end


def _brackets_end(text: str, start: int) -> int:
    depth = 0
    for found in _IN_BRACKETS.finditer(text, start):
        depth += (found[0] in ("[", "{")) - (found[0] in ("]", "}"))
        if not depth:
            return _line_end(text, found.end())
    return len(text)


def _scalar(written: str) -> str:
    """Numbers stay bare, since `as_in_results` must tell 01 from "01"."""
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
