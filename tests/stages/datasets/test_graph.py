import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from peaqx.stages.datasets.graph import sparse_chunk_shape


def chunk_count(grid, shape):
    return np.ceil(np.divide(grid, shape)).prod()


@given(st.sets(st.tuples(st.integers(0, 29), st.integers(0, 6), st.integers(0, 10))))
def test_no_chunk_holds_two_pairs(cells):
    shape = sparse_chunk_shape(list(cells), (30, 7, 11))
    assert len({tuple(np.floor_divide(cell, shape)) for cell in cells}) == len(cells)


def test_codecs_with_bitrates_of_their_own_need_a_chunk_per_pair():
    cells = [(item, bitrate % 5, bitrate) for item in range(50) for bitrate in range(20)]
    assert chunk_count((50, 5, 20), sparse_chunk_shape(cells, (50, 5, 20))) == len(cells)


def test_so_do_pairs_that_each_have_a_bitrate_of_their_own():
    cells = [(number // 4, number % 4, number * 7 % 200) for number in range(200)]
    assert chunk_count((50, 4, 200), sparse_chunk_shape(cells, (50, 4, 200))) == len(cells)
