"""Finding damaged patterns: by reading all of them, or quickly by their files' sizes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, product

import numpy as np

from peaqx.store.arrays import Position, ZarrArray
from peaqx.store.ledger import Ledger
from peaqx.store.patterns import PairPattern, decode_inventory, inventory_key, required_frames
from peaqx.store.records import SCORED
from peaqx.store.storage import UNDECODABLE, DamageError, in_threads
from peaqx.units import Array

PatternDamage = tuple[Position, str, str, str]
"""A pair's cell, a pattern's name, the key of its first bad file, and that file's fault."""

_CHUNKS_AT_ONCE = 16


def lost_chunks(ledger: Ledger, cells: Sequence[Position]) -> list[str]:
    """The keys of these pairs' built-in patterns whose files are missing or empty. Reads none."""
    storage, lost = ledger.storage, list[str]()
    arrays = list(filter(_is_built_in, ledger.schema.patterns))
    if not arrays or not cells:
        return []
    needed = (one for one in ledger.schema.small_arrays if one.is_axis or one.name == "lag")
    required = required_frames(ledger, {one.name: one.read(storage) for one in needed})
    for array in arrays:
        patterns = (PairPattern(storage, array, c, range(*required[array.name][c])) for c in cells)
        keys = (pattern.key(number) for pattern in patterns for number in pattern.required_chunks)
        lost += storage.missing_or_empty(array.key(()), keys)
    return lost


def pattern_damage(ledger: Ledger, values: Mapping[str, Array]) -> Iterator[PatternDamage]:
    """Read every pattern that is done. `values` are those of the other arrays."""
    arrays, required = ledger.schema.patterns, required_frames(ledger, values)

    def of_pair(cell: Position) -> list[PatternDamage]:
        done = []
        for array in arrays:
            start, stop = required[array.name][cell]
            if stop >= 0:
                done.append(PairPattern(ledger.storage, array, cell, range(start, stop)))
        return list(_damage_of_pair(done)) if done else []

    return chain(*in_threads(of_pair, ledger.records if arrays else ()))


def count_without_inventory(ledger: Ledger) -> int:
    """How many pairs have a pattern that their inventory does not list."""
    patterns = ledger.bits_of(*(array.name for array in ledger.schema.patterns))
    expected = {
        inventory_key(cell): set(ledger.variables_in(record.done & patterns))
        for cell, record in ledger.records.items()
        if record.done & patterns and record.status in SCORED
    }
    listed = map(decode_inventory, ledger.storage.read_all(expected))
    return sum(not names <= set(one) for names, one in zip(expected.values(), listed, strict=True))


def _damage_of_pair(patterns: list[PairPattern]) -> Iterator[PatternDamage]:
    cell = patterns[0].cell
    content = patterns[0].storage.read(inventory_key(cell))
    listed = decode_inventory(content)
    if content is not None and not listed:
        yield from ((cell, one.array.name, inventory_key(cell), UNDECODABLE) for one in patterns)
        return
    ends = {}
    for pattern in patterns:
        name = pattern.array.name
        try:
            ends[name] = _end_of(pattern, max(listed.get(name, ()), default=0))
        except DamageError as error:
            yield cell, name, error.key, error.fault
    # With no inventory, the ledger leaves the last few frames open. But built-in patterns with the
    # same frames end together, so each must have the chunk in which another one ends.
    built_in = [one for one in patterns if _is_built_in(one.array) and one.array.name in ends]
    unlisted = [one for one in built_in if one.array.name not in listed]
    for pattern, other in product(unlisted, built_in):
        name, last = pattern.array.name, ends[other.array.name] - 1
        if pattern.array.frame_dim == other.array.frame_dim and last >= ends[name]:
            longer = replace(pattern, required=range(last, last + 1))
            try:
                list(longer.chunks(longer.required_chunks))
            except DamageError as error:
                yield cell, name, error.key, error.fault


def _end_of(pattern: PairPattern, last_listed: int) -> int:
    """The frame at which its values end. Reads all of its chunks, and few of those that pad it."""
    step, end = pattern.chunk_frames, 0
    count = pattern.required.stop // step + 2 if pattern.required else 1
    numbers = range(max(count, last_listed + 1))
    for start in numbers[::_CHUNKS_AT_ONCE]:
        some = numbers[start : start + _CHUNKS_AT_ONCE]
        for number, block in zip(some, pattern.chunks(some), strict=True):
            if block is not None:
                per_frame = np.moveaxis(block, pattern.frame_axis, 0).reshape(step, -1)[:, 0]
                end = number * step + int(np.flatnonzero(~np.isnan(per_frame)).max(initial=-1)) + 1
    return end


def _is_built_in(array: ZarrArray) -> bool:
    """A built-in pattern belongs to a group, and has a value in every frame of its pair."""
    return "group" in array.attrs
