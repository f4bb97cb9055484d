"""A table of text, whose errors and problems name the rows at fault."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from peaqx.errors import PeaqxError
from peaqx.wording import listed

MOST_BYTES = 256 << 20
MOST_ROWS = 2_000_000
MOST_COLUMNS = 1_000

NumberedRows = Iterable[tuple[int, list[str]]]
"""The rows of a file before its header is known, each after its number."""


class UnsavedFormula(str):
    """A formula that was saved without its value, as libraries write them."""


class Percentage(str):
    """A number that a spreadsheet holds as 0.85, and shows as 85 %."""


@dataclass(eq=False)
class Row:
    """A row's number as a spreadsheet or an editor shows it, and its filled cells by column."""

    number: int
    cells: dict[str, str]


@dataclass
class Table:
    """Rows of trimmed text, under column names in lower case with underscores.

    Attributes:
        name: What messages call the table.
        columns: Each column's name, and its heading as it was written.
        decimal_comma: Whether a comma in a number can only be a decimal mark.
        problems: Sentences on what is doubtful or was left out, added as the table is interpreted.
    """

    name: str
    columns: dict[str, str]
    rows: list[Row] = field(default_factory=list)
    decimal_comma: bool = False
    problems: list[str] = field(default_factory=list)

    def text(self, row: Row, column: str) -> str:
        """A cell's text, or "" if it is empty. A formula that has no value is an error."""
        text = row.cells.get(column, "")
        if isinstance(text, UnsavedFormula):
            raise self.error(
                [row],
                f"the formula under '{self.columns[column]}' was saved without its value. Open the "
                "workbook in a spreadsheet program, recalculate it and save it.",
            )
        return text

    def leave_out(self, rows: set[Row], reason: str) -> None:
        """Remove `rows`, and report that as a problem."""
        if rows:
            self.report([row for row in self.rows if row in rows], f"left out, {reason}.")
            self.rows = [row for row in self.rows if row not in rows]

    def report(self, rows: Iterable[Row], problem: str) -> None:
        """Add a problem that names this table and `rows`."""
        self.problems.append(f"{self._at(rows)}: {problem}")

    def error(self, rows: Iterable[Row], cause: str) -> PeaqxError:
        """An error that names this table and `rows`."""
        return PeaqxError(f"{self._at(rows)}: {cause}")

    def _at(self, rows: Iterable[Row]) -> str:
        """Such as "test.csv, rows 3 and 7"."""
        numbers = [str(row.number) for row in rows]
        return f"{self.name}, {'rows' if len(numbers) > 1 else 'row'} {listed(numbers)}"
