"""The sheets of an xlsx workbook, as the text that their cells show.

openpyxl streams the values, which keeps memory small. In that mode it tells neither which cells are
merged nor which formulas lack a value, so these two are read from the sheet's XML.
"""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from peaqx.corpus.tables.table import (
    MOST_BYTES,
    MOST_COLUMNS,
    NumberedRows,
    Percentage,
    UnsavedFormula,
)
from peaqx.errors import PeaqxError

_LAST_ROW = 1 << 20  # That of Excel itself.

_ByCell = dict[int, dict[int, Any]]
"""By row, and then by column. Both count from 1."""


def sheets_of(content: bytes, name: str) -> Iterator[NumberedRows]:
    """The numbered rows of each sheet, visible ones first.

    A formula gives its saved value. Merged cells give their value in each row, in the first of
    their columns.
    """
    with _damage_reported(name):
        archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
        raise PeaqxError(f"{name} unpacks to more than the limit of {MOST_BYTES >> 20} MB.")
    with _damage_reported(name), warnings.catch_warnings(action="ignore"):  # They are of styles.
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in sorted(book.worksheets, key=lambda sheet: sheet.sheet_state != "visible"):
        yield _rows(sheet, archive, name)


@contextmanager
def _damage_reported(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # A damaged archive or XML can raise nearly anything.
        cause = str(error).strip("'\".") or type(error).__name__
        raise PeaqxError(
            f"{name} is not an xlsx workbook, or is damaged: {cause}. Save it as CSV."
        ) from None


def _rows(sheet: Any, archive: zipfile.ZipFile, name: str) -> NumberedRows:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    with _damage_reported(name):
        merged_until, unsaved = _merges_and_formulas(archive, sheet.title)
        merged: dict[int, tuple[int, str]] = {}  # By column, an open range's last row and text.
        for number, cells in enumerate(sheet.iter_rows(), start=1):
            if number > _LAST_ROW:
                raise ValueError("it has more rows than a sheet can")
            texts = dict(enumerate(map(_shown, cells[: MOST_COLUMNS + 1]), start=1))
            texts |= unsaved.get(number, {})
            merged = {column: held for column, held in merged.items() if held[0] >= number}
            texts |= dict.fromkeys(merged, "")
            for column, last in merged_until.get(number, {}).items():
                merged[column] = last, texts.get(column, "")
            if any(texts.values()):  # A range may reach over rows that hold nothing else.
                texts |= {column: text for column, (_, text) in merged.items()}
            width = min(max(texts, default=0), MOST_COLUMNS + 1)
            yield number, [texts.get(column, "") for column in range(1, width + 1)]


def _shown(cell: Any) -> str:
    """A cell's value as text. Its number format counts only where it changes the meaning."""
    value = cell.value
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float):
        return "" if value is None else str(value)
    form = cell.number_format or ""
    if re.fullmatch("00+", form) and value == int(value):
        return f"{int(value):0{len(form)}d}"  # 007, which Excel holds as 7.
    return Percentage(f"{value:.15g}") if re.fullmatch(r"[0#.,]+ ?%", form) else f"{value:.15g}"


def _merges_and_formulas(archive: zipfile.ZipFile, title: str) -> tuple[_ByCell, _ByCell]:
    """The last row of each merged range, at its first cell; and the formulas without a value."""
    merged_until: _ByCell = {}
    formulas, row, column = [], 0, 0
    path, is_uncalculated = _sheet_part(archive, title)
    for event, element in ElementTree.iterparse(archive.open(path), ("start", "end")):
        tag, address = (event, element.tag.rpartition("}")[2]), element.get("r")
        if tag == ("start", "row"):
            row, column = int(float(address or row + 1)), 0
        elif tag == ("end", "row"):
            element.clear()
        elif tag == ("end", "c"):
            column = coordinate_to_tuple(address)[1] if address else column + 1
            if (formula := element.findtext("{*}f")) is not None:
                formulas.append((row, column, formula, _saved_value(element)))
        elif tag == ("end", "mergeCell"):
            left, top, _, bottom = range_boundaries(element.attrib["ref"])
            merged_until.setdefault(top or 1, {})[left or 1] = bottom or _LAST_ROW
    # openpyxl writes formulas with no value. XlsxWriter gives them all 0, and asks for calculation.
    are_placeholders = is_uncalculated and {value for *_, value in formulas} <= {None, "0"}
    unsaved: _ByCell = {}
    for row, column, formula, value in formulas:
        if value is None or are_placeholders:
            unsaved.setdefault(row, {})[column] = UnsavedFormula(f"={formula}")
    return merged_until, unsaved


def _saved_value(cell: ElementTree.Element) -> str | None:
    """Only a formula that gives text can have an empty value."""
    value = cell.findtext("{*}v")
    return value or ("" if cell.get("t") in ("str", "inlineStr") else None)


def _sheet_part(archive: zipfile.ZipFile, title: str) -> tuple[str, bool]:
    """Where a sheet's XML is, and whether the workbook is to be calculated when it is opened."""
    (path,) = (to for link, to in _links(archive, "") if link["Type"].endswith("/officeDocument"))
    book = ElementTree.fromstring(archive.read(path))
    sheet = next(one for one in book.iterfind(".//{*}sheet") if one.get("name") == title)
    identifier = next(value for key, value in sheet.items() if key.endswith("}id"))
    (part,) = (to for link, to in _links(archive, path) if link["Id"] == identifier)
    return part, any(one.get("fullCalcOnLoad") in ("1", "true") for one in book)


def _links(archive: zipfile.ZipFile, part: str) -> Iterator[tuple[dict[str, str], str]]:
    """The relationships of a part of the archive, each with the path that it leads to."""
    folder, name = posixpath.split(part)
    for link in ElementTree.fromstring(archive.read(posixpath.join(folder, f"_rels/{name}.rels"))):
        target = posixpath.join(folder, link.attrib["Target"])
        yield link.attrib, posixpath.normpath(target).lstrip("/")
