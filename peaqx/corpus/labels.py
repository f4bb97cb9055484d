"""Labels for pairs that come without any: short, and never the same for different files."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from peaqx.files.location import name_of

ONLY_CODEC = "test"
"""The codec of a test that has one condition and no name for it."""

_SMALL_GRID = 10_000
_SPARSEST = 20  # Cells for each pair, beyond which names that differ by item are not worth it.


def item_labels(references: Sequence[str]) -> list[str]:
    """For each reference its name, or as much of its path as tells all of them apart."""
    distinct = list(dict.fromkeys(references))
    paths = [name_of(path).replace("\\", "/") for path in distinct]
    numbered = [f"{_stem(path)} {number}" for number, path in enumerate(paths, start=1)]
    labels = next((one for one in _endings(paths) if len(set(one)) == len(paths)), numbered)
    by_path = dict(zip(distinct, labels, strict=True))
    return [by_path[path] for path in references]


def codec_labels(rows: Sequence[tuple[str, float, str, str]]) -> list[str]:
    """For each (item, bitrate, reference, test) a label that no other test of that cell has."""
    distinct = list(dict.fromkeys(rows))
    items = len({item for item, *_ in distinct})
    for labels in _codec_candidates(distinct):
        cells = {(*row[:2], label) for row, label in zip(distinct, labels, strict=True)}
        compact = items * len(set(labels)) <= max(_SMALL_GRID, _SPARSEST * len(distinct))
        if len(cells) == len(distinct) and compact:
            break
    by_row = dict(zip(distinct, labels, strict=True))
    return [by_row[row] for row in rows]


def _codec_candidates(rows: list[tuple[str, float, str, str]]) -> Iterator[list[str]]:
    yield [ONLY_CODEC] * len(rows)
    tests = [name_of(test).replace("\\", "/") for *_, test in rows]
    if len({_stem(test) for test in tests}) <= len({item for item, *_ in rows}):
        yield [test.rpartition("/")[0].rpartition("/")[2] or ONLY_CODEC for test in tests]
    for labels in _endings(tests):
        yield [_without(_stem(row[2]), label) for row, label in zip(rows, labels, strict=True)]
    seen: Counter[tuple[str, float]] = Counter()
    numbered = []
    for row in rows:
        seen[row[:2]] += 1
        numbered.append(f"{ONLY_CODEC} {seen[row[:2]]}")
    yield numbered


def _endings(paths: list[str]) -> Iterator[list[str]]:
    """Ever longer ends of the paths, without their suffixes and then with them."""
    parts = [path.split("/") for path in paths]
    for depth in range(1, min(8, max(map(len, parts), default=0)) + 1):
        endings = ["/".join(path[-depth:]) for path in parts]
        yield [re.sub(r"(?<=[^/])\.\w{1,5}$", "", ending) for ending in endings]
        yield endings


def _stem(path: str) -> str:
    name = path.rpartition("/")[2]
    return name.rpartition(".")[0] or name


def _without(stem: str, label: str) -> str:
    """`label` less the reference's name, where that is a word of it: glock_aac gives aac."""
    start = label.rfind(stem)
    while start >= 0:
        before, after = label[:start], label[start + len(stem) :]
        if not before[-1:].isalnum() and not after[:1].isalnum():
            return (before + after.lstrip("/_-. ")).strip("/_-. ") or ONLY_CODEC
        start = label.rfind(stem, 0, start + len(stem) - 1) if start else -1
    return label
