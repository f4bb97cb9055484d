"""The pairs of a webMUSHRA test, from the configuration that ran it, and its results."""

import re
from dataclasses import replace

from peaqx.corpus.formats.webmushra_choice import (
    ANCHORS,
    NO_ID,
    Configuration,
    Key,
    Stimulus,
    configuration_at,
    folder_name,
    key_of,
    those_that_ran,
)
from peaqx.corpus.formats.webmushra_yaml import stated_test_id
from peaqx.corpus.labels import item_labels
from peaqx.corpus.listing import Cell, Listing
from peaqx.corpus.tables.reader import Row, Table, listed
from peaqx.errors import PeaqxError
from peaqx.files.location import Options, name_of
from peaqx.files.paths import folder_of

_PAGE_TYPES = {"mushra": ("mushra",), "sdg": ("bs1116",)}
_NUMBER = re.compile(r"\d+([.,]\d+)?")


def read_webmushra(
    places: list[str],
    root: str,
    scale: str | None,
    results: Table | None,
    *,
    is_named: bool,
    storage_options: Options,
) -> tuple[Listing, Table | None]:
    """Each page graded on `scale` is an item, and each of its stimuli a codec.

    `places` are the configurations to choose from, unless the user has named one. Also gives the
    `results` with the labels of the listing, less the ratings that can belong to no file.
    """
    kinds, listing = _PAGE_TYPES.get(scale or "", ("mushra", "bs1116")), Listing()
    has_labels = results is not None and {"item", "codec"} <= results.columns.keys()
    rated = {_key(row) for row in results.rows} if results and has_labels else set()
    if is_named or (results is None and len(places) == 1):
        ran = [configuration_at(places[0], root, kinds, rated, storage_options)]
    elif results is None:
        names = listed([name_of(place) for place in places])
        raise PeaqxError(f"'webmushra' matches {names}. Name the one that ran the test.")
    else:
        ran = _chosen(places, root, kinds, results, rated, listing.problems, storage_options)
    cells, unclear = _add_pairs(listing, ran)
    if not listing.tests:
        names, types = listed([one.name for one in ran]), " or ".join(kinds)
        raise PeaqxError(
            listing.problems[-1] if unclear else f"{names} has no page of the type {types}."
        )
    if results and has_labels:
        results = _relabelled(results, cells, unclear)
    return listing, results


def realigned(headings: list[str], cells: list[str]) -> list[str]:
    """A row of results with its ratings under their headings.

    webMUSHRA writes the header once. If the questionnaire changes later, or a newer version adds
    `session_uuid`, the columns at the end of the rows move.
    """
    if not {"session_test_id", "trial_id", "rating_time"} <= set(headings):
        return cells
    time = headings.index("rating_time")
    first = headings.index("session_uuid" if "session_uuid" in headings else "trial_id")
    scores = [at - time for at in range(first, time) if headings[at].endswith("_score")]

    def is_time(at: int) -> bool:
        return max(time - first, 1) < at < len(cells) and all(
            _NUMBER.fullmatch(cells[at + offset]) for offset in (0, *scores)
        )

    if len(cells) <= len(headings) and is_time(time):
        return cells
    # The time comes last, or before a comment.
    at = next((at for at in (len(cells) - 1, len(cells) - 2) if is_time(at)), None)
    if at is None or not scores:  # PHP leaves \" in a comment undoubled, which splits it.
        return cells[: len(headings)] if is_time(time) else cells
    return [cells[0], *[""] * (first - 1), *cells[at - (time - first) :]]


def _key(row: Row) -> Key:
    return key_of(row.cells.get("item", NO_ID), row.cells.get("codec", ""))


def _chosen(
    places: list[str],
    root: str,
    kinds: tuple[str, ...],
    results: Table,
    rated: set[Key],
    problems: list[str],
    options: Options,
) -> list[Configuration]:
    written = {row.cells.get("session_test_id", "") for row in results.rows} - {""}
    test_ids = set(map(folder_name, written or re.split(r"[\\/]", folder_of(results.name))[-1:]))
    readable, unread = [], []
    for place in places:
        try:
            readable.append(configuration_at(place, root, kinds, rated, options))
        except PeaqxError as error:
            stated = stated_test_id(place, options)  # Another test's fault is no concern here.
            if len(places) == 1:
                raise
            if stated is None or folder_name(stated) in test_ids:
                unread.append(f"This configuration may be the one that ran the test: {error}")
    ran = those_that_ran(readable, test_ids, rated, problems)
    if not ran and len(places) == 1:
        return readable  # What does not match is then reported, cell by cell.
    if not ran:
        pages = listed(sorted({repr(page) for page, _ in rated}), 3)
        raise PeaqxError(
            f"No configuration has the testId of {results.name}, or its pages ({pages}) with their "
            "stimuli. Put the one that ran the test among the others, or name it under "
            f"'webmushra' in a copy of the catalog. {' '.join(unread[:3])}".strip()
        )
    problems += unread
    return ran


def _add_pairs(listing: Listing, ran: list[Configuration]) -> tuple[dict[Key, Cell], set[Key]]:
    """Gives the cell of each key, and the keys that stand for more than one pair of files."""
    stimuli: dict[Key, dict[tuple[str, str], Stimulus]] = {}
    for configuration in ran:
        for key, some in configuration.stimuli.items():
            for one in some:
                stimuli.setdefault(key, {}).setdefault((one.reference, one.test), one)
    heard = {key: [*some.values()] for key, some in stimuli.items() if any(t for _, t in some)}
    clear = {key: some[0] for key, some in heard.items() if len(some) == 1}
    if unclear := [key for key in heard if key not in clear]:
        names = listed([" / ".join(key) for key in unclear])
        listing.problems.append(
            f"{listed([one.name for one in ran])}: left out {names}, "
            "since webMUSHRA writes the ratings of different sounds under each of these names. "
            "Give every page an id of its own, in quotation marks, and every stimulus a name."
        )
    items = _items(list(clear.values()))
    cells = {key: Cell(items[s.page, s.reference], str(s.name), 0.0) for key, s in clear.items()}
    for key, one in clear.items():
        listing.add(cells[key], one.reference, one.test)
    return cells, set(unclear)


def _items(stimuli: list[Stimulus]) -> dict[tuple[str, str], str]:
    """A page's id; and its reference's name too, where pages with different ones share the id."""
    references: dict[str, dict[str, None]] = {}
    for one in stimuli:
        references.setdefault(one.page, {})[one.reference] = None
    return {
        (page, path): f"{page} ({name})" if len(paths) > 1 else str(page)
        for page, paths in references.items()
        for path, name in zip(paths, item_labels(list(paths)), strict=True)
    }


def _relabelled(results: Table, cells: dict[Key, Cell], unclear: set[Key]) -> Table:
    rows = []
    for row in results.rows:
        page, name = key = _key(row)
        if cell := cells.get(key):
            rows.append(replace(row, cells=row.cells | {"item": cell.item, "codec": cell.codec}))
        elif key not in unclear and name not in ANCHORS:
            rows.append(replace(row, cells=row.cells | {"item": page}) if name else row)
    return replace(results, rows=rows)
