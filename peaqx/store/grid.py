"""The store's grid beside a source's. Labels are only ever appended, so no chunk has to move."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from peaqx.errors import PeaqxError
from peaqx.stages.variable import GRID
from peaqx.store.chunks import Index
from peaqx.store.schema import Schema
from peaqx.store.storage import DamageError, Place
from peaqx.units import Array


@dataclass(frozen=True)
class Grid:
    """By dimension: the store's labels, grown; where the source's lie; and the order to show."""

    labels: dict[str, list[Any]]
    positions: dict[str, list[int]]
    order: dict[str, list[int]]

    @staticmethod
    def of(source: xr.Dataset, place: Place, schema: Schema) -> "Grid":
        grid = Grid({}, {}, {})
        for dim in GRID:
            old = (
                checked_labels(place, dim, schema.arrays[dim].read(place))
                if dim in schema.arrays
                else []
            )
            given = _labels(source, dim)
            found = {label: at for at, label in enumerate(dict.fromkeys([*old, *given]))}
            labels = grid.labels[dim] = list(found)
            order = grid.positions[dim] = [found[label] for label in given]
            if len(order) < len(labels):  # Only a source with all labels can say their order.
                order = [*schema.order.get(dim, range(len(old))), *range(len(old), len(labels))]
                if dim == "bitrate" and len(labels) > len(old):
                    order.sort(key=labels.__getitem__)
            if order != sorted(order):
                grid.order[dim] = order
        return grid

    @property
    def shape(self) -> Index:
        return tuple(len(self.labels[dim]) for dim in GRID)

    def cell(self, index: Index) -> Index:
        """Where a cell of the source is in the store."""
        items, codecs, bitrates = self.positions.values()
        return items[index[0]], codecs[index[1]], bitrates[index[2]]

    def region(self, dims: tuple[str, ...] = GRID) -> tuple[Any, ...]:
        """An index for all of the source's cells."""
        return np.ix_(*(np.array(self.positions[dim], int) for dim in dims))

    def name(self, cell: Index) -> str:
        item, codec, bitrate = (self.labels[dim][at] for dim, at in zip(GRID, cell, strict=True))
        return f"{item}, {codec}" + f", {bitrate:g} kbit/s" * bool(bitrate)


def are_labels(values: Array) -> bool:
    """A lost chunk reads as NaN, or as the same empty text throughout."""
    labels = values.tolist()
    return len(set(labels)) == len(labels) and (
        values.dtype == object or not np.isnan(values).any()
    )


def checked_labels(place: Place, dim: str, values: Array) -> list[Any]:
    if not are_labels(values):
        raise DamageError(place.name, dim, "has lost labels")
    return list(values.tolist())


def _labels(source: xr.Dataset, dim: str) -> list[Any]:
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
