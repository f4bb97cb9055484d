import struct
import subprocess

import av
import numpy as np
import pytest
import soundfile

from peaqx.audio.decoding.inputs import read_header
from peaqx.findings import Kind
from tests.audio.decoding.encoded import FLOATS, joined, kinds, made, muxed, needs
from tests.audio.material import encode, read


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
