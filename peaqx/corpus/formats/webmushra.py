"""The pairs of a webMUSHRA test: which configuration ran it, and what its results refer to.

A page is an item, and each of its stimuli a codec.
"""

import re
from collections.abc import Callable, Iterator
from functools import partial

from peaqx.corpus.formats.catalog_schema import Catalog
from peaqx.corpus.formats.path_patterns import PathPattern
from peaqx.corpus.formats.webmushra_configuration import (
    ANCHORS,
    HIDDEN_REFERENCE,
    NO_ID,
    Configuration,
    RatingKey,
    StimuliByKey,
    Stimulus,
    rating_key,
    read_configuration,
    results_folder,
    stated_results_folder,
)
from peaqx.corpus.listing import Listing, PairLabels, item_labels
from peaqx.corpus.tables.table import Row, Table
from peaqx.errors import PeaqxError
from peaqx.files.paths import StorageOptions, folder_of, name_of
from peaqx.wording import listed

_PAGE_TYPES = {"mushra": ("mushra",), "sdg": ("bs1116",)}
_NUMBER = re.compile(r"\d+([.,]\d+)?")
_WAY_OUT = "Name the one that ran the test under 'webmushra', in a copy of the catalog."


def read_webmushra(
    catalog: Catalog, paths: list[str], results: Table | None, root: str, options: StorageOptions
) -> Listing:
    """The pairs on the pages that are graded on the catalog's scale.

    `paths` are the configurations that the catalog's key `webmushra` matches. The rows of
    `results` get the labels of the listing, and those that can belong to no file are removed.
    """
    types = _PAGE_TYPES.get(catalog.grades.scale if catalog.grades else "", ("mushra", "bs1116"))
    has_labels = results is not None and {"item", "codec"} <= results.columns.keys()
    rated = {_key_of(row) for row in results.rows} if results and has_labels else set()
    read = partial(read_configuration, root=root, types=types, rated=rated, options=options)
    is_named = len(catalog.webmushra) == 1 and PathPattern(catalog.webmushra[0]).is_plain
    listing = Listing()
    if results and not is_named:
        ran = _those_that_ran(paths, read, results, rated, listing.problems, options)
    elif len(paths) == 1:
        ran = [read(paths[0])]
    else:
        names = listed(map(name_of, paths))
        raise PeaqxError(f"'webmushra' matches {names}. Name the one that ran the test.")
    labels, ambiguous = _add_pairs(listing, ran)
    if not listing.tests:
        no_page = f"{listed(one.name for one in ran)} has no page of the type {' or '.join(types)}."
        raise PeaqxError(listing.problems[-1] if ambiguous else no_page)
    if results and has_labels:
        _relabel(results, labels, ambiguous)
    return listing


def _key_of(row: Row) -> RatingKey:
    return rating_key(row.cells.get("item", NO_ID), row.cells.get("codec", ""))


def _those_that_ran(
    paths: list[str],
    read: Callable[[str], Configuration],
    results: Table,
    rated: set[RatingKey],
    problems: list[str],
    options: StorageOptions,
) -> list[Configuration]:
    """The configurations that fit the results. Doubts about the choice go to `problems`."""
    test_ids = {row.cells.get("session_test_id", "") for row in results.rows} - {""}
    folders = set(map(results_folder, test_ids or re.split(r"[\\/]", folder_of(results.name))[-1:]))
    readable, unreadable = [], []
    for path in paths:
        try:
            readable.append(read(path))
        except PeaqxError as error:
            if len(paths) == 1:
                raise
            # A fault in the configuration of another test is no concern here.
            if stated_results_folder(path, options) in {None, *folders}:
                unreadable.append(f"This configuration may be the one that ran the test: {error}")
    if ran := _best_fitting(readable, folders, _distinctive(rated), problems):
        problems += unreadable
        return ran
    if len(paths) == 1:
        return readable  # What does not match is then reported, pair by pair.
    pages = listed(sorted({repr(page) for page, _ in rated}), 3)
    raise PeaqxError(
        f"No configuration has the testId of {results.name}, or its pages ({pages}) with their "
        "stimuli. Put the one that ran the test among the others, or name it under "
        f"'webmushra' in a copy of the catalog. {' '.join(unreadable[:3])}".strip()
    )


def _best_fitting(
    configurations: list[Configuration],
    folders: set[str],
    rated: set[RatingKey],
    problems: list[str],
) -> list[Configuration]:
    """Those whose pages and stimuli were rated: several, if a test was run in parts.

    One whose `testId` leads to none of the results' `folders` counts only if it alone has them all.
    """
    same_id = [one for one in configurations if one.results_folder in folders and one.stimuli]
    candidates = same_id
    if rated - {key for one in same_id for key in one.stimuli}:
        candidates = [one for one in configurations if rated <= one.stimuli.keys()] or same_id
    chosen: list[Configuration] = []
    left = rated
    while candidates:
        best = min(candidates, key=lambda one: _misfit(one, left, rated))
        if chosen and not left & best.stimuli.keys():
            break
        chosen.append(best)
        left = left - best.stimuli.keys()
    others = [one for one in dict.fromkeys([*candidates, *same_id]) if one not in chosen]
    for one in chosen:
        problems += _doubts(one, others, same_id, rated)
    return chosen


def _distinctive(keys: set[RatingKey]) -> set[RatingKey]:
    """Any page may have the hidden reference and the anchors, so they tell no test from another."""
    return {key for key in keys if key[1] not in (HIDDEN_REFERENCE, *ANCHORS)}


def _misfit(one: Configuration, wanted: set[RatingKey], rated: set[RatingKey]) -> tuple[int, int]:
    """How many of the stimuli `wanted` it lacks, and how many of its own nobody rated."""
    keys = _distinctive(set(one.stimuli))
    return len(wanted - keys), len(keys - rated) if rated else 0


def _doubts(
    chosen: Configuration,
    others: list[Configuration],
    same_id: list[Configuration],
    rated: set[RatingKey],
) -> Iterator[str]:
    """Why the choice may be wrong. It is an error if one with other files fits as well."""
    equal, possible = [], []
    for other in others:
        shared = chosen.stimuli.keys() & other.stimuli.keys()
        if rated and all(chosen.stimuli[k].keys() == other.stimuli[k].keys() for k in shared):
            continue
        misfit = _misfit(other, rated, rated)
        if misfit == _misfit(chosen, rated, rated) or (other in same_id and chosen not in same_id):
            equal.append(other.name)
        elif 0 in misfit:
            possible.append(other.name)
    if equal:
        names = listed([chosen.name, *equal])
        raise PeaqxError(f"{names} fit the results alike, but play different files. {_WAY_OUT}")
    if possible:
        yield (
            f"The files are those of {chosen.name}, which fits the results best, but "
            f"{listed(possible)} may have run too, with other files. {_WAY_OUT}"
        )
    if chosen not in same_id:
        yield (
            f"The files are those of {chosen.name}, which has the pages and stimuli of the "
            f"results, but another testId. {_WAY_OUT}"
        )


def _add_pairs(
    listing: Listing, ran: list[Configuration]
) -> tuple[dict[RatingKey, PairLabels], list[RatingKey]]:
    """Enter the stimuli. Gives the labels of each key, and the keys that mean several sounds."""
    stimuli: StimuliByKey = {}
    for configuration in ran:
        for key, sounds in configuration.stimuli.items():
            stimuli[key] = sounds | stimuli.get(key, {})
    clear, ambiguous = {}, []
    for key, sounds in stimuli.items():
        if not any(test for _, test in sounds):
            continue  # The browser made it.
        if len(sounds) > 1:
            ambiguous.append(key)
        else:
            (clear[key],) = sounds.values()
    if ambiguous:
        names = listed(map(" / ".join, ambiguous))
        listing.problems.append(
            f"{listed(one.name for one in ran)}: left out {names}, "
            "since webMUSHRA writes the ratings of different sounds under each of these names. "
            "Give every page an id of its own, in quotation marks, and every stimulus a name."
        )
    items, labels = _items(list(clear.values())), {}
    for key, one in clear.items():
        labels[key] = PairLabels(items[one.page, one.reference], str(one.name), 0.0)
        listing.add(labels[key], one.reference, one.test)
    return labels, ambiguous


def _items(stimuli: list[Stimulus]) -> dict[tuple[str, str], str]:
    """The item of each page and reference: the page's id, with the reference's name if need be."""
    references: dict[str, list[str]] = {}
    for one in stimuli:
        references.setdefault(one.page, []).append(one.reference)
    items = {}
    for page, paths in references.items():
        for path, name in zip(paths, item_labels(paths), strict=True):
            items[page, path] = f"{page} ({name})" if len(set(paths)) > 1 else str(page)
    return items


def _relabel(
    results: Table, labels: dict[RatingKey, PairLabels], ambiguous: list[RatingKey]
) -> None:
    kept = []
    for row in results.rows:
        page, name = key = _key_of(row)
        if key in labels:
            row.cells |= {"item": labels[key].item, "codec": labels[key].codec}
        elif key in ambiguous or name in ANCHORS:
            continue
        elif name:
            row.cells["item"] = page
        kept.append(row)
    results.rows = kept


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
        """Whether the time may stand at `at`: it and the scores before it are then numbers."""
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
