"""The `time` coordinate of a corpus: seconds at 48 kHz, with no memory per sample.

An hour's times would take 1.4 GB. So the coordinate has a custom xarray index, over a range.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from xarray.indexes import CoordinateTransform, CoordinateTransformIndex, PandasIndex

from peaqx.units import RATE, Array

_ROUNDING = 1e-3  # Of a sample: what a time in seconds may miss it by and still mean it.


def time_coordinate(length: int) -> xr.Coordinates:
    """The times of `length` samples, from 0."""
    coordinates = xr.Coordinates.from_xindex(SampleClock(pd.RangeIndex(length), "time", "time"))
    coordinates["time"].attrs.update(units="s", long_name="time")
    return coordinates


class _Seconds(CoordinateTransform):
    """Computes the times of the samples with these numbers, when xarray asks for them."""

    def __init__(self, samples: pd.Index, name: Hashable, dim: str) -> None:
        super().__init__([name], {dim: len(samples)}, dtype=np.dtype(np.float64))
        self.samples = samples

    def forward(self, dim_positions: dict[str, Any]) -> dict[Hashable, Any]:
        positions, samples = dim_positions[self.dims[0]], self.samples
        if isinstance(samples, pd.RangeIndex):
            return {self.coord_names[0]: (samples.start + positions * samples.step) / RATE}
        return {self.coord_names[0]: samples.to_numpy()[positions] / RATE}


class SampleClock(CoordinateTransformIndex):
    """An index over sample numbers that selects and aligns as a pandas index of seconds would.

    xarray's own RangeIndex takes no slice without `method="nearest"`, and cannot be joined to one
    of another length, as `xr.concat` of two corpora needs. xarray aligns only indexes of one type,
    so every selection is a SampleClock too. Only one that is no slice lists its samples.
    """

    transform: _Seconds

    def __init__(self, samples: pd.Index, name: Hashable, dim: str) -> None:
        super().__init__(_Seconds(samples, name, dim))

    @property
    def samples(self) -> pd.Index:
        return self.transform.samples

    @property
    def dim(self) -> str:
        return self.transform.dims[0]

    @classmethod
    def concat(cls, indexes: Any, dim: Hashable, positions: Any = None) -> Any:
        samples = indexes[0].samples.append([index.samples for index in indexes[1:]])
        if positions is not None:
            samples = samples[np.argsort(np.concatenate(positions))]
        return indexes[0]._with_samples(samples)

    def isel(self, indexers: Mapping[Any, Any]) -> xr.Index | None:
        key = indexers[self.dim]
        if isinstance(key, slice):
            return self._with_samples(self.samples[key])
        if np.ndim(key) != 1 or getattr(key, "dims", (self.dim,)) != (self.dim,):
            return None
        positions = np.asarray(key)
        if positions.dtype == bool:
            positions = np.flatnonzero(positions)
        return self._with_samples(self.samples.take(positions))

    def sel(self, labels: dict[Any, Any], method: Any = None, tolerance: Any = None) -> Any:
        if not isinstance(self.samples, pd.RangeIndex):
            return self._as_pandas().sel(labels, method, tolerance)
        (label,) = labels.values()
        if isinstance(label, slice):
            return xr.IndexSelResult({self.dim: self._positions_between(label)})
        positions = np.asarray(label)
        if positions.dtype != bool:
            positions = self._positions_at(positions, method, tolerance)
        if isinstance(label, xr.DataArray | xr.Variable):
            return xr.IndexSelResult({self.dim: xr.Variable(label.dims, positions)})
        return xr.IndexSelResult({self.dim: positions if positions.ndim else int(positions)})

    def equals(self, other: xr.Index, *, exclude: Any = None) -> bool:
        return isinstance(other, SampleClock) and bool(self.samples.equals(other.samples))

    def join(self, other: Any, how: str = "inner") -> Any:
        left, right = self.samples, other.samples
        if not left.is_monotonic_increasing:  # As a range, it would lose its order.
            left = pd.Index(left.to_numpy())
        return self._with_samples(left.union(right) if how == "outer" else left.intersection(right))

    def reindex_like(self, other: Any, method: Any = None, tolerance: Any = None) -> Any:
        most_samples = None if tolerance is None else tolerance * RATE
        return {self.dim: self.samples.get_indexer(other.samples, method, tolerance=most_samples)}

    def rename(self, name_dict: Mapping[Any, Hashable], dims_dict: Mapping[Any, Any]) -> Any:
        (name,) = self.transform.coord_names
        return SampleClock(
            self.samples, name_dict.get(name, name), dims_dict.get(self.dim, self.dim)
        )

    def roll(self, shifts: Mapping[Any, int]) -> Any:
        return self._with_samples(pd.Index(np.roll(self.samples, shifts[self.dim])))

    def to_pandas_index(self) -> Any:
        return self._as_pandas().to_pandas_index()

    def _repr_inline_(self, max_width: int) -> str:
        return f"SampleClock ({len(self.samples)} samples)"

    def _with_samples(self, samples: pd.Index) -> "SampleClock":
        return SampleClock(samples, self.transform.coord_names[0], self.dim)

    def _as_pandas(self) -> PandasIndex:
        seconds = PandasIndex(np.asarray(self.samples) / RATE, self.dim)
        return seconds.rename({self.dim: self.transform.coord_names[0]}, {})

    def _position(self, seconds: Any) -> Any:
        """Where these times lie along a range of samples, in fractions of its step."""
        return (seconds * RATE - self.samples.start) / self.samples.step

    def _positions_between(self, label: slice) -> slice:
        """Both ends belong to a slice of labels, as everywhere in xarray."""
        size = len(self.samples)
        first = 0 if label.start is None else self._position(float(label.start)) - _ROUNDING
        last = size if label.stop is None else self._position(float(label.stop)) + _ROUNDING
        start, stop = math.ceil(np.clip(first, 0, size)), math.floor(np.clip(last, -1, size)) + 1
        return slice(start, stop, label.step)

    def _positions_at(self, seconds: Array, method: str | None, tolerance: float | None) -> Array:
        """`method` and `tolerance` are those of `Dataset.sel`."""
        exact = self._position(seconds.astype(float))
        if method in ("pad", "ffill"):
            found = np.minimum(np.floor(exact + _ROUNDING), len(self.samples) - 1)
        elif method in ("backfill", "bfill"):
            found = np.maximum(np.ceil(exact - _ROUNDING), 0)
        else:
            found = np.clip(np.rint(exact), 0, len(self.samples) - 1)
        most_samples = 0.0 if method is None else np.inf if tolerance is None else tolerance * RATE
        near = np.abs((found - exact) * self.samples.step) <= most_samples + _ROUNDING
        if not np.all(near & (found >= 0) & (found < len(self.samples))):
            raise KeyError(f"no sample lies at time {seconds}; try method='nearest'")
        return found.astype(np.int64)
