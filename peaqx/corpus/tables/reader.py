"""Tables as spreadsheets save them, read as text: CSV, TSV and xlsx."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field
from itertools import chain, islice

from peaqx.corpus.tables.table import MOST_BYTES, MOST_COLUMNS, MOST_ROWS, Numbered, Unsaved
from peaqx.corpus.tables.values import composed
from peaqx.errors import PeaqxError
from peaqx.files.location import Bytes, Location, Options, name_of

_TITLE_ROWS = 100
_LAST_LINE = "\uffff"
_UNCLOSED = "\ufffe"  # Stands for a row whose quotation mark never closes. Neither is a character.
_NUMBER = re.compile(r"\W?[\d.,]+")
_DELIMITERS = ",;\t|"
_ALIASES = {
    "degraded": "test",
    "condition": "codec",
    "bit_rate": "bitrate",
    "kbps": "bitrate",
    "bitrate_kbps": "bitrate",
    "bitrate_kbit_s": "bitrate",
    "bitrate_kb_s": "bitrate",
    "reference_path": "reference",
    "test_path": "test",
    "subject": "listener",
}
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLANKS = " \t\r\n\x0b\x0c\x1a\xa0\u2009\u200b\u200e\u200f\u202a\u202c\u202f\u3000\ufeff"
# Other code pages decode as Windows-1252 too, but show in runs of letters beyond ASCII; and a
# well-formed UTF-8 letter means that the file mixes two encodings.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc3-\xc5][\x80-\xbf]|\x83.\x83")

Mend = Callable[[list[str], list[str]], list[str]]
"""From the headings and a row as it was written to the row as it was meant."""


@dataclass(frozen=True)
class Row:
    """A row's number as a spreadsheet or an editor shows it, and its text by column."""

    number: int
    cells: dict[str, str]


@dataclass(frozen=True)
class Table:
    """Rows of trimmed text, under column names in lower case with underscores."""

    name: str
    columns: dict[str, str]
    """Each column's name, and its heading as it was written."""
    rows: list[Row]
    decimal_comma: bool
    """Whether a comma in a number can only be a decimal mark."""
    problems: list[str] = field(default_factory=list)
    """Sentences on what is doubtful in it, added as it is interpreted."""

    def text(self, row: Row, column: str) -> str:
        """A cell's text, or "". A formula that has no value is an error."""
        if isinstance(text := row.cells.get(column, ""), Unsaved):
            raise self.error(
                [row],
                f"the formula under '{self.columns[column]}' was saved without its value. Open the "
                "workbook in a spreadsheet program, recalculate it and save it.",
            )
        return text

    def error(self, rows: Iterable[Row], cause: str) -> PeaqxError:
        """An error that names this table and `rows`."""
        return PeaqxError(f"{self.at(rows)}: {cause}")

    def at(self, rows: Iterable[Row]) -> str:
        """Such as "test.csv, rows 3 and 7"."""
        numbers = [str(row.number) for row in rows]
        return f"{self.name}, {'rows' if len(numbers) > 1 else 'row'} {listed(numbers)}"


def listed(names: list[str], most: int = 8) -> str:
    """Such as "a, b and c", cut short after `most`."""
    if len(names) > most:
        names = [*names[:most], f"{len(names) - most} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def column_name(heading: str) -> str:
    """ "Bitrate (kbps)" as "bitrate_kbps"."""
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def lacking(needed: Mapping[str, str], columns: set[str]) -> str:
    """In words, the headings of those `needed` columns that are not among `columns`."""
    missing = [repr(heading) for name, heading in needed.items() if name not in columns]
    return f"the column{'s' * (len(missing) > 1)} {listed(missing)}" if missing else ""


def read_bytes(place: Location, storage_options: Options, most: int) -> bytes:
    """All of a file, if it has at most `most` bytes."""
    try:
        with closing(Bytes(place, storage_options)) as file:
            if file.size > most:
                raise PeaqxError(
                    f"{file.label} has {file.size / 2**20:.0f} MB, and the limit is "
                    f"{most >> 20} MB. Is it the right file?"
                )
            return file.at(0, file.size if file.size >= 0 else most)
    except PeaqxError as error:
        raise PeaqxError(str(error).replace("not an audio file", "not a file")) from None


def decode(content: bytes, name: str) -> str:
    """Text in UTF-8, -16 or -32, with or without a byte-order mark, or else in Windows-1252."""
    encodings = [encoding for mark, encoding in _MARKS if content.startswith(mark)][:1]
    head = content[:256]
    if not encodings and head.count(0) > len(head) / 4:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252"]:
        try:
            text = content.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        odd = _NOT_WESTERN.search(content) if encoding == "cp1252" else None
        if odd or "\0" in text:
            line = text.count("\n", 0, odd.start() if odd else text.index("\0")) + 1
            name += f", line {line},"
            break
        return text
    raise PeaqxError(f"{name} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def read_table(
    place: Location,
    lacks: Callable[[set[str]], str],
    *,
    renamed: Mapping[str, str] | None = None,
    mend: Mend | None = None,
    storage_options: Options = None,
) -> Table:
    """The table under the first row whose column names lack nothing.

    `lacks` says in words what a set of names lacks. `renamed` gives the heading to look for in
    place of a column's own name.
    """
    name = name_of(place)
    content = read_bytes(place, storage_options, MOST_BYTES)
    nearest: list[str] = []
    for rows, decimal_comma in _readings(content, name):
        for _, headings in islice(rows, _TITLE_ROWS):
            names = _names(headings[:MOST_COLUMNS], renamed or {})
            if not lacks(set(names)):
                return _table(name, names, headings, rows, decimal_comma, mend)
            nearest = max(nearest, list(filter(column_name, headings)), key=len)
    if not nearest:
        raise PeaqxError(f"{name} is empty, or has no row of headings.")
    raise PeaqxError(
        f"{name} has no header row with {lacks(set(_names(nearest, renamed or {})))}. "
        f"The nearest thing to one has {listed([repr(text[:40]) for text in nearest], 12)}."
    )


def _readings(content: bytes, name: str) -> Iterator[tuple[Iterator[tuple[int, list[str]]], bool]]:
    """The rows of each sheet, or of the text under each delimiter."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise PeaqxError(f"{name} is an old or encrypted workbook. Save it as xlsx or CSV.")
    if content.startswith(b"PK\3\4"):
        from peaqx.corpus.tables.workbook import sheets_of

        for sheet in sheets_of(content, name):
            yield _trimmed(sheet), False
        return
    text = decode(content, name)
    for delimiter in _DELIMITERS:
        yield _trimmed(_split(text, delimiter)), delimiter == ";"


def _split(text: str, delimiter: str) -> Numbered:
    # An open quotation mark would silently swallow all later rows: then it swallows this one too.
    lines = chain(io.StringIO(text, newline=None), [_LAST_LINE])
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    with suppress(csv.Error):  # A value beyond the reader's limit has the same cause.
        for cells in reader:
            if cells == [_LAST_LINE]:
                return
            if cells and cells[-1].endswith(_LAST_LINE):
                break
            yield number, cells
            number = reader.line_num + 1
    yield number, [_UNCLOSED]


def _trimmed(rows: Numbered) -> Iterator[tuple[int, list[str]]]:
    for number, cells in rows:
        cells = [_plain(cell) if type(cell) is str else cell for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _plain(cell: str) -> str:
    cell = cell.strip(_BLANKS)
    if cell.startswith('="') and cell.endswith('"'):  # How text such as 007 is kept from Excel.
        cell = cell[2:-1]
    return composed(cell)


def _names(headings: list[str], renamed: Mapping[str, str]) -> list[str]:
    """An alias counts only where the column that it stands for is missing."""
    names = [column_name(heading) for heading in headings]
    wanted = {column_name(heading): name for name, heading in renamed.items()}
    names = [wanted.get(name, "" if name in renamed else name) for name in names]
    for alias, name in _ALIASES.items():
        if alias in names and name not in names and name not in renamed:
            names[names.index(alias)] = name
    return names


def _table(
    name: str,
    names: list[str],
    headings: list[str],
    rest: Numbered,
    decimal_comma: bool,
    mend: Mend | None,
) -> Table:
    if len(headings) > MOST_COLUMNS:
        raise PeaqxError(f"{name} has {len(headings)} columns; the limit is {MOST_COLUMNS}.")
    if twice := sorted({column for column in names if column and names.count(column) > 1}):
        raise PeaqxError(f"{name} has more than one column {listed(twice)}. Rename or remove one.")
    columns = {column: heading for column, heading in zip(names, headings, strict=True) if column}
    table = Table(name, columns, [], decimal_comma)
    for number, cells in rest:
        if _is_header(cells, headings, names) or _is_comment(cells):
            continue
        cells = mend(headings, cells) if mend else cells
        row = Row(number, {k: cell for k, cell in zip(names, cells, strict=False) if k and cell})
        if cells == [_UNCLOSED]:
            raise table.error([row], "a quotation mark is not closed.")
        if len(cells) > len(names):
            raise table.error(
                [row],
                f"{len(cells)} values stand under {len(names)} headings. Quote a value that holds "
                "the separator, such as a number with a decimal comma.",
            )
        table.rows.append(row)
        if len(table.rows) > MOST_ROWS:
            raise PeaqxError(f"{name} has more rows than the limit of {MOST_ROWS:,}. Split it.")
    return table


def _is_header(cells: list[str], headings: list[str], names: list[str]) -> bool:
    """The header again, or the lower row of one that is merged over two.

    Such a row has a heading in place of its test file or, in a table without files, of its item.
    """
    repeated = [name for name, a, b in zip(names, cells, headings, strict=False) if a and a == b]
    is_lower = len(repeated) > 1 and ("test" if "test" in names else "item") in repeated
    return cells == headings or (is_lower and not any(map(_NUMBER.fullmatch, cells)))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1)
