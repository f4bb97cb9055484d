"""What a manifest or a catalog says, before any audio file is opened."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from peaqx.errors import PeaqxError
from peaqx.files.location import name_of

MOST_CELLS = 5_000_000


class Cell(NamedTuple):
    """A place in the grid, by its labels."""

    item: str
    codec: str
    bitrate: float

    def __str__(self) -> str:
        rate = f" at {self.bitrate:g} kbit/s" if self.bitrate else ""
        return f"{self.item} / {self.codec}{rate}"


Values = dict[Cell, dict[str, Any]]
"""Grades or other columns, by cell and then by name."""


@dataclass
class Listing:
    """The files and grades of a listening test. Paths are absolute, or URLs."""

    references: dict[str, str] = field(default_factory=dict)
    tests: dict[Cell, str] = field(default_factory=dict)
    grades: Values = field(default_factory=dict)
    extras: Values = field(default_factory=dict)
    """Further columns, as text."""
    attrs: dict[str, Any] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    """Sentences on what was left out."""
    notes: list[str] = field(default_factory=list)
    """Sentences on what was done as asked."""

    def add(self, cell: Cell, reference: str, test: str) -> None:
        """Enter a pair. A cell has one file, and an item one reference."""
        if (other := self.references.setdefault(cell.item, reference)) != reference:
            raise PeaqxError(
                f"The item {cell.item!r} has two references, {name_of(other)} and "
                f"{name_of(reference)}. Give each an item of its own."
            )
        if (other := self.tests.setdefault(cell, test)) != test:
            raise PeaqxError(
                f"{name_of(other)} and {name_of(test)} are the same cell, {cell}. Label them "
                "apart, or leave one out."
            )

    def labels(self) -> dict[str, list[Any]]:
        """Items and codecs in the order of their first mention, and bitrates in rising order."""
        items, codecs, bitrates = (
            list(dict.fromkeys(one)) for one in zip(*self.tests, strict=True)
        )
        if len(items) * len(codecs) * len(bitrates) > MOST_CELLS:
            raise PeaqxError(
                f"{len(items)} items, {len(codecs)} codecs and {len(bitrates)} bitrates make a "
                f"grid beyond the limit of {MOST_CELLS:,} cells. Use the same codec names and "
                "nominal bitrates for all items; keep measured ones in a column of another name."
            )
        return {"item": items, "codec": codecs, "bitrate": sorted(bitrates)}
