"""What reading and aligning mean for the grade, the status and the message."""

import csv
import json

import numpy as np
import pytest
import soundfile
import soxr

import peaqx
from peaqx.units import RATE
from tests.audio.material import delayed, encode, music, noisy, sixteen_bit


def band_limited(samples):
    """The bandwidth MOVs need a gap above 21.6 kHz."""
    return soxr.resample(soxr.resample(samples, RATE, 32000), 32000, RATE)


REFERENCE = band_limited(music(3))
TEST = (sixteen_bit(band_limited(noisy(REFERENCE, 40))) / 32768).astype(np.float32)


@pytest.fixture
def pair(cli, tmp_path):
    """Runs `peaqx pair --json` on arrays, saved as float WAV, or on the bytes of files."""

    def run(test, *options, reference=REFERENCE):
        for name, audio in (("reference", reference), ("test", test)):
            if isinstance(audio, bytes):
                (tmp_path / name).write_bytes(audio)
            else:
                soundfile.write(tmp_path / name, audio, RATE, "FLOAT", format="WAV")
        result = cli("pair", tmp_path / "reference", tmp_path / "test", "--json", *options)
        return result.code, json.loads(result.out)

    return run


def test_the_same_samples_get_the_same_grade_in_any_format(tmp_path):
    tests = [TEST, sixteen_bit(TEST), -delayed(TEST, 1105)]
    for kind, subtype in [("WAV", "PCM_16"), ("RF64", "FLOAT"), ("FLAC", "PCM_24"), ("AIFF", None)]:
        tests.append(tmp_path / f"{kind}.mp3")
        soundfile.write(tests[-1], TEST, RATE, subtype, format=kind)
    tests.append(encode(tmp_path / "alac", TEST, "mp4", "alac", video=True))
    grades = [peaqx.score_pair(REFERENCE, test, rate=RATE).di_basic.item() for test in tests]
    assert np.isfinite(grades[0])
    assert grades == [grades[0]] * len(tests)


def test_codec_delay_grades_are_those_of_gstpeaq_on_aligned_files(data):
    with (data / "codec-delay/gstpeaq.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    for row in rows:
        paths = [data / "codec-delay" / row[role] for role in ("reference", "test")]
        scores = peaqx.score_pair(*paths, models=["basic", "advanced"], reading="gstpeaq")
        for name in ("di_basic", "di_advanced"):
            assert scores[name].item() == pytest.approx(float(row[name]), abs=0.03), row["test"]


@pytest.mark.parametrize(
    ("test", "warning"),
    [
        (np.delete(TEST, np.s_[2 * RATE : 2 * RATE + 900], axis=0), "lag changes"),
        (band_limited(music(3, seed=1)), "seem unrelated"),
        (band_limited(music(3, take=1)), "waveform is not preserved"),
        (TEST[: 2 * RATE], "goes unscored"),
        (TEST / 2, "levels differ"),
        (TEST[:, ::-1], "seem swapped"),
        (TEST[:, 0], "mono test"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_warnings_come_with_a_grade(pair, test, warning):
    code, scores = pair(test)
    assert warning in scores["message"]
    assert (code, scores["status"]) == (0, "ok")
    assert -4 <= scores["odg_basic"] <= 0.3


def test_a_silent_test_has_no_grade(pair):
    code, scores = pair(TEST * 0)
    assert (code, scores["status"], scores["odg_basic"]) == (1, "undefined", None)
    assert "silent_test" in scores["findings"]


def test_a_truncated_file_is_graded_with_a_warning(pair, tmp_path):
    soundfile.write(tmp_path / "whole.flac", TEST, RATE)
    code, scores = pair((tmp_path / "whole.flac").read_bytes()[:-9000])
    assert (code, scores["status"]) == (0, "ok")
    assert "truncated" in scores["message"]


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        (np.append(TEST[:, 0], np.nan), "NaN or infinite"),
        (TEST * 32768, "integer scale"),
        (b"", "is empty"),
        (b"not audio\n" * 99, "not an audio file"),
        (np.tile(TEST, 3), "--channels"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_failures_name_their_cause(pair, test, cause):
    code, scores = pair(test)
    assert (code, scores["status"], scores["odg_basic"]) == (1, "failed", None)
    assert cause in scores["message"]


def test_chosen_channels_are_graded_as_a_stereo_file_would_be(pair):
    _, chosen = pair(np.tile(TEST, 3), "--channels", "4,5")
    assert chosen["di_basic"] == pair(TEST)[1]["di_basic"]
