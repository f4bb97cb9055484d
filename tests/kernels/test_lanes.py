import numpy as np
import pytest

from peaqx.kernels.lanes import transpose


@pytest.mark.parametrize("shape", [(8, 8), (17, 1024), (109, 16), (7, 40), (40, 3), (0, 16)])
@pytest.mark.parametrize("spare", [(0, 0), (5, 0), (0, 5), (-2, 1), (1, -2)])
def test_it_transposes_as_far_as_both_go_and_leaves_the_rest(shape, spare):
    source = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)
    target = np.full(np.maximum(np.add(shape[::-1], spare), 0), -1, np.float32)
    expected = target.copy()
    expected[: shape[1], : shape[0]] = source.T[: len(target), : target.shape[1]]
    transpose(source, target)
    np.testing.assert_array_equal(target, expected)
