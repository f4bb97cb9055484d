import json
import subprocess
import sys
from pathlib import Path

import pytest
import soundfile

import peaqx
from tests.analysis.panels import panel
from tests.signals import RATE, degraded, music


@pytest.fixture
def pair(tmp_path):
    soundfile.write(tmp_path / "a.wav", music(2), RATE)
    soundfile.write(tmp_path / "b.wav", degraded(music(2))[100:], RATE)
    return tmp_path / "a.wav", tmp_path / "b.wav"


def test_one_version_prints_the_lines_that_other_programs_do(cli, data):
    folder = data / "itu-conformance"
    done = cli("pair", folder / "arefsna.wav", folder / "acodsna.wav", "--reading", "gstpeaq")
    assert done.out.startswith("Objective Difference Grade: -0.682\nDistortion Index: 1.297\n")
    assert done.code == 0


def test_json_is_one_flat_object(cli, pair):
    done = cli("pair", *pair, "--json", "--model", "basic,advanced", "--model", "2f")
    scores = json.loads(done.out)
    assert (done.code, scores["status"], scores["lag"], scores["message"]) == (0, "ok", -100, "")
    assert len(scores) == 4 + 15 + 1 + 4


def test_options_are_words_or_json(cli, pair):
    done = cli("pair", *pair, "--model=dix", "--option=dix.scale=erb", "--option=dix.bands=20")
    assert (done.code, done.out.split()[0][:4]) == (0, "dix_")


def test_segments_are_rows(cli, pair):
    assert json.loads(cli("pair", *pair, "--segment", "1", "--json").out)["segment"] == [0, 1]
    rows = [line.split() for line in cli("pair", *pair, "--segment", "1").out.splitlines()]
    assert [row[0] for row in rows] == ["start", "0", "1"]


def test_a_mapping_is_a_column_of_the_segments_and_can_be_plotted(cli, pair, tmp_path):
    peaqx.fit(panel().rename(poor="ADBB"), inputs="ADBB", name="mine").save(tmp_path / "fit.json")
    flags = "--segment", "1", "--mapping", tmp_path / "fit.json", "--plot", tmp_path / "a.png"
    done = cli("pair", *pair, *flags)
    assert (done.code, done.out.split()[:4]) == (0, ["start", "(s)", "odg_basic", "mine"])
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_no_grade_is_null_and_exit_1(cli, pair):
    done = cli("pair", *pair, "--json", "--span", ":0.3")
    scores = json.loads(done.out)
    assert (done.code, scores["status"], scores["odg_basic"]) == (1, "undefined", None)
    assert "no frame to average" in done.err


def test_a_missing_file_fails_the_pair(cli, pair):
    done = cli("pair", pair[0], "nowhere.wav")
    assert (done.code, done.out) == (1, "")
    assert "nowhere.wav" in done.err


@pytest.mark.parametrize(
    "flags",
    [
        "--model x",
        "--reading x",
        "--level 1e9",
        "--channels a",
        "--span 3",
        "--option bands",
        "--plot a.x",
    ],
)
def test_bad_flags_exit_2_with_one_line(cli, pair, flags):
    done = cli("pair", *pair, *flags.split())
    assert done.code == 2
    assert done.err.splitlines()[-1].startswith("error: ")


def test_a_plot_of_piped_audio_is_refused_rather_than_blank(pair, tmp_path):
    command = [sys.executable, "-m", "peaqx", "pair", pair[0], "/dev/stdin", "--plot", "a.png"]
    audio = Path(pair[1]).read_bytes()
    done = subprocess.run(command, input=audio, capture_output=True, cwd=tmp_path, check=False)
    assert (done.returncode, (tmp_path / "a.png").exists()) == (2, False)
    assert b"pipe" in done.stderr


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "peaqx", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.split("|")[-1].strip() for line in lines}


def test_it_starts_without_the_large_libraries(pair):
    modules = imported_by("pair", *pair, "--model", "basic,advanced")
    assert "numba" in modules
    assert not {"xarray", "dask", "zarr", "pandas", "av", "matplotlib", "scipy.special"} & modules


def test_help_needs_no_numerical_library():
    modules = imported_by("--help")
    assert "typer" in modules
    assert "numpy" not in modules
