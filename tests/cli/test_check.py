import pytest

from tests.corpus.trees import count_openings, ragged, text, write


def words(printed):
    return " ".join(printed.split())


def test_a_sound_corpus_is_described_without_decoding(cli, tmp_path, monkeypatch):
    opened = count_openings(monkeypatch)
    result = cli("check", ragged(tmp_path, scale=16)[0])
    assert (result.code, result.err, opened) == (0, "", [])
    for fact in (
        "2 items x 2 codecs x 2 bitrates: 5 pairs, 3 absent",
        "Durations 0.83 to 1.00 s",
        "48000 Hz (7 files)",
        "stereo (4 files), mono (3 files)",
        "sdg for 4 pairs, from -2.5 to -0.5",
        "aac 3 64 (2), 128 (1)",
        "No problems.",
    ):
        assert fact in words(result.out)


def test_every_problem_that_headers_reveal_is_listed(cli, tmp_path):
    write(tmp_path, "ref.wav", (48_000, 2))
    write(tmp_path, "other.wav", (48_000, 2))
    shapes = {"mono": (48_000, 1), "surround": (48_000, 6), "click": (480, 2), "long": (96_000, 2)}
    for name, shape in shapes.items():
        write(tmp_path, f"{name}.wav", shape)
    text(tmp_path, "cut.wav", (tmp_path / "ref.wav").read_bytes()[:350_000])
    text(tmp_path, "text.wav", "not audio")
    rows = [f"ref.wav,{name}.wav" for name in (*shapes, "cut", "text", "gone")]
    rows = ["reference,test", *rows, "other.wav,long.wav", "ref.wav,"]
    result = cli("check", text(tmp_path, "m.csv", "\n".join(rows)))
    assert result.code == 1
    for problem in (
        "10 problems:",
        "row 10: left out",
        "mono.wav is mono, but its reference is stereo",
        "surround.wav has 6 channels",
        "click.wav is too short: 0.01 s",
        "long.wav lasts 2.00 s, but its reference 1.00 s",
        "long.wav is a test of different references: ref and other",
        "cut.wav is truncated",
        "text.wav is not an audio file",
        "gone.wav does not exist",
    ):
        assert problem in words(result.out)


def test_a_shipped_catalog_reports_unmatched_files(cli, tmp_path):
    for name in ("arefsna.wav", "acodsna.wav", "bcodtri.wav"):
        write(tmp_path, name)
    result = cli("check", "itu-conformance", "--root", tmp_path)
    assert result.code == 1
    assert "No reference goes with bcodtri.wav." in result.out


def test_a_faulty_catalog_cannot_start(cli, tmp_path):
    result = cli("check", text(tmp_path, "c.yaml", "manifest: m.csv\nlevl: 80"))
    assert (result.code, result.out) == (2, "")
    assert "unknown key 'levl'; did you mean 'level'?" in result.err


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("level: 135", "The level is 135"),
        ("level: NA", "The level is nan"),
        ("channels: []", "The channels are []"),
        ("channels: [0, 0]", "The channels are [0, 0]"),
        ("channels: [0, 1, 2]", "The channels are [0, 1, 2]"),
        ("options: {dux: {bands: 80}}", "no model 'dux'"),
        ("options: {dix: {bends: 80}}", "bends"),
        ("options: {taal: {bands: 0}}", "taal.bands"),
    ],
)
def test_settings_are_refused_as_score_refuses_them(cli, tmp_path, setting, cause):
    ragged(tmp_path)
    catalog = text(tmp_path, "c.yaml", f"manifest: manifest.csv\n{setting}")
    for result in (cli("check", catalog), cli("score", catalog, "-o", tmp_path / "s.zarr")):
        assert result.code == 2
        assert cause in words(result.err)


def test_the_lowest_level_that_can_be_scored_passes(cli, tmp_path):
    ragged(tmp_path, scale=16)
    result = cli("check", text(tmp_path, "c.yaml", "manifest: manifest.csv\nlevel: 0"))
    assert result.code == 0
    assert "Settings level 0.0" in words(result.out)


def test_labels_cannot_steer_the_terminal(cli, tmp_path):
    manifest = text(tmp_path, "m.csv", "codec,reference,test\n[red]\x1b[2J,a.wav,\x1b[2Jb.wav")
    printed = cli("check", manifest).out
    assert "[red]" in printed
    assert "\x1b" not in printed


def test_a_chosen_channel_that_a_file_lacks_is_a_problem(cli, tmp_path):
    ragged(tmp_path, scale=16)
    result = cli("check", text(tmp_path, "c.yaml", "manifest: manifest.csv\nchannels: [2]"))
    assert result.code == 1
    assert "has 2 channels, and so no channel 2." in words(result.out)


def test_a_long_list_of_codecs_is_cut_short(cli, tmp_path):
    rows = "".join(f"c{number},a.wav,b.wav\n" for number in range(43))
    printed = words(cli("check", text(tmp_path, "m.csv", "codec,reference,test\n" + rows)).out)
    assert "c39 1 - and 3 more" in printed
