"""Files are decoded to the samples that their format defines, or a finding says what was done."""

import re
import struct
import subprocess
from fractions import Fraction
from shutil import which

import av
import numpy as np
import pytest
import soundfile

from peaqx import PeaqxError
from peaqx.audio.decoding.inputs import read_header
from peaqx.findings import Kind
from tests.audio.material import encode, music, read, sixteen_bit

FLOATS = (sixteen_bit(music(2)) / 32768).astype(np.float32)
SOUNDFILE = {
    "wav": ("WAV", "PCM_16"),
    "aiff": ("AIFF", "PCM_16"),
    "w64": ("W64", "PCM_16"),
    "au": ("AU", "PCM_16"),
    "rf64": ("RF64", "PCM_16"),
    "caf": ("CAF", "PCM_16"),
    "flac": ("FLAC", "PCM_16"),
    "vorbis": ("OGG", "VORBIS"),
}
FFMPEG = {
    "mp3": ("mp3", "libmp3lame"),
    "opus": ("ogg", "libopus"),
    "ogg flac": ("ogg", "flac"),
    "m4a": ("mp4", "aac"),
    "adts": ("adts", "aac"),
    "ac3": ("ac3", "ac3"),
    "eac3": ("eac3", "eac3"),
    "wavpack": ("wv", "wavpack"),
}


def needs(*programs):
    return pytest.mark.skipif(not all(map(which, programs)), reason=f"needs {', '.join(programs)}")


def made(path, kind, samples=FLOATS, rate=48000):
    if kind in FFMPEG:
        return encode(path, samples, *FFMPEG[kind])
    soundfile.write(path, samples, rate, SOUNDFILE[kind][1], format=SOUNDFILE[kind][0])
    return path


def joined(path, *contents):
    path.write_bytes(b"".join(c if isinstance(c, bytes) else c.read_bytes() for c in contents))
    return path


def kinds(warnings):
    return [warning.kind for warning in warnings]


def id3(size):
    return b"ID3\3\0\0" + bytes(size >> shift & 127 for shift in (21, 14, 7, 0)) + bytes(size)


def ape_tag():
    item = struct.pack("<II", 4, 0) + b"Title\0Song"
    return item + b"APETAGEX" + struct.pack("<IIII8x", 2000, len(item) + 32, 1, 0)


@pytest.mark.parametrize("kind", [*SOUNDFILE, *FFMPEG])
def test_tags_around_any_format_change_nothing(tmp_path, kind):
    plain = made(tmp_path / "plain", kind, FLOATS[:24000])
    for before, after in [(id3(1 << 21), b"TAG" + bytes(125)), (id3(9) + id3(70), ape_tag())]:
        tagged = joined(tmp_path / "tagged", before, plain, after)
        samples, warnings = read(tagged)
        np.testing.assert_array_equal(samples, read(plain)[0])
        assert (warnings, read_header(tagged)) == ([], read_header(plain))


@pytest.mark.parametrize(
    "formats",
    [
        *[[kind] * 3 for kind in ("vorbis", "opus", "ogg flac", "mp3")],
        *[[kind] * 3 for kind in ("wav", "aiff", "au", "w64", "rf64")],
        ["vorbis", "opus"],
    ],
    ids=" ".join,
)
def test_joined_files_give_exactly_the_samples_of_their_parts(tmp_path, formats):
    pieces = np.array_split(FLOATS[:-7], len(formats))
    parts = [made(tmp_path / str(at), kind, pieces[at]) for at, kind in enumerate(formats)]
    samples, warnings = read(joined(tmp_path / "all", *parts))
    np.testing.assert_array_equal(samples, np.concatenate([read(part)[0] for part in parts]))
    assert (len(samples), kinds(warnings)) == (len(FLOATS) - 7, [Kind.chained])
    assert read_header(tmp_path / "all").frames == pytest.approx(len(samples), rel=0.05)


def test_a_chain_names_a_bad_part_and_keeps_the_others(tmp_path):
    part = made(tmp_path / "part", "vorbis")
    samples, warnings = read(joined(tmp_path / "all", part, part.read_bytes()[:200], part))
    assert len(samples) == 2 * len(FLOATS)
    assert kinds(warnings) == [Kind.chained, Kind.damaged]
    assert warnings[1].text.startswith("part 2 of")


def test_a_chain_that_changes_its_rate_is_refused(tmp_path):
    parts = [made(tmp_path / str(rate), "vorbis", rate=rate) for rate in (48000, 44100)]
    with pytest.raises(PeaqxError, match=r"chain.*changes its sample rate.*after 2\.00 s"):
        read(joined(tmp_path / "all", *parts))


def test_flac_files_that_were_joined_are_not_cut_short_in_silence(tmp_path):
    part = made(tmp_path / "part", "flac", FLOATS[: 4096 * 20])
    samples, warnings = read(joined(tmp_path / "all", part, part))
    found = len(samples) / (4096 * 20), kinds(warnings)
    assert found in [(1, [Kind.chained]), (2, [Kind.timestamp_gaps])]  # As libFLAC reads ahead.


@pytest.mark.parametrize("kind", ["wav", "aiff", "au", "w64", "rf64", "caf"])
@pytest.mark.parametrize(("tag", "place"), [(b"TAG", -128), (ape_tag()[-32:], -32)])
def test_samples_that_look_like_a_tag_are_kept(tmp_path, kind, tag, place):
    content = bytearray(made(tmp_path / "a", kind).read_bytes())
    content[len(content) + place : len(content) + place + len(tag)] = tag
    samples, warnings = read(joined(tmp_path / "a", bytes(content)))
    assert (len(samples), warnings) == (len(FLOATS), [])


def test_a_large_tag_after_flac_is_no_chain(tmp_path):
    samples, warnings = read(joined(tmp_path / "all", made(tmp_path / "a", "flac"), id3(60_000)))
    np.testing.assert_array_equal(samples, FLOATS)
    assert warnings == []


def muxed(path, container, codec, tracks, place=lambda number, start: start, default=None):
    """Each of `tracks` coded as one. `place` gives a packet's start in samples, or None to drop."""
    with av.open(str(path), "w", format=container) as output:
        streams = [
            output.add_stream(codec, rate=48000, layout="stereo", bit_rate=64_000 * (1 + number))
            for number in range(len(tracks))
        ]
        if default is not None:
            streams[default].disposition = av.stream.Disposition.default
        for stream, samples in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", "stereo")
            frame.sample_rate, frame.pts, frame.time_base = 48000, 0, Fraction(1, 48000)
            for number, packet in enumerate([*stream.encode(frame), *stream.encode()]):
                if (start := place(number, packet.pts)) is not None:
                    packet.pts = packet.dts = start
                    output.mux(packet)
    return path


@pytest.mark.parametrize(
    ("container", "codec"),
    [("mp4", "aac"), ("mpegts", "aac"), ("matroska", "aac"), ("ogg", "libopus"), ("avi", "ac3")],
)
def test_of_several_tracks_the_first_is_decoded_in_any_container(tmp_path, container, codec):
    both = muxed(tmp_path / "both", container, codec, [FLOATS / 10, FLOATS], default=1)
    samples, [warning] = read(both)
    assert samples.std() == pytest.approx(FLOATS.std() / 10, rel=0.2)
    assert warning.kind is Kind.several_tracks
    assert "2 audio tracks, and track 1" in warning.text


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


def test_a_finding_of_the_header_hides_none_of_the_decoder(tmp_path):
    path = muxed(tmp_path / "a", "webm", "libopus", [FLOATS] * 2, lambda n, at: at + 960 * (n > 50))
    assert kinds(read(path)[1]) == [Kind.several_tracks, Kind.timestamp_gaps]


@pytest.mark.parametrize("kind", ["flac", "vorbis", "ac3", "eac3", "wavpack"])
def test_one_wrong_bit_is_noticed_where_the_format_has_checksums(tmp_path, kind):
    path = made(tmp_path / "a", kind, np.tile(FLOATS, (2, 1)))
    content, length = bytearray(path.read_bytes()), len(read(path)[0])
    content[len(content) // 2 + 100] ^= 16
    samples, warnings = read(joined(path, bytes(content)))
    assert {Kind.damaged, Kind.timestamp_gaps} & set(kinds(warnings))
    assert len(samples) == length


def with_compression(frame, checksum):
    """A stereo AC-3 frame of FFmpeg's, with a word that asks for -12 dB (ATSC A/52, 7.7.1)."""
    bits = f"{int.from_bytes(frame):0{8 * len(frame)}b}"
    assert (bits[71], bits[-32:-24]) == ("0", "0" * 8)  # No word yet, and padding to make room.
    body = int(bits[:71] + "1" + "11000000" + bits[72:-32] + bits[-24:-16], 2)
    body, crc = body.to_bytes(len(frame) - 2), 0
    for byte in body[2:] if checksum else b"":
        crc ^= byte << 8
        for _ in range(8):
            crc = crc << 1 ^ (0x18005 if crc & 0x8000 else 0)
    return body + crc.to_bytes(2)


@pytest.mark.parametrize("checksum", [True, False])
def test_ac3_is_decoded_without_dynamic_range_compression(tmp_path, checksum):
    tone = np.repeat(np.sin(np.arange(15360, dtype=np.float32) / 9)[:, None] / 999, 2, axis=1)
    plain = encode(tmp_path / "plain", tone, "mp4", "ac3", bit_rate=640_000)
    content = plain.read_bytes()
    with av.open(str(plain)) as container:
        for frame in (bytes(packet) for packet in container.demux() if packet.size):
            content = content.replace(frame, with_compression(frame, checksum))
    path = joined(tmp_path / "a", content)
    with av.open(str(path)) as player:
        played = np.concatenate([frame.to_ndarray() for frame in player.decode(audio=0)], axis=1)
    samples, warnings = read(path)
    assert played.std() == pytest.approx(samples.std() / 4, rel=0.01)
    np.testing.assert_allclose(samples, read(plain)[0], atol=1e-6)
    assert warnings == []


def test_opus_header_gain_is_applied_and_named(tmp_path):
    plain = encode(tmp_path / "plain", FLOATS, "webm", "libopus", write_crc32="0")
    content = bytearray(plain.read_bytes())
    struct.pack_into("<h", content, content.index(b"OpusHead") + 16, -6 * 256)
    samples, [warning] = read(joined(tmp_path / "a", bytes(content)))
    np.testing.assert_allclose(samples, read(plain)[0] * 10 ** (-6 / 20), atol=1e-4)
    assert warning.kind is Kind.header_gain
    assert "-6.00 dB" in warning.text


def test_opus_speech_is_what_libopus_makes_of_it(tmp_path):
    """The Opus of libsndfile is libopus; FFmpeg's own decoder is only 10 to 20 dB from it."""
    with av.open(str(path := tmp_path / "a"), "w", format="ogg") as output:
        stream = output.add_stream(
            "libopus", 48000, {"application": "voip"}, layout="mono", bit_rate=10_000
        )
        frame = av.AudioFrame.from_ndarray(FLOATS[:, :1].T.copy(), "flt", "mono")
        frame.sample_rate, frame.pts = 48000, 0
        output.mux([*stream.encode(frame), *stream.encode()])
    np.testing.assert_allclose(read(path)[0][:, 0], soundfile.read(path)[0], atol=1e-4)


@needs("wavpack")
@pytest.mark.parametrize(
    ("options", "expected"), [([], []), (["-b3"], []), (["-b3", "-c"], [Kind.lossy_half])]
)
def test_wavpack_says_when_it_lacks_its_correction_file(tmp_path, options, expected):
    subprocess.run(["wavpack", "-q", *options, made(tmp_path / "a.wav", "wav")], check=True)
    assert kinds(read(tmp_path / "a.wv")[1]) == expected


@needs("lame", "mpg123")
@pytest.mark.parametrize("options", [["-V2", "--replaygain-accurate"], ["--freeformat", "-b400"]])
def test_mp3_is_what_mpg123_makes_of_it(tmp_path, options):
    coded, own = tmp_path / "a.mp3", tmp_path / "own.wav"
    subprocess.run(
        ["lame", "--quiet", *options, made(tmp_path / "a.wav", "wav"), coded], check=True
    )
    subprocess.run(["mpg123", "-q", "-e", "f32", "-w", own, coded], check=True)
    np.testing.assert_allclose(read(coded)[0], soundfile.read(own)[0], atol=1e-5)


def test_a_codec_that_ffmpeg_only_approximates_is_named(tmp_path):
    frames = np.random.default_rng(0).integers(0, 256, (50, 32), np.uint8)
    frames[:, 0] = 0x3C  # The header of a good frame at 12.2 kbit/s (RFC 4867, 5.3).
    [problem] = read_header(joined(tmp_path / "a", b"#!AMR\n", frames.tobytes())).problems
    assert problem.kind is Kind.decoding
    assert "is AMR" in problem.text


@pytest.mark.parametrize(
    ("container", "codec"), [("ogg", "libopus"), ("mp4", "aac"), ("ac3", "ac3")]
)
def test_surround_channels_come_in_the_order_of_wav(tmp_path, container, codec):
    hz = [300, 500, 700, 60, 1100, 1300]
    tones = np.sin(2 * np.pi * np.outer(hz, np.arange(48000) / 48000)).astype(np.float32) / 5
    with av.open(str(tmp_path / "a"), "w", format=container) as output:
        stream = output.add_stream(codec, rate=48000, layout="5.1", bit_rate=384_000)
        frame = av.AudioFrame.from_ndarray(tones, "fltp", "5.1")
        frame.sample_rate, frame.pts = 48000, 0
        output.mux([*stream.encode(frame), *stream.encode()])
    spectra = np.abs(np.fft.rfft(read(tmp_path / "a")[0], 48000, axis=0))
    assert list(spectra.argmax(axis=0)) == hz
