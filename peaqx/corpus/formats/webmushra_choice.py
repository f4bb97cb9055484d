"""Which of a webMUSHRA folder's configurations ran a test, and what each of them plays."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple
from urllib.parse import unquote

from peaqx.corpus.formats.webmushra_yaml import as_in_results, read_configuration
from peaqx.corpus.tables.reader import listed
from peaqx.corpus.tables.values import composed, parse_label
from peaqx.errors import PeaqxError
from peaqx.files.location import Options, is_url, name_of
from peaqx.files.paths import resolve

HIDDEN_REFERENCE = "reference"
ANCHORS = {"anchor35": "createAnchor35", "anchor70": "createAnchor70"}
"""The names of those that the browser makes, and the keys that ask for them."""
NO_ID = "no id"

Key = tuple[str, str]
"""A page's id and a stimulus's name, as the results have them."""


class Stimulus(NamedTuple):
    """Its labels as the configuration has them, and its files. The browser's anchors have none."""

    page: str
    name: str
    reference: str
    test: str


@dataclass(frozen=True, eq=False)
class Configuration:
    """A key has several stimuli where the results cannot tell them apart."""

    name: str
    test_id: str
    stimuli: dict[Key, list[Stimulus]]

    def files(self, key: Key) -> set[tuple[str, str]]:
        return {(one.reference, one.test) for one in self.stimuli[key]}


def key_of(page: str, name: str) -> Key:
    return parse_label(composed(page)), parse_label(composed(name))


def folder_name(test_id: str) -> str:
    """That of the folder in which webMUSHRA keeps a test's results."""
    return re.sub(r"\W+", "-", composed(test_id)).lower()


def configuration_at(
    place: str, root: str, kinds: tuple[str, ...], rated: set[Key], options: Options
) -> Configuration:
    """The stimuli on its pages of these `kinds`."""
    document, name = read_configuration(place, options), name_of(place)
    document = document if isinstance(document, dict) else {}
    pages = [page for page in _pages(document.get("pages")) if page.get("type") in kinds]
    stimuli = [one for page in pages for one in _stimuli(page, root, name)]
    # Results that went through other programs may have their labels as the configuration does.
    spellings = _by_key(stimuli, as_in_results), _by_key(stimuli, str)
    by_key = max(spellings, key=lambda one: len(rated & one.keys()))
    return Configuration(name, folder_name(str(as_in_results(document.get("testId", "")))), by_key)


def those_that_ran(
    configurations: list[Configuration], test_ids: set[str], rated: set[Key], problems: list[str]
) -> list[Configuration]:
    """Those whose pages and stimuli the results name: several, if a test was run in parts.

    One with another `testId` counts only if it alone has them all. Doubts go to `problems`.
    """
    rated = _telling(rated)
    own = [one for one in configurations if one.test_id in test_ids and one.stimuli]
    pool = own
    if rated - {key for one in own for key in one.stimuli}:
        pool = [one for one in configurations if rated <= one.stimuli.keys()] or own
    chosen: list[Configuration] = []
    left = rated
    while pool:
        best = min(pool, key=lambda one: _misfit(one, left, rated))
        if chosen and not left & best.stimuli.keys():
            break
        chosen.append(best)
        left = left - best.stimuli.keys()
    for one in chosen:
        rivals = [other for other in dict.fromkeys([*pool, *own]) if other not in chosen]
        problems += _doubts(one, rivals, own, rated)
    return chosen


def _telling(keys: set[Key]) -> set[Key]:
    """Any page may have the hidden reference and the anchors, so they tell nothing."""
    return {key for key in keys if key[1] not in (HIDDEN_REFERENCE, *ANCHORS)}


def _misfit(configuration: Configuration, wanted: set[Key], rated: set[Key]) -> tuple[int, int]:
    """How many of the stimuli `wanted` it lacks, and how many of its own nobody rated."""
    keys = _telling(set(configuration.stimuli))
    return len(wanted - keys), len(keys - rated) if rated else 0


def _doubts(
    chosen: Configuration, others: list[Configuration], own: list[Configuration], rated: set[Key]
) -> Iterator[str]:
    """Raises `PeaqxError` if another has as good a claim, and other files."""
    equal, possible = [], []
    for other in others:
        shared = chosen.stimuli.keys() & other.stimuli.keys()
        if rated and all(chosen.files(key) == other.files(key) for key in shared):
            continue
        misfit = _misfit(other, rated, rated)
        if misfit == _misfit(chosen, rated, rated) or (other in own and chosen not in own):
            equal.append(other.name)
        elif 0 in misfit:
            possible.append(other.name)
    way_out = "Name the one that ran the test under 'webmushra', in a copy of the catalog."
    if equal:
        names = listed([chosen.name, *equal])
        raise PeaqxError(f"{names} fit the results alike, but play different files. {way_out}")
    if possible:
        yield (
            f"The files are those of {chosen.name}, which fits the results best, but "
            f"{listed(possible)} may have run too, with other files. {way_out}"
        )
    if chosen not in own:
        yield (
            f"The files are those of {chosen.name}, which has the pages and stimuli of the "
            f"results, but another testId. {way_out}"
        )


def _pages(node: Any) -> Iterator[dict[str, Any]]:
    """Pages that are shown in random order stand in lists within the list."""
    if isinstance(node, dict):
        yield node
    elif isinstance(node, list):
        for part in node:
            yield from _pages(part)


def _stimuli(page: dict[str, Any], root: str, name: str) -> Iterator[Stimulus]:
    label, reference, paths = page.get("id") or NO_ID, page.get("reference"), page.get("stimuli")
    paths = dict(enumerate(paths)) if isinstance(paths, list) else paths or {}
    texts = [label, reference, *(paths.values() if isinstance(paths, dict) else [None])]
    if not all(isinstance(text, str) for text in texts):
        raise PeaqxError(
            f"{name}: the page {page.get('id') or page.get('name')!r} needs a 'reference' and "
            "'stimuli', each with its path."
        )
    reference = _file(str(reference), root)
    for key, path in paths.items():
        yield Stimulus(
            label, key if isinstance(key, str) else str(key), reference, _file(path, root)
        )
    if page["type"] == "mushra":
        for anchor, switch in ANCHORS.items():
            if str(page.get(switch)).lower() not in ("none", "false", "0", ""):
                yield Stimulus(label, anchor, reference, "")
        if HIDDEN_REFERENCE in paths:
            yield Stimulus(label, HIDDEN_REFERENCE, reference, reference)


def _file(written: str, root: str) -> str:
    """To the browser a path is a URL: it may have %20 and a query, and / is the root."""
    place = resolve(str(written), root)
    if is_url(place) or os.path.lexists(place):
        return place
    served = resolve(unquote(written.partition("?")[0]).lstrip("/"), root)
    return served if os.path.lexists(served) else place


def _by_key(stimuli: list[Stimulus], spelled: Callable[[str], str]) -> dict[Key, list[Stimulus]]:
    by_key: dict[Key, list[Stimulus]] = {}
    for one in stimuli:
        by_key.setdefault(key_of(spelled(one.page), spelled(one.name)), []).append(one)
    return by_key
