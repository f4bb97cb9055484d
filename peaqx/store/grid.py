"""Where a run's pairs lie in the store's grid. Labels are only appended, so no chunk moves."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from peaqx.corpus.dimensions import GRID
from peaqx.errors import PeaqxError
from peaqx.store.arrays import Position
from peaqx.store.schema import Schema
from peaqx.store.storage import DamageError, Storage
from peaqx.units import Array

LABELS_LOST = "has lost labels"


@dataclass(frozen=True)
class Grid:
    """The store's grid once it has the labels of a source. Each attribute is by dimension.

    Attributes:
        labels: The store's labels, followed by those that are new.
        positions: Where the source's labels are among them.
        order: The positions in the order in which to show them, where that is another.
    """

    labels: dict[str, list[Any]]
    positions: dict[str, list[int]]
    order: dict[str, list[int]]

    @staticmethod
    def of(source: xr.Dataset, storage: Storage, schema: Schema) -> "Grid":
        grid = Grid({}, {}, {})
        for dim in GRID:
            old = []
            if dim in schema.arrays:
                old = checked_labels(storage, dim, schema.arrays[dim].read(storage))
            given = _labels_of(source, dim)
            labels = grid.labels[dim] = list(dict.fromkeys([*old, *given]))
            position_of = {label: at for at, label in enumerate(labels)}
            order = grid.positions[dim] = [position_of[label] for label in given]
            if len(order) < len(labels):  # Only a source with all labels can say their order.
                order = [*schema.order.get(dim, range(len(old))), *range(len(old), len(labels))]
                if dim == "bitrate" and len(labels) > len(old):
                    order.sort(key=labels.__getitem__)
            if order != sorted(order):
                grid.order[dim] = order
        return grid

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(self.labels[dim]) for dim in GRID)

    def cell(self, in_source: Position) -> Position:
        """Where a cell of the source is in the store."""
        items, codecs, bitrates = self.positions.values()
        return items[in_source[0]], codecs[in_source[1]], bitrates[in_source[2]]

    def region(self, dims: tuple[str, ...] = GRID) -> tuple[Any, ...]:
        """The index that selects the source's cells from an array of the store along `dims`."""
        return np.ix_(*(np.array(self.positions[dim], int) for dim in dims))

    def name(self, cell: Position) -> str:
        """What messages call the pair at a cell of the store."""
        item, codec, bitrate = (self.labels[dim][at] for dim, at in zip(GRID, cell, strict=True))
        return f"{item}, {codec}, {bitrate:g} kbit/s" if bitrate else f"{item}, {codec}"


def are_labels(values: Array) -> bool:
    """False if a chunk is lost, which reads as NaN, or as the same empty text throughout."""
    has_nan = values.dtype != object and np.isnan(values).any()
    return not has_nan and len(set(values.tolist())) == len(values)


def checked_labels(storage: Storage, dim: str, values: Array) -> list[Any]:
    if not are_labels(values):
        raise DamageError(storage.name, dim, LABELS_LOST)
    return list(values.tolist())


def _labels_of(source: xr.Dataset, dim: str) -> list[Any]:
    values = source[dim].values.tolist()
    try:
        labels: list[Any] = list(map(float if dim == "bitrate" else str, values))
    except (TypeError, ValueError):
        labels = [np.nan]
    if dim == "bitrate" and np.isnan(labels).any():
        raise PeaqxError("Each bitrate must be a number: kbit/s, or 0 where there is none.")
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise PeaqxError(
            f"The {dim} {repeated[0]!r} appears more than once, and a store finds pairs by their "
            "labels. Drop the repeats, or label them apart."
        )
    return labels
