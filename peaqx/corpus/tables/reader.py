"""From a CSV, TSV or xlsx file to a `Table`: its encoding, its delimiter and its header row."""

import codecs
import csv
import io
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from itertools import chain, islice

from peaqx.corpus.tables.table import MOST_BYTES, MOST_COLUMNS, MOST_ROWS, NumberedRows, Row, Table
from peaqx.corpus.tables.values import composed
from peaqx.errors import PeaqxError
from peaqx.files.paths import Location, StorageOptions, name_of
from peaqx.files.reading import FileReader
from peaqx.wording import listed

_TITLE_ROWS = 100
# Unicode assigns no character to these two, so no table holds them.
_LAST_LINE = "\uffff"
_UNCLOSED = "\ufffe"  # Stands for a row whose quotation mark never closes.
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
_BYTE_ORDER_MARKS = {  # One of UTF-32 begins like one of UTF-16, and so comes first.
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_BLANKS = " \t\r\n\x0b\x0c\x1a\xa0\u2009\u200b\u200e\u200f\u202a\u202c\u202f\u3000\ufeff"
# Other code pages decode as Windows-1252 too, but show in runs of letters beyond ASCII; and a
# well-formed UTF-8 letter means that the file mixes two encodings.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc3-\xc5][\x80-\xbf]|\x83.\x83")


def read_table(
    path: Location,
    lacks: Callable[[set[str]], str],
    *,
    renamed: Mapping[str, str] | None = None,
    repair_row: Callable[[list[str], list[str]], list[str]] | None = None,
    storage_options: StorageOptions = None,
) -> Table:
    """The table under the first row that has the columns needed.

    Args:
        path: The path or URL of the file.
        lacks: Says in words what a set of column names lacks, or "" if it lacks nothing.
        renamed: For a column's name, the heading to look for in its place.
        repair_row: Takes the headings and a row as it was written, and gives it as it was meant.
        storage_options: For fsspec, if `path` is a URL.
    """
    name, content = name_of(path), read_bytes(path, storage_options, MOST_BYTES)
    headings, names, rows, decimal_comma = _find_header(content, name, lacks, renamed or {})
    table = Table(name, _columns(names, headings, name), decimal_comma=decimal_comma)
    for number, cells in rows:
        if not _is_header(cells, headings, names) and not _is_comment(cells):
            _append(table, number, repair_row(headings, cells) if repair_row else cells, names)
    return table


def lacking(needed: Mapping[str, str], columns: set[str]) -> str:
    """In words, the headings of those `needed` columns that are not among `columns`."""
    missing = [repr(heading) for name, heading in needed.items() if name not in columns]
    return f"the column{'s' * (len(missing) > 1)} {listed(missing)}" if missing else ""


def _find_header(
    content: bytes, name: str, lacks: Callable[[set[str]], str], renamed: Mapping[str, str]
) -> tuple[list[str], list[str], NumberedRows, bool]:
    """The headings, their column names, the rows below them, and `Table.decimal_comma`."""
    nearest: list[str] = []
    for rows, decimal_comma in _ways_to_read(content, name):
        for _, headings in islice(rows, _TITLE_ROWS):
            names = _column_names(headings[:MOST_COLUMNS], renamed)
            if not lacks(set(names)):
                return headings, names, rows, decimal_comma
            nearest = max(nearest, list(filter(column_name, headings)), key=len)
    if not nearest:
        raise PeaqxError(f"{name} is empty, or has no row of headings.")
    raise PeaqxError(
        f"{name} has no header row with {lacks(set(_column_names(nearest, renamed)))}. "
        f"The nearest thing to one has {listed([repr(text[:40]) for text in nearest], 12)}."
    )


def _ways_to_read(content: bytes, name: str) -> Iterator[tuple[NumberedRows, bool]]:
    """The rows of each sheet, or of the text under each delimiter; and `Table.decimal_comma`."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise PeaqxError(f"{name} is an old or encrypted workbook. Save it as xlsx or CSV.")
    if content.startswith(b"PK\3\4"):
        from peaqx.corpus.tables.workbook import sheets_of  # openpyxl is slow to import.

        for sheet in sheets_of(content, name):
            yield _trimmed(sheet), False
        return
    text = decode(content, name)
    for delimiter in _DELIMITERS:
        yield _trimmed(_csv_rows(text, delimiter)), delimiter == ";"


def _csv_rows(text: str, delimiter: str) -> NumberedRows:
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


def _trimmed(rows: NumberedRows) -> NumberedRows:
    """The rows that hold anything, without blanks around their cells or empty cells at the end."""
    for number, cells in rows:
        # Trimming would turn an UnsavedFormula or a Percentage into plain text.
        cells = [_trimmed_cell(cell) if type(cell) is str else cell for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield number, cells


def _trimmed_cell(cell: str) -> str:
    cell = cell.strip(_BLANKS)
    if cell.startswith('="') and cell.endswith('"'):  # How text such as 007 is kept from Excel.
        cell = cell[2:-1]
    return composed(cell)


def column_name(heading: str) -> str:
    """A heading in lower case with underscores: "Bitrate (kbps)" gives "bitrate_kbps"."""
    return re.sub(r"[\W_]+", "_", heading.casefold()).strip("_")


def _column_names(headings: list[str], renamed: Mapping[str, str]) -> list[str]:
    """The name of the column under each heading; "" for one that yields to a renamed column.

    An alias counts only where the column that it stands for is missing.
    """
    names = [column_name(heading) for heading in headings]
    wanted = {column_name(heading): name for name, heading in renamed.items()}
    names = [wanted.get(name, "" if name in renamed else name) for name in names]
    for alias, name in _ALIASES.items():
        if alias in names and name not in names and name not in renamed:
            names[names.index(alias)] = name
    return names


def _columns(names: list[str], headings: list[str], file: str) -> dict[str, str]:
    if len(headings) > MOST_COLUMNS:
        raise PeaqxError(f"{file} has {len(headings)} columns; the limit is {MOST_COLUMNS}.")
    if twice := sorted({name for name in names if name and names.count(name) > 1}):
        raise PeaqxError(f"{file} has more than one column {listed(twice)}. Rename or remove one.")
    return {name: heading for name, heading in zip(names, headings, strict=True) if name}


def _is_header(cells: list[str], headings: list[str], names: list[str]) -> bool:
    """Whether a row is the header again, or the lower row of a header that is merged over two.

    Such a row has a heading in place of its test file or, in a table without files, of its item.
    """
    repeated = [name for name, a, b in zip(names, cells, headings, strict=False) if a and a == b]
    is_lower = len(repeated) > 1 and ("test" if "test" in names else "item") in repeated
    return cells == headings or (is_lower and not any(map(_NUMBER.fullmatch, cells)))


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (cells[0].startswith("#") and len(cells) == 1)


def _append(table: Table, number: int, cells: list[str], names: list[str]) -> None:
    row = Row(number, {k: cell for k, cell in zip(names, cells, strict=False) if k and cell})
    if cells == [_UNCLOSED]:
        raise table.error([row], "a quotation mark is not closed.")
    if len(cells) > len(names):
        raise table.error(
            [row],
            f"{len(cells)} values stand under {len(names)} headings. Quote a value that holds "
            "the separator, such as a number with a decimal comma.",
        )
    if len(table.rows) == MOST_ROWS:
        raise PeaqxError(f"{table.name} has more rows than the limit of {MOST_ROWS:,}. Split it.")
    table.rows.append(row)


def read_bytes(path: Location, storage_options: StorageOptions, most: int) -> bytes:
    """All of a file, if it has at most `most` bytes."""
    with closing(FileReader(path, storage_options, expected="a file")) as file:
        if file.size > most:
            raise PeaqxError(
                f"{file.label} has {file.size / 2**20:.0f} MB, and the limit is {most >> 20} MB. "
                "Is it the right file?"
            )
        return file.at(0, file.size)


def decode(content: bytes, name: str) -> str:
    """Text in UTF-8, -16 or -32, with or without a byte-order mark, or else in Windows-1252."""
    for encoding in _possible_encodings(content):
        try:
            text = content.decode(encoding).rstrip("\0\x1a")
        except UnicodeDecodeError:
            continue
        odd = _NOT_WESTERN.search(content) if encoding == "cp1252" else None
        if not odd and "\0" not in text:
            return text
        line = text.count("\n", 0, odd.start() if odd else text.index("\0")) + 1
        name += f", line {line},"
        break
    raise PeaqxError(f"{name} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _possible_encodings(content: bytes) -> list[str]:
    for encoding, marks in _BYTE_ORDER_MARKS.items():
        if content.startswith(marks):
            return [encoding]
    head = content[:256]
    if head.count(0) > len(head) / 4:  # In UTF-16, one byte of each Latin letter is 0.
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    return ["utf-8", "cp1252"]
