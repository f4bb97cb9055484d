"""Telling a score that is lost from one that never had a value, where no checksum can."""

from collections.abc import Mapping

import numpy as np

from peaqx.store.chunks import Index, ZarrArray
from peaqx.store.ledger import SCORED, Record
from peaqx.store.schema import Schema
from peaqx.units import Array


def empty_scores(schema: Schema, values: Mapping[str, Array]) -> dict[str, Array]:
    """For each score among `values`, and `lag`, where a pair has no value of it.

    A pair has none in the segments before its test starts or after it ends, so one value will do,
    unless all in the first chunk are NaN while another score has most of those segments.
    """
    names = [name for name in (*schema.variables, "lag") if name in values]
    held = {name: ~np.isnan(values[name]) for name in names}
    sizes = {name: schema.arrays[name].chunk[3] for name in names if held[name].ndim > 3}
    firsts = {name: held[name][..., :size].sum(-1) / size for name, size in sizes.items()}
    starts_early = np.any([share > 0.5 for share in firsts.values()], axis=0)
    return {
        name: ~one.any(-1) | starts_early & (firsts[name] == 0) if name in firsts else ~one
        for name, one in held.items()
    }


def is_done(schema: Schema, record: Record, name: str) -> bool:
    """Whether the ledger says that a score, or `lag`, was computed."""
    return record.status in SCORED and bool(record.done & _bit(schema, name))


def has_value(schema: Schema, record: Record, name: str) -> bool:
    """Whether it also says that it was given a value."""
    return is_done(schema, record, name) and not record.undefined & _bit(schema, name)


def chunk_of(array: ZarrArray, cell: Index) -> str:
    """The key of the chunk that holds a cell, or its first segment."""
    index = (*cell, *[0] * (len(array.chunk) - len(cell)))
    return array.key(tuple(at // size for at, size in zip(index, array.chunk, strict=True)))


def chunks_lacking_scores(
    schema: Schema, records: Mapping[Index, Record], values: Mapping[str, Array]
) -> list[str]:
    """The keys of those that lack a value which the ledger says was written."""
    keys = (
        chunk_of(schema.arrays[name], cell)
        for name, is_empty in empty_scores(schema, values).items()
        for cell in map(tuple, np.argwhere(is_empty).tolist())
        if cell in records and has_value(schema, records[cell], name)
    )
    return list(dict.fromkeys(keys))


def _bit(schema: Schema, name: str) -> int:
    return -1 if name == "lag" else 1 << schema.variables.index(name)
