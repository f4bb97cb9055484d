import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from peaqx.kernels import fft
from peaqx.kernels.jit import exp2, kernel, log2
from peaqx.models.framing import Framer


@pytest.mark.parametrize("size", [32, 512, 2048])
def test_magnitudes_are_numpys(size):
    frames = np.random.default_rng(0).normal(size=(size, 16)).astype(np.float32)
    out = np.empty((size // 2 + 1, 16), np.float32)
    fft.magnitudes(frames.copy(), *fft.tables(size), out)
    expected = np.abs(np.fft.rfft(frames.astype(float), axis=0))
    np.testing.assert_allclose(out, expected, atol=1e-6 * np.sqrt(size))


def test_log2_and_exp2_are_right_to_rounding_error():
    @kernel
    def both(x, logs, powers):
        for i in range(len(x)):
            logs[i] = log2(x[i])
            powers[i] = exp2(logs[i])

    x = np.append(np.geomspace(1e-30, 1e30, 20001), 1).astype(np.float32)
    logs, powers = np.empty_like(x), np.empty_like(x)
    both(x, logs, powers)
    np.testing.assert_allclose(logs, np.log2(x.astype(float)), rtol=1.2e-7, atol=2e-7)
    np.testing.assert_allclose(powers, np.exp2(logs.astype(float)), rtol=3e-7)
    assert (logs[-1], powers[-1]) == (0, 1)


@given(st.lists(st.integers(0, 30), min_size=1, max_size=6), st.booleans())
def test_frames_do_not_depend_on_the_blocks(lengths, padded):
    total = sum(lengths)
    samples = np.arange(1, total + 1, dtype=np.float32)[None]
    blocks = np.split(samples, np.cumsum(lengths)[:-1], axis=1)
    framer = Framer(8, 4, padded)
    frames = [np.asarray(framer(b, n == len(blocks) - 1))[0] for n, b in enumerate(blocks)]
    starts = list(range(0, total - 7, 4))
    starts += [4 * len(starts)] * (padded and total > 0)
    expected = [np.pad(samples[0], (0, 8))[start : start + 8].tolist() for start in starts]
    assert np.concatenate(frames).tolist() == expected
