import numpy as np
import pytest

from peaqx import PeaqxError
from tests.audio.material import delayed, music, paired

MUSIC = music(6)
SURROUND = music(1, channels=6)


def test_a_mono_reference_meets_both_channels():
    result = paired(MUSIC.mean(axis=1), delayed(MUSIC, 50), keep=True)
    assert "mono reference was compared with both channels" in result.message
    assert np.array_equal(result.overlap, [MUSIC.mean(axis=1)[:, None].repeat(2, 1), MUSIC])


def test_the_first_two_channels_of_a_mono_pair_are_its_one():
    result = paired(MUSIC[:, 0], MUSIC[:, 0], channels=(0, 1), keep=True)
    assert np.array_equal(result.overlap, [MUSIC[:, :1]] * 2)


@pytest.mark.parametrize(
    ("reference", "test", "channels"),
    [
        (SURROUND, SURROUND, (4, 2)),
        (SURROUND, SURROUND[:, 4:], (4, 5)),
        (SURROUND[:, 4:], SURROUND, (4, 5)),
        (SURROUND, SURROUND[:, :2], (0, 1)),
        (SURROUND[:, :2], SURROUND[:, 1], (1,)),
    ],
)
def test_channels_are_chosen_from_the_files_that_have_them(reference, test, channels):
    result = paired(reference, test, channels=channels, keep=True)
    assert np.array_equal(result.overlap, [SURROUND[:, channels]] * 2)
    assert result.message == ""


@pytest.mark.parametrize(
    ("reference", "test", "channels", "cause"),
    [
        (SURROUND, MUSIC, None, "has 6 channels; PEAQ is defined for 1 or 2.*--channels 0,1"),
        (MUSIC, SURROUND, None, "has 6 channels"),
        (MUSIC, MUSIC, (4, 5), "has 2 channels, so channels 4,5 cannot be chosen"),
        (SURROUND, MUSIC, (2,), "has 2 channels, so channels 2 cannot be chosen"),
        (MUSIC, MUSIC, (-1,), "counted from 0"),
        (SURROUND, SURROUND, (0, 1, 2), "3 were chosen"),
    ],
)
def test_impossible_channels_are_refused(reference, test, channels, cause):
    with pytest.raises(PeaqxError, match=cause):
        paired(reference, test, channels=channels)
