import numpy as np
import pytest

from peaqx import PeaqxError
from peaqx.audio.decoding.inputs import ArrayInput
from tests.audio.material import opened, read


@pytest.mark.parametrize(
    ("dtype", "values"),
    [
        ("int8", [-128, 0, 64]),
        ("uint8", [0, 128, 192]),
        ("int16", [-32768, 0, 16384]),
        (">i2", [-32768, 0, 16384]),
        ("uint16", [0, 32768, 49152]),
        ("int32", [-(2**31), 0, 2**30]),
        ("int64", [-(2**63), 0, 2**62]),
        ("float16", [-1, 0, 0.5]),
        ("float64", [-1, 0, 0.5]),
    ],
)
def test_integers_are_scaled_by_their_dtype(dtype, values):
    samples, _ = read(np.array(values, dtype))
    assert (samples.dtype, samples.tolist()) == (np.float32, [[-1], [0], [0.5]])


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        (np.zeros((2, 4800)), 48000, r"looks like \(channels, samples\).*Transpose"),
        (np.zeros((4800, 2, 1)), 48000, "has shape"),
        (np.zeros(4800), None, "rate=48000"),
        (np.zeros(4800), 44.1, "whole number of Hz"),
        (np.zeros(4800), float("nan"), "whole number of Hz"),
        (np.zeros(4800), "48000", "whole number of Hz"),
        (np.zeros(4800), 0, "sample rate of 0 Hz"),
        (np.zeros(4800), 10**9, "4000 to 768000 Hz"),
        (np.zeros(4800, complex), 48000, "complex128"),
        ([[1.0], [1.0, 2.0]], 48000, "neither a path nor an array"),
        (None, 48000, "neither a path nor an array"),
        ([0, 1000, -1000], 48000, "int64 with values far below"),
        (np.zeros(0), 48000, "is empty"),
        (np.array([0, np.inf]), 48000, "NaN or infinite"),
        (np.array([0, np.nan, 1]), 44100, "NaN or infinite"),
        (np.array([0, -12000.0]), 48000, "up to 12000, which looks like an integer scale"),
        (np.broadcast_to(0.0, 13 * 3600 * 8000), 8000, "limit is 12 hours"),
    ],
)
def test_bad_arrays_are_refused_by_name(samples, rate, cause):
    with pytest.raises(PeaqxError, match=cause) as error:
        ArrayInput(samples, rate, "the test").open().read(0, 10)
    assert "the test" in str(error.value)


@pytest.mark.parametrize(
    ("values", "warned"), [([3, -32768], True), ([1, 2**23 - 1], True), ([256, -65536], False)]
)
def test_int32_that_holds_narrower_values_is_named(values, warned):
    assert any("16- or 24-bit" in one.text for one in read(np.array(values, "int32"))[1]) == warned


def test_a_rate_may_be_an_array_of_one_number():
    assert ArrayInput(np.zeros(100), np.array(24000), "a").length == 200


def test_floats_may_overshoot_full_scale():
    assert read(np.array([0, 3.5]))[0].max() == 3.5


def test_a_bad_signal_fails_for_every_reader():
    signal = opened(np.array([0, np.nan]))
    for _ in range(2):
        with pytest.raises(PeaqxError, match="NaN"):
            signal.read(0, 2)


def test_fingerprint_follows_samples_and_rate():
    cases = [(np.zeros(9), 48000), (np.zeros(9), 48000.0), (np.ones(9), 48000), (np.ones(9), 8000)]
    prints = [ArrayInput(samples, rate, "a").fingerprint() for samples, rate in cases]
    assert prints[0] == prints[1]
    assert len(set(prints)) == 3
