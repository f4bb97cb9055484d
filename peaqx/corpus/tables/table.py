"""What the readers of CSV and of xlsx share: rows of text, and the limits on them."""

from collections.abc import Iterable

MOST_BYTES = 256 << 20
MOST_ROWS = 2_000_000
MOST_COLUMNS = 1_000

Numbered = Iterable[tuple[int, list[str]]]
"""Rows, each with its number as a spreadsheet or an editor shows it."""


class Unsaved(str):
    """A formula that was saved without its value, as libraries write them."""


class Percentage(str):
    """A number that a spreadsheet holds as 0.85, and shows as 85 %."""
