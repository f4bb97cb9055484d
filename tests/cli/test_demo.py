import shlex

import numpy as np
import pytest

import peaqx
from peaqx.encoding.demo_items import ITEMS, synthesise
from peaqx.findings import words_of
from tests.encoding.sweeping import reference, stamps


def test_the_demo_runs_twice_and_its_advice_works(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "my demo"
    first = cli("demo", "-o", folder.name)
    assert first.code == 0
    assert "warning" not in first.err
    scores = peaqx.open_store(folder / "scores.zarr")
    assert (scores.status == 1).all()
    # The AAC encoder of PyAV 19 takes the pitch pipe at 64 kbit/s beyond Basic's training range.
    remarks = scores.findings.to_series()
    hardest = remarks.pop(("pitch-pipe", "aac", 64))
    assert words_of(hardest) in ([], ["out_of_range", "out_of_range_basic"])
    assert not remarks.any()
    assert not {"sdg", "mushra", "mos"} & set(scores.variables)
    assert "basic_nmr" in scores
    assert (scores.odg_basic.diff("bitrate") > 0).all()
    assert (scores.odg_basic.min(["codec", "bitrate"]) < -2).all()
    for codec in ("mp3", "aac", "opus"):
        means = (
            scores.odg_basic.where(scores.findings == 0, -4).sel(codec=codec).mean("item").values
        )
        assert [codec, *(f"{odg:.2f}" for odg in means)] in map(str.split, first.out.splitlines())
    assert "castanets" in (folder / "report.html").read_text(encoding="utf-8")

    before = stamps(folder)
    assert "0 computed, 36 reused" in cli("demo", "-o", folder.name).out
    assert stamps(folder) == before

    reference(tmp_path / "MUSIC_FOLDER" / "song.wav")
    advice = [shlex.split(line) for line in first.out.splitlines() if line.startswith("  peaqx ")]
    assert [cli(*words[1:]).code for words in advice] == [0, 0, 0]


@pytest.mark.parametrize("name", ["report.html", "manifest.csv", "scores.zarr"])
def test_the_demo_keeps_off_someone_elses_results(cli, tmp_path, name):
    (tmp_path / name).write_text("mine")
    result = cli("demo", "-o", tmp_path)
    assert result.code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


@pytest.mark.parametrize("item", ITEMS)
def test_items_are_seeded_stereo_and_never_silent_in_any_band(item):
    samples = synthesise(item)
    np.testing.assert_array_equal(samples, synthesise(item))
    assert np.abs(samples).max() < 0.6 * 32_768
    assert abs(np.corrcoef(samples.T)[0, 1]) < 0.99
    frames = samples[:, 0].reshape(-1, 4_800) * np.hanning(4_800)
    per_khz = (np.abs(np.fft.rfft(frames)[:, :1_900]) ** 2).reshape(len(frames), 19, -1).mean(2)
    rounding_noise = (np.hanning(4_800) ** 2).sum() / 12
    assert per_khz.min() > 10 * rounding_noise
