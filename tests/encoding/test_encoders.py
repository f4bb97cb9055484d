import subprocess
from pathlib import Path
from shutil import which

import numpy as np
import pytest
import soundfile

from peaqx.audio.decoding.inputs import read_header
from peaqx.encoding.anchors import ANCHORS
from peaqx.encoding.coder import CoderInput
from peaqx.encoding.encoders import ENCODERS
from peaqx.errors import PeaqxError
from tests.audio.material import music, paired


def coder_input(folder, samples, rate=48_000):
    path = folder / "reference.wav"
    soundfile.write(path, samples, rate, "FLOAT")
    return CoderInput(path, read_header(path))


def coded(given, name, bitrate):
    coder = (ENCODERS | ANCHORS)[name]
    target = given.path.with_name(f"{name}-{bitrate}{coder.suffix}")
    return target, coder.code(given, bitrate, target)


@pytest.mark.parametrize("name", ENCODERS)
@pytest.mark.parametrize(("rate", "channels"), [(48_000, 2), (44_100, 1), (37_000, 2)])
def test_each_encoder_keeps_the_waveform_at_the_bitrate_asked(tmp_path, name, rate, channels):
    given = coder_input(tmp_path, music(1, channels=channels), rate)
    target, reached = coded(given, name, 96 * channels)
    assert reached == pytest.approx(96 * channels, rel=0.1)
    assert read_header(target).channels == channels
    pair = paired(given.path, target, keep=True)
    reference, test = pair.overlap
    assert pair.message == ""
    assert len(reference) == pytest.approx(given.header.length, rel=0.02)
    assert np.std(test - reference) < 0.3 * np.std(reference)


@pytest.mark.parametrize(
    ("name", "own", "bitrate", "used"),
    [
        ("mp3", 44_100, 64, 44_100),
        ("mp3", 24_000, 16, 24_000),
        ("mp3", 24_000, 192, 48_000),
        ("mp3", 8_000, 80, 48_000),
        ("mp3", 96_000, 64, 48_000),
        ("ac3", 16_000, 64, 48_000),
    ],
)
def test_the_rate_changes_only_where_the_encoder_needs_it(tmp_path, name, own, bitrate, used):
    target, reached = coded(coder_input(tmp_path, music(0.5, channels=1), own), name, bitrate)
    assert read_header(target).rate == used
    assert reached == pytest.approx(bitrate, rel=0.002)


@pytest.mark.parametrize(("name", "rates"), [("mp3", 3), ("mp2", 2), ("ac3", 1)])
def test_every_bitrate_in_a_table_is_really_reached(tmp_path, name, rates):
    for rate in (48_000, 24_000, 12_000)[:rates]:
        given = coder_input(tmp_path, music(0.05, channels=1), rate)
        for bitrate in ENCODERS[name].bitrates(rate, 1):
            assert coded(given, name, bitrate)[1] == pytest.approx(bitrate, rel=0.01)


@pytest.mark.parametrize(
    ("name", "bitrate", "words"),
    [
        ("mp3", 50, "48 or 56"),
        ("mp3", 8, "nearest that it can is 32"),
        ("mp3", 999, "nearest that it can is 320"),
        ("ac3", 100, "96 or 112"),
        ("mp2", 40, "32 or 48"),
        ("opus", 2, "nearest that it can is 6"),
        ("opus", 600, "510"),
        ("aac", 512, "432"),
        ("aac", 8, "cannot get down to 8"),
    ],
)
def test_a_bitrate_that_would_be_substituted_is_refused(tmp_path, name, bitrate, words):
    with pytest.raises(PeaqxError, match=words):
        coded(coder_input(tmp_path, music(1)), name, bitrate)


@pytest.mark.skipif(not which("ffprobe"), reason="needs ffprobe as an independent reader")
@pytest.mark.parametrize("name", ["aac", "opus"])
def test_the_bitrate_reached_counts_packets_and_no_headers(tmp_path, name):
    target, reached = coded(coder_input(tmp_path, music(1)), name, 48)
    probe = ["ffprobe", "-v", "error", "-show_entries", "packet=size", "-of", "default=nw=1:nk=1"]
    sizes = list(map(int, subprocess.check_output([*probe, target]).split()))
    seconds = len(sizes) * {"aac": 1024, "opus": 960}[name] / 48_000
    assert reached == pytest.approx(8 * sum(sizes) / seconds / 1000)


@pytest.mark.parametrize("name", ENCODERS)
def test_coding_twice_gives_the_same_bytes(tmp_path, name):
    given = coder_input(tmp_path, music(0.3))
    assert coded(given, name, 64)[0].read_bytes() == coded(given, name, 64)[0].read_bytes()


@pytest.mark.parametrize(("name", "octave"), [("anchor35", 1), ("anchor70", 2)])
@pytest.mark.parametrize("rate", [16_000, 44_100, 96_000])
def test_anchors_meet_the_mask_of_bs1534_with_no_delay(tmp_path, name, octave, rate):
    impulse = np.zeros(40_000)
    impulse[32_760] = 0.5  # Its response straddles two blocks.
    response, _ = soundfile.read(coded(coder_input(tmp_path, impulse, rate), name, 0)[0])
    assert (len(response), response.argmax()) == (len(impulse), impulse.argmax())
    gain_db = 20 * np.log10(np.abs(np.fft.rfft(2 * response)))
    hz = np.fft.rfftfreq(len(response), 1 / rate) / octave
    assert np.abs(gain_db[hz <= 3_500]).max() < 0.1
    assert gain_db[hz >= 4_000].max() < -25
    assert gain_db[hz >= 4_500].max(initial=-99) < -50


def test_an_anchor_above_the_references_band_changes_nothing_audible(tmp_path):
    given = coder_input(tmp_path, music(0.3, channels=1), 8_000)
    reference, test = paired(given.path, coded(given, "anchor70", 0)[0], keep=True).overlap
    assert np.std(test - reference) < 0.01 * np.std(reference)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("name", ["mp3", "aac", "anchor35"])
def test_a_full_disk_is_explained(tmp_path, capfd, name):
    with pytest.raises(PeaqxError, match=r"No space|disk full"):
        (ENCODERS | ANCHORS)[name].code(coder_input(tmp_path, music(0.3)), 64, Path("/dev/full"))
    assert capfd.readouterr().err == ""


def test_coding_ends_once_the_sweep_is_stopped(tmp_path):
    given = coder_input(tmp_path, music(0.3))
    given.stop.set()
    with pytest.raises(PeaqxError, match="was stopped"):
        coded(given, "mp2", 64)
