import re
from unittest.mock import Mock

import numpy as np
import pytest
import soundfile
import soxr

from peaqx.audio.decoding import inputs
from peaqx.units import RATE
from tests.audio.material import (
    delayed,
    encode,
    music,
    noisy,
    paired,
    read,
    without,
)

MUSIC = music(6)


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


def test_without_alignment_the_lag_is_named_and_left_in():
    test = -delayed(MUSIC, 4800)
    result = paired(MUSIC, test, align=False, keep=True)
    assert result.lag == 0
    assert np.array_equal(result.overlap[1], test[: len(MUSIC)])
    assert result.message.startswith(
        "The test is 4800 samples (100.0 ms) late and alignment is off"
    )


def test_what_goes_unscored_counts_by_its_sound_however_long_the_file():
    long = music(35, channels=1)
    assert paired(delayed(long, 11 * RATE), long).message == ""
    assert (
        paired(np.pad(long[: 3 * RATE], [(0, 35 * RATE), (0, 0)]), long[: 3 * RATE]).message == ""
    )
    assert "(1.00 of 35.00 s) goes unscored" in paired(long, long[:-RATE]).message


def test_a_long_reference_is_not_decoded_again_for_a_test_that_starts_late(tmp_path, monkeypatch):
    long = np.resize(music(20, channels=1), (70 * RATE, 1))
    soundfile.write(tmp_path / "long.wav", long, RATE)
    open_decoder = Mock(wraps=inputs.open_decoder)
    monkeypatch.setattr(inputs, "open_decoder", open_decoder)
    message = paired(tmp_path / "long.wav", long[2 * RATE :]).message
    assert "(2.00 of 70.00 s) goes unscored: the test starts late" in message
    assert open_decoder.call_count == 1
