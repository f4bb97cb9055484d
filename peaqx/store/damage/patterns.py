"""Finding damaged patterns: by reading all of a pair's, or quickly by their files' sizes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from peaqx.store import inventory
from peaqx.store.chunks import Index
from peaqx.store.ledger import Ledger
from peaqx.store.pattern_reader import PairPattern, certain_frames
from peaqx.store.storage import DamageError

_CHUNKS_AT_ONCE = 16


def lost_chunks(ledger: Ledger, cells: Sequence[Index]) -> list[str]:
    """The keys of these pairs' built-in patterns whose files are missing or empty."""
    place, schema, lost = ledger.place, ledger.schema, list[str]()
    arrays = [one for one in schema.arrays.values() if one.is_pattern and "group" in one.attrs]
    if not arrays or not cells:
        return []
    needed = (one for one in schema.arrays.values() if one.is_axis or one.name == "lag")
    certain = certain_frames(schema, ledger.records, {one.name: one.read(place) for one in needed})
    for array in arrays:
        patterns = (PairPattern(place, array, c, range(*certain[array.name][c])) for c in cells)
        keys = (array.key(one.index(number)) for one in patterns for number in one.certain_chunks)
        lost += place.empty_among(array.key(()), keys)
    return lost


def faults_of(patterns: list[PairPattern]) -> Iterator[tuple[str, str, str]]:
    """Of each of a pair's damaged patterns: its name, its first bad file, and the fault."""
    if not patterns:
        return
    key = inventory.key_of(patterns[0].cell)
    listed = inventory.decode(content := patterns[0].place.read(key))
    if content is not None and not listed:
        yield from ((pattern.array.name, key, "cannot be decoded") for pattern in patterns)
        return
    ends = {}
    for pattern in patterns:
        try:
            ends[pattern.array.name] = _end_of(pattern, max(listed.get(pattern.array.name) or [0]))
        except DamageError as error:
            yield pattern.array.name, error.key, error.fault
    # With no inventory, the ledger leaves the last few frames open. Built-in patterns end together.
    built_in = [p for p in patterns if "group" in p.array.attrs and p.array.name in ends]
    for pattern, other in product((p for p in built_in if p.array.name not in listed), built_in):
        name, end = pattern.array.name, ends[other.array.name]
        if pattern.clock == other.clock and end > ends[name]:
            try:
                list(
                    replace(pattern, certain=range(end - 1, end)).chunks(
                        [(end - 1) // pattern.step]
                    )
                )
            except DamageError as error:
                yield name, error.key, error.fault


def _end_of(pattern: PairPattern, last_listed: int) -> int:
    """Where its values end. Reads all of its chunks, and few of those that pad it."""
    frames, end = pattern.certain, 0
    count = frames.stop // pattern.step + 2 if frames else 1
    numbers = range(max(count, last_listed + 1))
    for start in numbers[::_CHUNKS_AT_ONCE]:
        some = numbers[start : start + _CHUNKS_AT_ONCE]
        for number, block in zip(some, pattern.chunks(some), strict=True):
            if block is not None:
                held = ~np.isnan(
                    np.moveaxis(block, pattern.axis, 0).reshape(pattern.step, -1)[:, 0]
                )
                end = number * pattern.step + int(np.flatnonzero(held).max(initial=-1)) + 1
    return end
