"""Rows that sum up a table of grades, and so speak of no pair."""

import re
from collections.abc import Container
from dataclasses import replace
from math import inf

from peaqx.corpus.tables import Row, Table
from peaqx.corpus.values import folded

_LABELS = ("item", "codec", "bitrate", "listener", "test")
_TOTAL = re.compile(
    r"(grand |overall |sub-?)?(totals?|sum|mean|average|avg|median)|overall"
    r"|summe|gesamt(ergebnis)?|mittelwert|durchschnitt|moyenne|promedio|gemiddelde|totale|totaal"
)
_SPREAD = re.compile(r"sd|std|st\.? ?dev|min|max")  # Also initials, so they count only by a total.


def is_total(label: str) -> bool:
    """Whether a label is a word such as Total or Mean."""
    return bool(_TOTAL.fullmatch(folded(label)))


def without_totals(table: Table, items: Container[str] = ()) -> Table:
    """The table less its totals and footnotes, which become one of its problems.

    `items`, folded, are known to be items, whatever they are called.
    """
    wanted: list[str] = ["item", "codec"] if "item" in table.columns else ["test"]
    needed = [name for name in wanted if name in table.columns]
    labelled = [row for row in table.rows if all(name in row.cells for name in needed)]
    names = {row.cells[needed[0]] for row in labelled}
    texts = {row.cells.get(name, "") for row in table.rows for name in _LABELS}
    if words := set(filter(is_total, texts)):
        words |= {text for text in texts if _SPREAD.fullmatch(folded(text))}
    last = max((row.number for row in labelled if row.cells[needed[0]] not in words), default=inf)

    def sums_up(row: Row) -> bool:
        labels = {name: row.cells[name] for name in _LABELS if name in row.cells}
        first = labels.get(needed[0], "")
        if not all(name in labels for name in needed):
            if not any(map(str.isdigit, labels.get("bitrate", ""))):  # A row of units, say.
                labels = {k: v for k, v in labels.items() if k != "bitrate" or v in words}
            is_alone = labels.keys() <= {needed[0]} or len(row.cells) == 1
            return (is_alone and first not in names) or not words.isdisjoint(labels.values())
        is_below = row.number > last and folded(first) not in items
        return is_below or labels.get("bitrate") in words or labels.get("listener") in words

    totals = {row.number: row for row in table.rows if sums_up(row)}
    if not totals or not labelled:
        return table
    table.problems.append(f"{table.at(totals.values())}: left out, as a total or a note.")
    return replace(table, rows=[row for row in table.rows if row.number not in totals])
