import numpy as np
import pytest

from peaqx.kernels import fft


@pytest.mark.parametrize("size", [32, 512, 2048])
def test_magnitudes_are_numpys(size):
    frames = np.random.default_rng(0).normal(size=(size, 16)).astype(np.float32)
    out = np.empty((size // 2 + 1, 16), np.float32)
    fft.magnitudes(frames.copy(), *fft.tables(size), out)
    expected = np.abs(np.fft.rfft(frames.astype(float), axis=0))
    np.testing.assert_allclose(out, expected, atol=1e-6 * np.sqrt(size))
