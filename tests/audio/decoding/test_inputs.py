import os
import pickle
import struct
import threading
import tracemalloc
from contextlib import closing, suppress

import numpy as np
import pytest
import soundfile
import soxr
from hypothesis import given, settings
from hypothesis import strategies as st

from peaqx import PeaqxError
from peaqx.audio.decoding.inputs import FileInput, read_header
from peaqx.findings import Kind
from tests.audio.material import encode, music, noisy, paired, read, sixteen_bit

PCM = sixteen_bit(music(2))
FLOATS = (PCM / 32768).astype(np.float32)
LOSSLESS = [
    *[("WAV", subtype) for subtype in ("PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")],
    *[(kind, "PCM_24") for kind in ("WAVEX", "RF64", "FLAC", "AIFF")],
    *[(kind, "PCM_16") for kind in ("W64", "CAF", "FLAC", "AIFF")],
]
# The delays are the encoders' own, where the container cannot signal them.
CODED = {
    "mp3": ("mp3", "libmp3lame", {}, 0),
    "untagged mp3": ("mp3", "libmp3lame", {"write_xing": "0"}, 1105),
    "mp3 in wav": ("wav", "libmp3lame", {}, 1105),
    "opus": ("ogg", "libopus", {}, 0),
    "webm": ("webm", "libopus", {}, 0),
    "m4a": ("mp4", "aac", {"movflags": "faststart"}, 0),
    "adts": ("adts", "aac", {}, 1024),
    "ac3": ("ac3", "ac3", {}, 256),
    "video": ("mp4", "aac", {"video": True, "movflags": "faststart"}, 0),
}


def write(path, samples=FLOATS, rate=48000, kind="WAV", subtype="PCM_16"):
    soundfile.write(path, samples, rate, subtype, format=kind)
    return path


def cut(path, to):
    content = path.read_bytes()
    to.write_bytes(content[: len(content) * 5 // 8 + 7])
    return to


@pytest.fixture(scope="module")
def coded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coded")
    files = {"vorbis": write(folder / "vorbis.wav", kind="OGG", subtype="VORBIS")}
    for name, (container, codec, options, _) in CODED.items():
        files[name] = encode(folder / f"{name}.wav", FLOATS, container, codec, **options)
    return files


@pytest.mark.parametrize(("kind", "subtype"), LOSSLESS)
def test_lossless_formats_give_the_same_samples_whatever_the_name(tmp_path, kind, subtype):
    path = write(tmp_path / "audio.raw", kind=kind, subtype=subtype)
    samples, warnings = read(path)
    np.testing.assert_array_equal(samples, FLOATS)
    header = read_header(path)
    assert (header.rate, header.channels, header.frames) == (48000, 2, len(PCM))
    assert (header.format, header.problems, warnings) == (f"{kind} {subtype}", (), [])


def test_eight_bit_wav_is_unsigned(tmp_path):
    coarse = PCM & ~0xFF
    samples, _ = read(write(tmp_path / "a.wav", coarse, subtype="PCM_U8"))
    np.testing.assert_array_equal(samples, coarse / 32768)


@pytest.mark.parametrize("size", [0, 0x7FFF_F000, 0x7FFF_FFFF, 0xFFFF_FFFF])
@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_wav_from_a_pipe_runs_to_the_end_of_the_file(tmp_path, size, subtype):
    path = write(tmp_path / "a.wav", subtype=subtype)
    content = bytearray(path.read_bytes())
    for offset in (4, content.index(b"data") + 4):
        struct.pack_into("<I", content, offset, size)
    path.write_bytes(content)
    samples, warnings = read(path)
    np.testing.assert_array_equal(samples, FLOATS)
    assert (warnings, read_header(path).frames) == ([], len(PCM))


def test_caf_from_a_pipe_is_whole_and_a_cut_one_is_not(tmp_path):
    path = write(tmp_path / "a.caf", kind="CAF")
    assert [one.kind for one in read(cut(path, tmp_path / "part"))[1]] == [Kind.truncated]
    content = bytearray(path.read_bytes())
    struct.pack_into(">q", content, content.index(b"data") + 4, -1)
    path.write_bytes(content)
    samples, warnings = read(path)
    np.testing.assert_array_equal(samples, FLOATS)
    assert (warnings, read_header(path).frames) == ([], len(PCM))


def test_flac_from_a_pipe_is_counted(tmp_path):
    path = write(tmp_path / "a.flac", kind="FLAC")
    content = bytearray(path.read_bytes())
    content[22:26] = bytes(4)
    path.write_bytes(content)
    np.testing.assert_array_equal(read(path)[0], FLOATS)
    assert read_header(path).frames == len(PCM)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_itself_can_be_read(tmp_path):
    content = write(tmp_path / "a.wav").read_bytes()
    source, sink = os.pipe()

    def feed():
        with os.fdopen(sink, "wb") as pipe:
            pipe.write(content)

    threading.Thread(target=feed, daemon=True).start()
    with os.fdopen(source):
        np.testing.assert_array_equal(read(f"/dev/fd/{source}")[0], FLOATS)
    os.mkfifo(tmp_path / "idle")
    with pytest.raises(PeaqxError, match="empty"):
        read(tmp_path / "idle")


@pytest.mark.parametrize("name", [*CODED, "vorbis"])
def test_coded_files_align_to_their_known_delay_without_a_warning(coded, name):
    result = paired(FLOATS, coded[name])
    assert (result.lag, result.message) == (CODED.get(name, [0])[-1], "")
    assert read_header(coded[name]).frames == pytest.approx(len(PCM), rel=0.1)


@pytest.mark.parametrize("name", [*CODED, "vorbis"])
def test_truncated_coded_files_say_so(coded, name, tmp_path):
    samples, [warning] = read(cut(coded[name], tmp_path / "part"))
    assert "part is truncated" in warning.text
    assert len(PCM) / 4 < len(samples) < len(PCM) * 0.7


@pytest.mark.parametrize("kept", [1, 6, 7, 8, 100])
def test_adts_is_called_truncated_wherever_its_last_packet_is_cut(coded, tmp_path, kept):
    content = coded["adts"].read_bytes()
    (tmp_path / "part").write_bytes(content + content[:kept])
    assert "part is truncated" in str(*read(tmp_path / "part")[1])


@pytest.mark.parametrize("kind", ["WAV", "RF64", "AIFF", "FLAC", "W64", "AU"])
def test_truncated_lossless_files_keep_their_samples_and_show_in_the_header(tmp_path, kind):
    path = cut(write(tmp_path / "whole", kind=kind), tmp_path / "part")
    samples, [warning] = read(path)
    assert len(samples) > len(PCM) / 2
    np.testing.assert_array_equal(samples, FLOATS[: len(samples)])
    assert f"truncated: it holds {len(samples) / 48000:.2f} s of the 2.00 s" in warning.text
    assert "truncated" in read_header(path).problems[0].text


def test_long_flac_is_rescued_where_it_breaks_off(tmp_path):
    long = np.tile(PCM // 64, (20, 1))
    samples, [warning] = read(cut(write(tmp_path / "a", long, kind="FLAC"), tmp_path / "b"))
    assert len(samples) > 24 * 48000
    np.testing.assert_array_equal(samples * 32768, long[: len(samples)])
    assert warning.kind is Kind.truncated


def test_damage_within_a_coded_file_is_reported(coded, tmp_path):
    content = bytearray(coded["m4a"].read_bytes())
    content[15000:16000] = b"\x55" * 1000
    (tmp_path / "a").write_bytes(content)
    assert read(tmp_path / "a")[1][0].kind is Kind.damaged


def test_tags_need_not_be_utf_8(tmp_path):
    path = encode(tmp_path / "a", FLOATS, "wav", "libmp3lame")
    whole = read(path)[0]
    path.write_bytes(path.read_bytes().replace(b"Lavf", "Caf\xe9".encode("latin-1"), 1))
    np.testing.assert_array_equal(read(path)[0], whole)


def test_mp4_with_nothing_but_its_index_is_refused(coded, tmp_path):
    content = coded["m4a"].read_bytes()
    (tmp_path / "a").write_bytes(content[: content.index(b"mdat") + 4])
    with pytest.raises(PeaqxError, match="holds no audio that can be decoded"):
        read(tmp_path / "a")


def test_mp4_without_its_index_is_called_truncated(tmp_path):
    with pytest.raises(PeaqxError, match="truncated"):
        read(cut(encode(tmp_path / "a", FLOATS, "mp4", "aac"), tmp_path / "b"))


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 96000, 192000])
def test_files_and_arrays_resample_exactly_as_soxr_does_in_one_piece(tmp_path, rate):
    pcm = np.resize(PCM[:, 0], min(25 * rate, 1_200_000))  # More than is decoded at a time.
    path = write(tmp_path / "a.wav", pcm, rate)
    expected = soxr.resample((pcm / 32768).astype(np.float32), rate, 48000)
    np.testing.assert_array_equal(read(path)[0][:, 0], expected)
    np.testing.assert_array_equal(read(pcm, rate)[0][:, 0], expected)
    assert read_header(path).length == len(expected)


@pytest.fixture(scope="module")
def long_file(tmp_path_factory):
    samples = np.resize(PCM[:-7, 0], 300 * 48000)
    return write(tmp_path_factory.mktemp("long") / "a.wav", samples), samples


@settings(max_examples=10)
@given(st.lists(st.tuples(st.integers(0, 15_000_000), st.integers(0, 1_500_000)), max_size=4))
def test_reads_may_come_in_any_order(long_file, reads):
    path, samples = long_file
    with closing(FileInput(path).open()) as signal:
        for start, count in reads:
            found = signal.read(start, start + count)[0]
            assert np.array_equal(found * 32768, samples[start : start + count])


def test_a_long_file_is_never_held_whole(long_file):
    path, samples = long_file
    tracemalloc.start()
    with closing(FileInput(path).open()) as signal:
        total = sum(signal.read(at, at + 99_000).size for at in range(0, len(samples), 99_000))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert total == len(samples)
    assert peak < 0.45 * 4 * len(samples)


def test_an_input_can_be_some_channels_of_a_stretch(tmp_path):
    part = pickle.loads(pickle.dumps(FileInput(write(tmp_path / "a.wav"), (1,), 100, 300)))
    with closing(part.open()) as signal:
        assert (signal.channels, signal.length) == (1, 200)
        np.testing.assert_array_equal(signal.read(50, 999), FLOATS[150:300, 1:].T)
    with pytest.raises(PeaqxError, match="has 2 channels"):
        FileInput(part.path, (2,)).open()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"item,codec\n" * 500, "not an audio file"),
        (np.random.default_rng(0).bytes(50_000), "not an audio file"),
        (b"RIFF\x24\0\0\0WAVEfm", "not an audio file"),
    ],
    ids=["empty", "text", "random", "stub"],
)
@pytest.mark.parametrize("reader", [read, read_header])
def test_what_is_not_audio_is_refused(tmp_path, content, cause, reader):
    (tmp_path / "a.mp3").write_bytes(content)
    with pytest.raises(PeaqxError, match=rf"a\.mp3 .*{cause}"):
        reader(tmp_path / "a.mp3")


def test_the_refusal_of_raw_pcm_says_how_to_add_a_header(tmp_path):
    PCM.tofile(tmp_path / "a.pcm")
    with pytest.raises(PeaqxError, match=r"raw \(headerless\) PCM.*ffmpeg -f s16le"):
        read(tmp_path / "a.pcm")


@pytest.mark.parametrize(
    ("samples", "rate", "cause"),
    [
        (FLOATS[:0], 48000, "is empty"),
        (np.zeros((99, 65)), 48000, "65 channels; peaqx reads 1 to 64"),
        (FLOATS, 48, "sample rate of 48 Hz"),
        (np.append(FLOATS[:, 0], np.nan), 44100, "NaN or infinite samples, the first at 2.177 s"),
        (FLOATS * 32768, 48000, "integer scale"),
    ],
)
def test_samples_that_cannot_be_scored_are_refused(tmp_path, samples, rate, cause):
    with pytest.raises(PeaqxError, match=cause):
        read(write(tmp_path / "a.wav", samples, rate, subtype="FLOAT"))


def test_duration_is_limited_by_the_header_alone(tmp_path):
    path = write(tmp_path / "a.flac", kind="FLAC")
    content = bytearray(path.read_bytes())
    struct.pack_into(">I", content, 22, 13 * 3600 * 48000)
    path.write_bytes(content)
    with pytest.raises(PeaqxError, match=r"13\.0 hours, and the limit is 12 hours"):
        read_header(path)


@pytest.mark.parametrize(
    "playlist",
    [
        "ffconcat version 1.0\nfile other.mp3\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:2\n#EXTINF:2,\n{other}\n#EXT-X-ENDLIST\n",
    ],
)
def test_a_playlist_cannot_make_ffmpeg_open_another_file(coded, tmp_path, monkeypatch, playlist):
    monkeypatch.chdir(tmp_path)
    other = tmp_path / "other.mp3"
    other.write_bytes(coded["mp3"].read_bytes())
    (tmp_path / "list.m3u8").write_text(playlist.format(other=other))
    with pytest.raises(PeaqxError, match="not an audio file"):
        read("list.m3u8")


@pytest.fixture(scope="module")
def beginnings(coded, tmp_path_factory):
    folder = tmp_path_factory.mktemp("beginnings")
    files = [write(folder / kind, noisy(FLOATS), kind=kind) for kind in ("WAV", "RF64", "AIFF")]
    return folder / "damaged", [path.read_bytes()[:9000] for path in (*files, *coded.values())]


@settings(max_examples=150)
@given(st.integers(0, 12), st.dictionaries(st.integers(0, 110), st.binary(max_size=4), max_size=4))
def test_damaged_headers_give_samples_or_a_clear_error(beginnings, which, damage):
    path, contents = beginnings
    content = bytearray(contents[which])
    for offset, patch in damage.items():
        content[offset : offset + len(patch)] = patch
    path.write_bytes(content)
    with suppress(PeaqxError):
        header, (samples, _) = read_header(path), read(path)
        assert samples.shape[1] == header.channels
        assert np.isfinite(samples).all()
