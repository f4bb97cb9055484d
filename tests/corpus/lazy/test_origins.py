"""An array has an origin only while it is unchanged, but keeps those of its parts."""

import copy
import pickle

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

from peaqx.corpus.lazy.origins import origin_of, origins_in, with_origin


def marked(origin, start=0):
    return xr.Variable("x", with_origin(da.arange(start, start + 4, chunks=2), origin))


def overwritten(variable):
    variable[0] = 9
    return variable


@pytest.mark.parametrize(
    "same", [copy.copy, copy.deepcopy, lambda v: pickle.loads(pickle.dumps(v))]
)
def test_copies_have_the_origin_and_the_values(same):
    variable = same(marked("first"))
    assert origin_of(variable, str) == "first"
    assert origin_of(variable, int) is None
    assert variable.values.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "change",
    [
        lambda v: v + 1,
        lambda v: v[::-1],
        lambda v: v.compute(),
        lambda v: dask.persist(v)[0],
        lambda v: v.copy(data=np.zeros(4)),
        overwritten,
    ],
)
def test_anything_else_has_none(change):
    assert origin_of(change(marked("first")), str) is None


def test_a_graph_with_an_origin_passes_dasks_own_check():
    da.utils.assert_eq(marked("first").data + 1, da.arange(1, 5, chunks=2))


def test_a_join_holds_the_origins_of_its_parts():
    first, second = marked("first"), marked("second", 4)
    joined = xr.Variable.concat([first, second], "x") * 2
    assert origins_in(joined.data) == {first.data.name: "first", second.data.name: "second"}
