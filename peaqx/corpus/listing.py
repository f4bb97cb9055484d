"""The pairs of a listening test with their labels and grades, before any audio file is opened.

Pairs that come without labels get them from their paths: short ones, and never the same for
different files.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from peaqx.errors import PeaqxError
from peaqx.files.paths import name_of

MOST_CELLS = 5_000_000
ONLY_CODEC = "test"
"""The codec of a test that has one condition and no name for it."""
SETTINGS = ("level", "channels", "options")
"""Those of a listing's `attrs` that say how to score it."""

_SMALL_GRID = 10_000
_SPARSEST = 20  # Cells for each pair, beyond which names that differ by item are not worth it.
_MOST_PATH_PARTS = 8


class PairLabels(NamedTuple):
    """The labels that give a pair its cell in the grid. The bitrate is in kbit/s; 0 means none."""

    item: str
    codec: str
    bitrate: float

    def __str__(self) -> str:
        rate = f" at {self.bitrate:g} kbit/s" if self.bitrate else ""
        return f"{self.item} / {self.codec}{rate}"


ValuesByPair = dict[PairLabels, dict[str, Any]]
"""Grades or other columns, by pair and then by name."""


@dataclass
class Listing:
    """What a manifest or a catalog says. Paths are absolute, or URLs.

    Attributes:
        references: The reference file of each item.
        tests: The test file of each pair.
        grades: Mean grades and their intervals, under names such as `mos` and `mos_ci95`.
        extras: Further columns, as text.
        attrs: A catalog's description and settings, which become attributes of the Dataset.
        problems: Sentences on what was left out or is doubtful.
        notes: Sentences on what was done as asked, such as screening.
    """

    references: dict[str, str] = field(default_factory=dict)
    tests: dict[PairLabels, str] = field(default_factory=dict)
    grades: ValuesByPair = field(default_factory=dict)
    extras: ValuesByPair = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, pair: PairLabels, reference: str, test: str) -> None:
        """Enter a pair. An item can have only one reference, and a cell only one test file."""
        if (other := self.references.setdefault(pair.item, reference)) != reference:
            raise PeaqxError(
                f"The item {pair.item!r} has two references, {name_of(other)} and "
                f"{name_of(reference)}. Give each an item of its own."
            )
        if (other := self.tests.setdefault(pair, test)) != test:
            raise PeaqxError(
                f"{name_of(other)} and {name_of(test)} are the same cell, {pair}. Label them "
                "apart, or leave one out."
            )

    def labels(self) -> dict[str, list[Any]]:
        """Items and codecs in the order of their first mention, and bitrates in rising order."""
        items = list(dict.fromkeys(pair.item for pair in self.tests))
        codecs = list(dict.fromkeys(pair.codec for pair in self.tests))
        bitrates = sorted({pair.bitrate for pair in self.tests})
        if len(items) * len(codecs) * len(bitrates) > MOST_CELLS:
            raise PeaqxError(
                f"{len(items)} items, {len(codecs)} codecs and {len(bitrates)} bitrates make a "
                f"grid beyond the limit of {MOST_CELLS:,} cells. Use the same codec names and "
                "nominal bitrates for all items; keep measured ones in a column of another name."
            )
        return {"item": items, "codec": codecs, "bitrate": bitrates}


class FilePair(NamedTuple):
    """The paths of a pair, with its labels. An item or a codec that is not given is empty."""

    reference: str
    test: str
    item: str
    codec: str
    bitrate: float


def complete_labels(pairs: list[FilePair]) -> list[PairLabels]:
    """The labels of each pair. An item or a codec that is not given is taken from the paths."""
    if not all(pair.item for pair in pairs):
        items = item_labels([pair.reference for pair in pairs])
        pairs = [p._replace(item=p.item or item) for p, item in zip(pairs, items, strict=True)]
    codecs = _codec_labels(list(dict.fromkeys(pair for pair in pairs if not pair.codec)))
    return [PairLabels(pair.item, pair.codec or codecs[pair], pair.bitrate) for pair in pairs]


def item_labels(references: Sequence[str]) -> list[str]:
    """For each reference its name, or as much of its path as tells all of them apart."""
    distinct = list(dict.fromkeys(references))
    paths = [plain_path(path) for path in distinct]
    numbered = [f"{_stem(path)} {number}" for number, path in enumerate(paths, start=1)]
    labels = next((one for one in _endings(paths) if len(set(one)) == len(paths)), numbered)
    by_path = dict(zip(distinct, labels, strict=True))
    return [by_path[path] for path in references]


def plain_path(path: str) -> str:
    """A path or a URL with forward slashes, and without credentials."""
    return name_of(path).replace("\\", "/")


def _codec_labels(pairs: list[FilePair]) -> dict[FilePair, str]:
    """The simplest labels that give each pair a cell of its own, in a grid that is not sparse."""
    items = len({pair.item for pair in pairs})
    for labels in _codec_candidates(pairs):
        by_pair = dict(zip(pairs, labels, strict=True))
        cells = {(pair.item, label, pair.bitrate) for pair, label in by_pair.items()}
        is_compact = items * len(set(labels)) <= max(_SMALL_GRID, _SPARSEST * len(pairs))
        if len(cells) == len(pairs) and is_compact:
            break
    return by_pair


def _codec_candidates(pairs: list[FilePair]) -> Iterator[list[str]]:
    """One name for all, then the tests' folders, then the ends of their paths, then numbers."""
    yield [ONLY_CODEC] * len(pairs)
    tests = [plain_path(pair.test) for pair in pairs]
    if len({_stem(test) for test in tests}) <= len({pair.item for pair in pairs}):
        yield [test.rpartition("/")[0].rpartition("/")[2] or ONLY_CODEC for test in tests]
    stems = [_stem(pair.reference) for pair in pairs]
    for endings in _endings(tests):
        yield list(map(_without_word, endings, stems))
    seen: Counter[tuple[str, float]] = Counter()
    numbered = []
    for pair in pairs:
        seen[pair.item, pair.bitrate] += 1
        numbered.append(f"{ONLY_CODEC} {seen[pair.item, pair.bitrate]}")
    yield numbered


def _endings(paths: list[str]) -> Iterator[list[str]]:
    """Ever longer ends of the paths, each time without their suffixes and then with them."""
    parts = [path.split("/") for path in paths]
    for depth in range(1, min(_MOST_PATH_PARTS, max(map(len, parts), default=0)) + 1):
        endings = ["/".join(path[-depth:]) for path in parts]
        yield [re.sub(r"(?<=[^/])\.\w{1,5}$", "", ending) for ending in endings]
        yield endings


def _stem(path: str) -> str:
    name = path.rpartition("/")[2]
    return name.rpartition(".")[0] or name


def _without_word(label: str, word: str) -> str:
    """`label` less the last place where `word` stands by itself: glock_aac less glock is aac."""
    start = label.rfind(word)
    while start >= 0:
        before, after = label[:start], label[start + len(word) :]
        if not before[-1:].isalnum() and not after[:1].isalnum():
            return (before + after.lstrip("/_-. ")).strip("/_-. ") or ONLY_CODEC
        start = label.rfind(word, 0, start + len(word) - 1) if start else -1
    return label
