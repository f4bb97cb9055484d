"""Scores as CSV, JSON or a workbook, in which numbers are numbers and labels stay text."""

import io
import json
import math
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from peaqx.analysis.rows import ScoreSource, measures_of, open_scores, pair_dims, rows_of
from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.files.writing import save
from peaqx.findings import words_of
from peaqx.reporting.labels import visible
from peaqx.stages.status import BOOKKEEPING

_SHEET_ROWS = 1_048_576
_NUMERAL = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]|^\s|\s$')


def table_of(source: ScoreSource) -> pd.DataFrame:
    """A row per pair that is not absent, or per segment of it.

    The columns are the labels, the grades and measures, `lag`, `status`, `message` and `findings`
    (as words), and then the other coordinates, such as paths.
    """
    scores = open_scores(source)
    rows = rows_of(scores)
    if "segment" in scores.dims:
        rows = _without_padding(rows, scores)
    if "findings" in rows:
        words = {mask: " ".join(words_of(mask)) for mask in rows["findings"].unique().tolist()}
        rows["findings"] = rows["findings"].map(words).astype(object)
    values = [name for name in scores.data_vars if name not in BOOKKEEPING]
    names = dict.fromkeys([*GRID, *pair_dims(scores), *values, *BOOKKEEPING, *rows])
    return rows[[name for name in names if name in rows]]


def write_table(source: ScoreSource, path: str | os.PathLike[str]) -> pd.DataFrame:
    """Write `table_of` in the format that the file's ending names, and return it."""
    formats = {".csv": as_csv, ".json": _as_json, ".xlsx": _as_workbook}
    if (ending := Path(path).suffix.lower()) not in formats:
        raise PeaqxError(f"{path} names no format. End it with one of {', '.join(formats)}.")
    table = table_of(source)
    save(path, formats[ending](table))
    return table


def _without_padding(rows: pd.DataFrame, scores: xr.Dataset) -> pd.DataFrame:
    """All pairs have the longest one's segments. Keep each up to its last value, or its first."""
    segments = scores.sizes["segment"]
    pair, segment = np.divmod(np.arange(len(rows)), segments)
    has_value = rows[measures_of(scores)].notna().any(axis=1)
    last = (has_value * segment).groupby(pair).transform("max")
    return rows[segment <= last].reset_index(drop=True)


def _cells(table: pd.DataFrame) -> Iterator[list[Any]]:
    """Rows of plain values. A missing one is None; a lag or bitrate is whole where it can be."""
    may_be_whole = [name in ("lag", "bitrate") for name in table]
    for row in table.itertuples(index=False, name=None):
        yield list(map(_plain, row, may_be_whole))


def _plain(value: Any, may_be_whole: bool) -> Any:
    if not isinstance(value, float):
        return value if value is None or isinstance(value, int | str) else str(value)
    if may_be_whole and value.is_integer():
        return int(value)
    return value if math.isfinite(value) else None


def as_csv(table: pd.DataFrame, *, for_terminal: bool = False) -> bytes:
    """UTF-8. A label that a spreadsheet would run gets a leading apostrophe."""

    def field(value: Any) -> str:
        if not isinstance(value, str):
            return "" if value is None else repr(value)
        return _csv_text(visible(value) if for_terminal else value)

    lines = (",".join(map(field, row)) + "\n" for row in (list(table), *_cells(table)))
    return "".join(lines).encode(errors="backslashreplace")


def _csv_text(text: str) -> str:
    """Quotes are CSV's only way to say that `007` is text; the csv module would leave them out."""
    if _NUMERAL.fullmatch(text):
        return f'"{text}"'
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _as_json(table: pd.DataFrame) -> bytes:
    names = list(table)
    lines = (json.dumps(dict(zip(names, row, strict=True))) for row in _cells(table))
    return ("[\n" + ",\n".join(lines) + "\n]\n").encode()


def _as_workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    if len(table) >= _SHEET_ROWS:
        raise PeaqxError(f"{len(table):,} rows do not fit on a worksheet. Write CSV or JSON.")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("scores")
    sheet.freeze_panes = "A2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(table.shape[1])}{len(table) + 1}"
    for number, name in enumerate(table, 1):
        labels = [value for value in table[name].head(1000) if isinstance(value, str)]
        width = max(8, *map(len, [name, *labels])) + 4
        sheet.column_dimensions[get_column_letter(number)].width = min(width, 40)
    heads = [_text_cell(sheet, name) for name in table]
    for head in heads:
        head.font = Font(bold=True)
    sheet.append(heads)
    for row in _cells(table):
        sheet.append([_text_cell(sheet, v) if isinstance(v, str) else v for v in row])
    book.save(file := io.BytesIO())
    return file.getvalue()


def _text_cell(sheet: Any, text: str) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if not text:
        return None
    cell = WriteOnlyCell(sheet, visible(text))
    cell.data_type = "s"  # openpyxl takes `=1+1` for a formula, and `#N/A` for an error.
    if _FORMULA.match(text) or _NUMERAL.fullmatch(text):
        cell.quotePrefix = True  # So that it is still text after someone edits the cell.
    return cell
