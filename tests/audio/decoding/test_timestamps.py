import re
import subprocess

import av
import numpy as np
import pytest

from peaqx.audio.decoding.timestamps import Timeline
from peaqx.findings import Kind
from tests.audio.decoding.encoded import (
    FLOATS,
    kinds,
    made,
    muxed,
    needs,
)
from tests.audio.material import read


@pytest.mark.parametrize(
    ("container", "codec", "packet"),
    [
        ("webm", "libopus", 960),
        ("matroska", "aac", 1024),
        ("matroska", "ac3", 1536),
        ("mp4", "aac", 1024),
        ("mpegts", "mp2", 1152),
    ],
)
def test_lost_packets_become_silence_of_their_exact_length(tmp_path, container, codec, packet):
    def place(number, start):
        return None if number in (20, 21, 22, 40) else start

    whole = read(muxed(tmp_path / "whole", container, codec, [FLOATS]))[0]
    samples, [warning] = read(muxed(tmp_path / "holed", container, codec, [FLOATS], place))
    assert (len(samples), warning.kind) == (len(whole), Kind.timestamp_gaps)
    assert f"gap of {3 * packet / 48000:.3f} s" in warning.text
    assert (samples[packet * 5 : -packet * 5] == 0).all(axis=1).sum() >= 4 * packet
    assert np.std(samples[-9600:] - whole[-9600:]) < 0.3 * np.std(whole[-9600:])


@pytest.mark.parametrize(("container", "codec"), [("webm", "libopus"), ("matroska", "aac")])
@pytest.mark.parametrize(
    "lost",
    [[1], [2, 3], range(1, 90, 2), range(4, 90, 5), [-3, -2]],
    ids=["second", "third", "every other", "every fifth", "before the last"],
)
def test_packets_may_be_lost_anywhere_and_often(tmp_path, container, codec, lost):
    whole = muxed(tmp_path / "whole", container, codec, [FLOATS])
    with av.open(str(whole)) as file:
        count = sum(packet.size > 0 for packet in file.demux())
    delay = codec == "aac"  # Its first packet holds nothing but the codec's delay.
    lost = {number + (delay if number > 0 else count) for number in lost}
    path = muxed(tmp_path / "a", container, codec, [FLOATS], lambda n, t: None if n in lost else t)
    samples, warnings = read(path)
    assert (len(samples), kinds(warnings)) == (len(read(whole)[0]), [Kind.timestamp_gaps])


def test_vorbis_with_blocks_of_both_sizes_has_all_its_gaps_filled(tmp_path):
    source = made(
        tmp_path / "a.ogg", "vorbis", FLOATS * (np.arange(len(FLOATS)) % 9000 > 3000)[:, None]
    )
    for name, every in [("whole.webm", 1000), ("holed.webm", 2)]:
        with av.open(str(source)) as file, av.open(str(tmp_path / name), "w") as output:
            stream = output.add_stream_from_template(file.streams.audio[0])
            packets = [packet for packet in file.demux() if packet.size]
            sizes = [packet.duration for packet in packets]
            for number, packet in enumerate(packets):
                if number % every or sizes[max(0, number - 1) : number + 2] != [1024] * 3:
                    packet.stream = stream
                    output.mux(packet)
    (whole, none), (samples, warnings) = (read(tmp_path / f"{n}.webm") for n in ("whole", "holed"))
    assert (len(samples), none, kinds(warnings)) == (len(whole), [], [Kind.timestamp_gaps])


def test_time_that_is_lost_with_no_clear_jump_is_told_and_is_no_truncation(tmp_path):
    path = muxed(
        tmp_path / "a", "webm", "libopus", [np.tile(FLOATS, (2, 1))], lambda n, t: t + 48 * n
    )
    samples, [warning] = read(path)
    assert (len(samples), warning.kind) == (2 * len(FLOATS), Kind.timestamp_gaps)
    told = re.search(r"span (\S+) s more than the 4.00 s", warning.text)
    assert float(told[1]) == pytest.approx(0.2, abs=0.005)


@pytest.mark.parametrize(("container", "codec"), [("avi", "aac"), ("vob", "mp2"), ("asf", "wmav2")])
def test_timestamps_that_a_container_only_implies_are_not_followed(tmp_path, container, codec):
    whole = read(muxed(tmp_path / "whole", container, codec, [FLOATS]))[0]
    path = muxed(tmp_path / "a", container, codec, [FLOATS], lambda n, at: at + 4096 * (n > 30))
    samples, warnings = read(path)
    np.testing.assert_array_equal(samples, whole)
    assert warnings == []


@needs("ffmpeg")
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.avi", "-ar 16000 -ac 1 -c:a aac"),
        ("a.avi", "-c:a libvorbis"),
        ("a.vob", "-c:a pcm_s16be"),
        ("a.webm", "-c:a libopus -frame_duration 10"),
        ("a.mp4", "-af asetpts=PTS+4096 -c:a aac -movflags empty_moov"),
    ],
)
def test_a_sound_file_gets_no_silence_and_no_finding(tmp_path, name, options):
    source = made(tmp_path / "a.wav", "wav")
    command = ["ffmpeg", "-v", "error", "-i", source, *options.split(), tmp_path / name]
    subprocess.run(command, check=True)
    with av.open(str(tmp_path / name)) as file:
        seconds = sum(frame.samples / frame.sample_rate for frame in file.decode(audio=0))
    samples, warnings = read(tmp_path / name)
    assert (len(samples), warnings) == (round(seconds * 48000), [])


@needs("ffmpeg")
def test_vorbis_that_was_cut_within_a_page_has_no_overlap(tmp_path):
    whole, cut = made(tmp_path / "a.ogg", "vorbis", np.tile(FLOATS, (2, 1))), tmp_path / "b.ogg"
    subprocess.run(
        ["ffmpeg", "-v", "error", "-ss", "1.3", "-i", whole, "-c", "copy", cut], check=True
    )
    assert read(cut)[1] == []


def test_jitter_in_the_timestamps_is_no_gap(tmp_path):
    jitter = np.random.default_rng(0).integers(0, 900, 200)
    whole = read(muxed(tmp_path / "whole", "webm", "libopus", [FLOATS]))[0]
    path = muxed(tmp_path / "a", "webm", "libopus", [FLOATS], lambda n, at: at + int(jitter[n]))
    samples, warnings = read(path)
    np.testing.assert_array_equal(samples, whole)
    assert warnings == []


def test_a_clock_that_jumps_by_an_hour_adds_no_silence(tmp_path):
    hour = 3600 * 48000
    path = muxed(tmp_path / "a", "webm", "libopus", [FLOATS], lambda n, at: at + hour * (n > 50))
    samples, [warning] = read(path)
    assert len(samples) == len(FLOATS)
    assert "closed up" in warning.text


def test_timestamps_that_go_back_are_told_and_cost_no_samples():
    starts = [1000 * number - 3000 * (number >= 20) for number in range(40)]
    timeline = Timeline("a", 48000, [], tick=1, slack=0, trust_first=True)
    pieces = list(timeline.pieces((np.ones((1, 1000)), start) for start in starts))
    np.testing.assert_array_equal(np.hstack(pieces), np.ones((1, 40_000)))
    [warning] = timeline.warnings
    assert "an overlap of 0.062 s in its timestamps at 0.42 s" in warning.text
