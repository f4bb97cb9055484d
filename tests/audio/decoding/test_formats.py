import struct

import numpy as np
import pytest
import soundfile

from peaqx import PeaqxError
from peaqx.audio.decoding.inputs import read_header
from peaqx.findings import Kind
from tests.audio.decoding.encoded import FFMPEG, FLOATS, SOUNDFILE, joined, kinds, made
from tests.audio.material import read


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


def test_a_chain_without_a_good_part_is_refused(tmp_path):
    stub = made(tmp_path / "part", "vorbis").read_bytes()[:200]
    with pytest.raises(PeaqxError, match="none of its 2 parts can be decoded"):
        read(joined(tmp_path / "all", stub, stub))


def test_a_stream_that_changes_its_channels_is_refused(tmp_path):
    parts = [tmp_path / "stereo", tmp_path / "mono"]
    for part, samples in zip(parts, (FLOATS, FLOATS[:, 0]), strict=True):
        soundfile.write(part, samples, 48000, format="MP3")
        part.write_bytes(part.read_bytes().replace(b"Xing", bytes(4), 1))
    with pytest.raises(PeaqxError, match=r"all changes its sample rate or its channels after 2\."):
        read(joined(tmp_path / "all", *parts))


@pytest.mark.parametrize("kind", ["wav", "w64", "caf", "m4a"])
def test_a_file_that_ends_within_its_header_is_refused(tmp_path, kind):
    with pytest.raises(PeaqxError, match=r"empty|damaged"):
        read(joined(tmp_path / "a", made(tmp_path / "whole", kind).read_bytes()[:38]))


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
