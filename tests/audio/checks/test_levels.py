import numpy as np
import pytest

from tests.audio.material import low_passed, music, paired

MUSIC = music(6)


@pytest.mark.parametrize("gain_db", [-12, -1, -0.5, 0.5, 1, 6])
@pytest.mark.parametrize("cutoff_hz", [None, 3500])
def test_a_plain_gain_is_named_from_half_a_decibel_on(gain_db, cutoff_hz):
    test = low_passed(MUSIC, cutoff_hz, 8) if cutoff_hz else MUSIC
    way = "louder" if gain_db > 0 else "quieter"
    assert f"is {abs(gain_db):.1f} dB {way}" in paired(MUSIC, test * 10 ** (gain_db / 20)).message


@pytest.mark.parametrize(("cutoff_hz", "order"), [(1000, 8), (3500, 8), (3000, 1)])
def test_a_loss_of_treble_is_no_gain(cutoff_hz, order):
    white = np.random.default_rng(0).standard_normal(MUSIC.shape) / 10
    for reference in (MUSIC, white):
        assert paired(reference, low_passed(reference, cutoff_hz, order)).message == ""


def test_a_gain_between_mono_and_dual_mono():
    assert "is 1.0 dB quieter" in paired(MUSIC[:, 0], MUSIC[:, [0, 0]] * 0.89).message


def test_a_loss_of_bass_is_no_gain():
    rumble = low_passed(np.random.default_rng(0).standard_normal(MUSIC.shape), 600, 8) / 30
    high = MUSIC - low_passed(MUSIC, 1500, 8)
    assert "levels" not in paired(high + rumble / 3, high + rumble / 30).message
