"""The oracle is the same coordinate written out, under xarray's usual index."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from peaqx.corpus.lazy.time_index import time_coordinate

LAZY = xr.DataArray(np.arange(100.0), time_coordinate(100), ["time"])
LISTED = xr.DataArray(np.arange(100.0), {"time": np.arange(100) / 48_000})
times = st.integers(-20, 420).map(lambda quarters: quarters / 4 / 48_000)


def assert_alike(operation):
    try:
        expected = operation(LISTED)
    except KeyError:
        with pytest.raises(KeyError):
            operation(LAZY)
    else:
        assert_array_equal(operation(LAZY), expected)
        assert_array_equal(operation(LAZY).time, expected.time)


@given(st.none() | times, st.none() | times, st.integers(0, 20), st.sampled_from([1, 3, -1]))
def test_slices_of_seconds(start, stop, first, step):
    assert_alike(lambda array: array[first:][::step].sel(time=slice(start, stop)))


@given(times, st.sampled_from([None, "ffill", "bfill"]))
def test_single_times(time, method):
    assert_alike(lambda array: array[5:].sel(time=time, method=method))


@pytest.mark.parametrize(
    "operation",
    [
        lambda array: array.sel(time=[0.00101, 5.0], method="nearest"),
        lambda array: array.sel(time=0.00101, method="nearest", tolerance=1e-6),
        lambda array: array.sel(time=array.time > 0.001),
        lambda array: array.isel(time=[3, -1, 3]),
        lambda array: array.isel(time=-1),
        lambda array: array[:60] + array[40:],
        lambda array: array[::2] - array[:70],
        lambda array: array[::-3] + array[1::2],
        lambda array: array[[7, 1, 5]] - array,
        lambda array: array[[1, 5, 7]] - array[[5, 7, 20]],
        lambda array: array[[1, 5, 7, 30]].sel(time=slice(0.0001, 0.0002)),
        lambda array: array[[1, 5, 7]].sel(time=0.0001, method="nearest"),
        lambda array: array[[1, 5, 7]].reindex_like(array[:9], method="ffill"),
        lambda array: array[[1, 5, 7]].interp(time=[0.0001]),
        lambda array: array[[7, 1, 5]].sortby("time") + array,
        lambda array: array.where(array > 50, drop=True) + array,
        lambda array: array.roll(time=3, roll_coords=True) + array,
        lambda array: xr.concat([array[:5], array[50:]], "time") + array,
        lambda array: xr.concat([array[:5], array[50::2]], "item", join="outer"),
        lambda array: array.groupby(array.time > 0.001).map(lambda part: part - part.mean()),
        lambda array: xr.concat([array[:60], array], "item", join="outer"),
        lambda array: xr.concat([array[:5], array[50:]], "time"),
        lambda array: array.roll(time=3, roll_coords=True),
        lambda array: array.coarsen(time=10).mean(),
        lambda array: array.where(array > 50, drop=True),
        lambda array: array.rename(time="t")[4:].sel(t=slice(0, 0.001)).rename(t="time"),
        lambda array: array.to_series().to_xarray(),
    ],
)
def test_everyday_operations(operation):
    assert_alike(operation)


def test_parts_that_are_joined_by_position_are_interleaved():
    positions = [np.arange(0, 100, 2), np.arange(1, 100, 2)]
    joined = xr.concat([LAZY[::2], LAZY[1::2]], "time", positions=positions)
    assert_array_equal(joined, LISTED)
    assert_array_equal(joined.time, LISTED.time)
