import re

import numpy as np
import pytest
import soxr
from scipy import signal

from peaqx import PeaqxError
from peaqx.units import RATE
from tests.audio.material import delayed, encode, music, noisy, paired, read

MUSIC = music(6)
SURROUND = music(1, channels=6)


def without(samples, start, count):
    return np.delete(samples, np.s_[start : start + count], axis=0)


def low_passed(samples, cutoff_hz, order):
    return signal.sosfiltfilt(signal.butter(order, cutoff_hz, fs=RATE, output="sos"), samples, 0)


@pytest.mark.parametrize("count", [12, 500, 4800, RATE])
def test_a_cut(count):
    result = paired(MUSIC, noisy(without(MUSIC, 4 * RATE, count)))
    assert result.lag == 0
    assert f"lag changes within the file, from 0 samples to {-count} by " in result.message


def test_a_dropout_that_delays_the_rest():
    result = paired(MUSIC, np.insert(MUSIC, 2 * RATE, np.zeros((9600, 1)), axis=0))
    assert "lag changes within the file, from 0 samples to 9600 by 2." in result.message


def test_many_dropouts():
    test = np.concatenate([delayed(part, 3000) for part in np.array_split(MUSIC, 7)])
    assert "lag changes" in paired(MUSIC, test).message


@pytest.mark.parametrize("ppm", [-100, 50, 1000])
def test_clock_drift(ppm):
    message = paired(MUSIC, soxr.resample(MUSIC, RATE, RATE * (1 + ppm / 1e6))).message
    assert "clock drift" in message
    assert "waveform" not in message


@pytest.mark.parametrize(
    ("stretch", "words"),
    [(1.001, "0.1% too slow"), (25 / 24, "4% too slow"), (44100 / 48000, "8.8% too fast")],
)
def test_a_wrong_speed_on_tonal_music_is_named(data, stretch, words):
    reference, _ = read(data / "itu-conformance/mrefcla.wav")
    message = paired(reference, soxr.resample(reference, 1, stretch)).message
    assert words in message.replace("0.099%", "0.1%")
    assert "waveform" not in message


def test_a_wrong_sample_rate_is_not_taken_for_another_file():
    assert "runs 8.1% too slow" in paired(MUSIC, soxr.resample(MUSIC, 44100, RATE)).message


@pytest.mark.parametrize("offset", [0, 0.1])
def test_a_test_that_falls_silent_for_good(offset):
    test = MUSIC.copy()
    test[4 * RATE :] = 0
    assert paired(MUSIC, test + offset).message.startswith("The test is silent from 4.0 s on")


def test_a_cut_late_in_a_long_file_is_found_whatever_the_block_size():
    long = music(100, channels=1)
    test = without(long, 90 * RATE, 2000)
    messages = {paired(long, test, block=block).message for block in (30_011, 1 << 20)}
    [message] = messages
    assert "from 0 samples to -2000 by 90." in message


def test_a_test_that_turns_into_something_else():
    test = np.concatenate([MUSIC[: 3 * RATE], music(3, seed=1)])
    assert re.search(
        r"stops following the reference after (2\.[6-9]|3\.0) s", paired(MUSIC, test).message
    )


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


def test_a_gain_between_mono_and_dual_mono():
    assert "is 1.0 dB quieter" in paired(MUSIC[:, 0], MUSIC[:, [0, 0]] * 0.89).message


def test_what_goes_unscored_counts_by_its_sound_however_long_the_file():
    long = music(35, channels=1)
    assert paired(delayed(long, 11 * RATE), long).message == ""
    assert (
        paired(np.pad(long[: 3 * RATE], [(0, 35 * RATE), (0, 0)]), long[: 3 * RATE]).message == ""
    )
    assert "(1.00 of 35.00 s) goes unscored" in paired(long, long[:-RATE]).message


def test_a_loss_of_bass_is_no_gain():
    rumble = low_passed(np.random.default_rng(0).standard_normal(MUSIC.shape), 600, 8) / 30
    high = MUSIC - low_passed(MUSIC, 1500, 8)
    assert "levels" not in paired(high + rumble / 3, high + rumble / 30).message


def test_a_noisy_stretch_is_just_distortion():
    test = MUSIC.copy()
    test[2 * RATE : 3 * RATE] = 0.05 * np.random.default_rng(0).standard_normal((RATE, 2))
    assert paired(MUSIC, test).message == ""


@pytest.mark.parametrize(
    "test", [music(6, seed=1), noisy(MUSIC, -60) / 1000], ids=["music", "hiss"]
)
def test_unrelated_files_are_not_shifted(test):
    result = paired(MUSIC, test)
    assert result.lag == 0
    assert result.message.startswith("The files seem unrelated")


def test_unrelated_recordings(data):
    references = sorted((data / "speech-codecs/audio").glob("*/ref.flac"))
    assert references
    for reference, other in zip(references, np.roll(references, 1), strict=True):
        result = paired(reference, other)
        assert (result.lag, "unrelated" in result.message) == (0, True), reference


def test_a_ringing_triangle_at_a_low_bitrate_is_no_cut(data, tmp_path):
    reference, _ = read(data / "itu-conformance/breftri.wav")
    reference = np.ascontiguousarray(reference[: 9 * RATE])
    test = encode(tmp_path / "a", reference, "ogg", "libopus", bit_rate=12_000)
    assert "lag" not in paired(reference, test).message


def test_a_cut_in_tonal_music(data):
    test, _ = read(data / "codec-delay/glock_48kbps_aac.flac")
    result = paired(data / "codec-delay/glock.flac", without(test, 6 * RATE, 4800))
    assert "from 4244 samples to -556" in result.message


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


def test_a_mono_reference_meets_both_channels():
    result = paired(MUSIC.mean(axis=1), delayed(MUSIC, 50), keep=True)
    assert "mono reference was compared with both channels" in result.message
    assert np.array_equal(result.overlap, [MUSIC.mean(axis=1)[:, None].repeat(2, 1), MUSIC])


def test_the_first_two_channels_of_a_mono_pair_are_its_one():
    result = paired(MUSIC[:, 0], MUSIC[:, 0], channels=(0, 1), keep=True)
    assert np.array_equal(result.overlap, [MUSIC[:, :1]] * 2)


def test_without_alignment_the_lag_is_named_and_left_in():
    test = -delayed(MUSIC, 4800)
    result = paired(MUSIC, test, align=False, keep=True)
    assert result.lag == 0
    assert np.array_equal(result.overlap[1], test[: len(MUSIC)])
    assert result.message.startswith(
        "The test is 4800 samples (100.0 ms) late and alignment is off"
    )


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
