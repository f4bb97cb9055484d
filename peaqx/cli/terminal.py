"""What commands print: JSON, paragraphs, warnings, and plain tables that cut no name short.

Labels and paths are other people's text, so none of it may steer the terminal.
"""

import json
import math
import shlex
import shutil
import sys
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from peaqx.reporting.labels import visible

_WIDEST = 100


def print_json(value: Any) -> None:
    """Strict JSON, in which NaN is null."""
    print(json.dumps(json.loads(json.dumps(value), parse_constant=lambda _: None), indent=2))


def number(value: float, style: str = ".3f") -> str:
    """A table's cell: the value in this format, or a dash for NaN."""
    return "-" if math.isnan(value) else format(value, style)


def interval(low: str, high: str) -> str:
    """Two ends from `number` as one cell; a single dash where there is no interval."""
    return low if low == "-" else f"{low} {high}"


def print_text(text: str, indent: str = "") -> None:
    """A paragraph, wrapped between words only."""
    wrapper = textwrap.TextWrapper(
        _width(), subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    print(wrapper.fill(visible(text)))


def print_aside(*lines: str) -> None:
    """Lines for standard error, such as a warning."""
    print(*map(visible, lines), sep="\n", file=sys.stderr)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print the library's warnings as a command's own: at once, and without a line of source."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: print_aside(f"warning: {message}")
        yield


def print_table(columns: Mapping[str, Sequence[str]]) -> None:
    """The first column holds names. Columns that do not fit go on in a further block."""
    cells = [[visible(cell) for cell in (head, *body)] for head, body in columns.items()]
    names = [cell.ljust(max(map(len, cells[0]))) for cell in cells[0]]
    widths = [max(map(len, column)) for column in cells]
    spare = (_width() - sum(widths)) // (len(widths) - 1)
    gap = " " if spare == 1 else "  "  # A narrow gap only where it keeps the table in one block.
    lines = names
    for column, width in zip(cells[1:], widths[1:], strict=True):
        if lines is not names and len(lines[0]) + len(gap) + width > _width():
            print("", *map(str.rstrip, lines), sep="\n")
            lines = names
        lines = [line + gap + cell.rjust(width) for line, cell in zip(lines, column, strict=True)]
    print("", *map(str.rstrip, lines), sep="\n")


def shell_word(path: Path) -> str:
    """A path as it can be pasted into a command."""
    return shlex.quote(visible(f"./{path}" if str(path).startswith("-") else path))


def print_grid(corner: str, values: Mapping[tuple[str, float], float], style: str) -> None:
    """A row for each codec and a column for each bitrate."""
    codecs = list(dict.fromkeys(codec for codec, _ in values))
    columns = {
        f"{bitrate:g}" if bitrate else "none": [
            number(values.get((codec, bitrate), math.nan), style) for codec in codecs
        ]
        for bitrate in sorted({bitrate for _, bitrate in values})
    }
    print_table({corner: codecs} | columns)
    print()


def _width() -> int:
    return min(shutil.get_terminal_size((_WIDEST, 0)).columns, _WIDEST)
