import numpy as np
import pytest

from peaqx.audio.decoding.decoder import as_floats
from peaqx.audio.sample_kernels import inner_products


@pytest.mark.parametrize("dtype", ["int16", "int32", ">i2", "int8"])
@pytest.mark.parametrize("order", "CF")
def test_stereo_integers_become_the_same_floats_in_any_layout(dtype, order):
    limits = np.iinfo(dtype)
    values = np.random.default_rng(0).integers(limits.min, limits.max, (101, 2))
    values[-1] = limits.min, limits.max
    floats = as_floats(values.astype(dtype, order).T)
    np.testing.assert_array_equal(floats, (values.T / -limits.min).astype(np.float32))


def test_inner_products_are_each_window_times_its_transpose():
    signals = np.random.default_rng(0).normal(size=(4, 3, 100)).astype(np.float32)
    products = np.empty((3, 4, 4), np.float32)
    inner_products(*signals, products)
    np.testing.assert_allclose(products, np.einsum("ant,bnt->nab", signals, signals), atol=1e-4)
