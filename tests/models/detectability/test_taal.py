import numpy as np
import pytest

from peaqx.models.detectability.taal import LowPass


@pytest.mark.parametrize(("size", "cutoff"), [(2048, 1000), (2048, 125), (33, 1000), (512, 1)])
def test_the_impulse_response_is_equation_12_far_down_its_tail(size, cutoff):
    a = -np.exp(-2 * np.pi * cutoff / 48_000)
    response = (1 + a) / np.sqrt(1 + a**2 + 2 * a * np.cos(2 * np.pi * np.arange(size) / size))
    expected = np.roll(np.fft.ifft(response).real, 5)
    impulse = np.full((size, 1), 1e-20, np.float32)
    impulse[5] = 1
    actual = LowPass(cutoff, 48_000)(impulse)[:, 0]
    assert abs(np.fft.fft(actual)) == pytest.approx(response, abs=2e-5)
    for depth, tolerance in [(1e-4, 2e-4), (1e-6, 0.02), (1e-9, 0.1)]:
        above = expected > depth * expected.max()
        assert actual[above] == pytest.approx(expected[above], rel=tolerance)
