import numpy as np
import pytest

from peaqx.units import RATE
from tests.audio.material import delayed, music, noisy, paired

MUSIC = music(6)


@pytest.mark.parametrize("offset", [0, 0.1])
def test_a_test_that_falls_silent_for_good(offset):
    test = MUSIC.copy()
    test[4 * RATE :] = 0
    assert paired(MUSIC, test + offset).message.startswith("The test is silent from 4.0 s on")


@pytest.mark.parametrize("hiss", [0, 5e-5])
@pytest.mark.parametrize(
    ("muted", "expected"),
    [
        (np.s_[2 * RATE : 3 * RATE], "The test is silent for 0.9 s, first at 2.0 s"),
        (np.s_[: 3 * RATE], "The test is silent for 3.0 s, first at 0.0 s"),
        (np.s_[4 * RATE :, 0], "The test's left channel is silent from 4.0 s on"),
    ],
)
def test_a_muted_stretch_is_named_wherever_it_lies(muted, expected, hiss):
    test = MUSIC.copy()
    test[muted] = hiss * np.random.default_rng(0).standard_normal(test[muted].shape)
    assert paired(MUSIC, test).message.startswith(expected)


@pytest.mark.parametrize("gains", [(0, 1), (1, 0)])
def test_a_test_that_lost_a_channel_is_aligned_on_the_other(gains):
    reference = np.hstack([music(6, 0, channels=1), music(6, 1, channels=1) / 3])
    result = paired(reference, delayed(noisy(reference) * gains, 777))
    side = "left" if gains[1] else "right"
    assert (result.lag, result.message) == (777, f"The test's {side} channel is silent.")


def test_a_channel_that_drops_by_30_db_is_named():
    test = MUSIC.copy()
    test[3 * RATE :, 1] /= 30
    assert paired(MUSIC, test).message.startswith("The test's right channel is silent for 2.")
