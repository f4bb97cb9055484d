import numpy as np
import pytest

from peaqx.units import RATE
from tests.audio.material import delayed, music, noisy, paired

MUSIC = music(6)


@pytest.mark.parametrize(
    ("test", "expected"),
    [
        (MUSIC[: 3 * RATE], "50% of the reference (3.00 of 6.00 s) goes unscored: the test ends"),
        (MUSIC[72_000:], "25% of the reference (1.50 of 6.00 s) goes unscored: the test starts"),
        (MUSIC / 2, "The levels differ: the test is 6.0 dB quieter"),
        (MUSIC * 1.5, "The levels differ: the test is 3.5 dB louder"),
        (
            noisy(delayed(MUSIC[:, ::-1], 99)),
            "The left and right channels of the test seem swapped",
        ),
        (MUSIC * [1, 0.89], "The levels differ: the test's right channel is 1.0 dB quieter"),
        (MUSIC / 100, "The levels differ: the test is 40.0 dB quieter"),
        (MUSIC * [1, -1], "One channel of the test has inverted polarity"),
        (MUSIC * [1, 0], "The test's right channel is silent"),
        (MUSIC * 0, "The test is silent"),
        (MUSIC * 0 + 0.1, "The test is silent"),
        (noisy(MUSIC, -60) / 3e6, "The test is silent"),
        (MUSIC.mean(axis=1), "The mono test was compared with both channels of the stereo ref"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_fault_gets_its_warning_and_no_other(test, expected):
    message = paired(MUSIC, test).message
    assert message.startswith(expected)
    assert ". " not in message


@pytest.mark.parametrize(
    ("reference", "test"),
    [
        (MUSIC, MUSIC * 0.96),
        (MUSIC, -MUSIC),
        (MUSIC, MUSIC[:-4000]),
        (MUSIC[: 2 * RATE], MUSIC),
        (delayed(MUSIC, 2 * RATE), MUSIC),
        (delayed(MUSIC[::-1], 2 * RATE)[::-1], MUSIC),
        (MUSIC[:, [0, 0]], noisy(MUSIC[:, [0, 0]])),
        (MUSIC * 0, MUSIC),
    ],
    ids=[
        "0.35 dB",
        "inverted",
        "last frames",
        "longer",
        "lead",
        "tail",
        "dual mono",
        "no reference",
    ],
)
@pytest.mark.parametrize("offsets", [(0, 0), (0.2, 0), (0, -0.2)])
def test_harmless_differences_get_no_warning(reference, test, offsets):
    assert paired(reference + offsets[0], test + offsets[1]).message == ""


def test_swapped_channels_that_have_nothing_in_common():
    reference = np.concatenate([music(3, seed, channels=1) for seed in (1, 2)], axis=1)
    result = paired(reference, delayed(reference[:, ::-1], 700))
    assert (result.lag, result.message) == (
        700,
        "The left and right channels of the test seem swapped.",
    )
