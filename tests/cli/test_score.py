import os
import signal
import sys

import pytest

import peaqx
from peaqx.cli.score import print_summary
from peaqx.findings import Finding, Kind
from peaqx.kernels.compilation import COMPILING
from peaqx.runner.progress import RunCounts
from peaqx.stages.status import Outcome, Status
from tests.store.workspace import OK, assert_same, open_with_xarray, start_python


@pytest.fixture
def score(cli, client):
    return lambda *arguments: cli("score", *arguments, "--scheduler", client.scheduler.address)


def test_the_summary_counts_and_names(workspace, score):
    workspace.add("a", bitrates=[20, 30]).add("[red]\x1b[2J", bitrates=[20], seconds=0.3)
    (workspace.folder / "a-noise-30.wav").unlink()
    first = score(workspace.manifest, "-o", workspace.store)
    assert first.code == 1
    assert first.out.startswith(
        f"3 pairs in {workspace.store}: 2 computed, 0 reused, 1 failed; 1 undefined"
    )
    assert (
        f"failed: a, noise, 30 kbit/s: {workspace.folder}/a-noise-30.wav does not exist"
        in first.err
    )
    assert "undefined: [red]" in first.err
    assert "\x1b" not in first.err
    workspace.add("a", bitrates=[30])
    (workspace.folder / "a-noise-20.wav").unlink()
    second = score(workspace.manifest, "-o", workspace.store)
    assert second.code == 0
    assert "1 computed, 2 reused, 0 failed" in second.out
    assert "the audio of 1 pair is gone" in second.err


def test_a_store_is_a_source_once_the_audio_is_gone(workspace, score):
    old, new = workspace.add("a", seconds=2).folder / "old", workspace.store
    expected = workspace.expected(segment=1, span=(0.5, None))
    assert score(workspace.manifest, "-o", old, "--keep", "excitation").code == 0
    for file in workspace.folder.glob("*.wav"):
        file.unlink()
    assert score(old, "-o", new, "--segment", 1, "--span", "0.5:").code == 0
    assert_same(workspace.scores(), expected)
    refused = score(old, "-o", workspace.folder / "kabal.zarr", "--reading", "kabal")
    assert refused.code == 2
    assert "score the audio again" in refused.err


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["none.csv"], "none.csv"),
        (["none.zarr"], "none.zarr does not exist"),
        (["none.zarr", "--root", "."], "--root is for a catalog"),
        (["manifest.csv", "--model", "best"], "no model 'best'"),
        (["manifest.csv", "--workers", "2"], "not both"),
    ],
)
def test_bad_input_ends_with_status_2_and_no_store(workspace, score, monkeypatch, arguments, cause):
    monkeypatch.chdir(workspace.add("a").folder)
    result = score(*arguments, "-o", workspace.store)
    assert (result.code, result.out) == (2, "")
    assert cause in result.err
    assert not workspace.store.exists()


def test_a_long_list_of_failures_is_cut_short(capsys):
    counts = RunCounts(total=25)
    for number in range(25):
        counts.note(f"item{number}", Outcome.failure("gone"))
    for number in range(9):
        counts.note(f"item{number}", Outcome(Status.ok, (Finding(Kind.damaged, f"{number} lost"),)))
    print_summary(counts, "s3://name:password@bucket/a.zarr")
    out, err = capsys.readouterr()
    assert out.startswith("25 pairs in s3://bucket/a.zarr: 0 computed, 0 reused, 25 failed")
    assert err.count("gone") == 20
    assert "failed: 5 more" in err
    assert err.startswith("warning: item0 and 8 more: 0 lost [damaged]\nfailed")


def test_a_terminal_gets_a_bar(workspace, score, monkeypatch):
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda self: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "2/2 pairs" in score(workspace.add("a").manifest, "-o", workspace.store).err


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_first_run_says_that_it_compiles_and_ctrl_c_ends_it_quietly(workspace):
    command = ["-m", "peaqx", "score", workspace.add("a").manifest, "-o", workspace.store]
    empty_cache = {"NUMBA_CACHE_DIR": str(workspace.folder / "empty")}
    with start_python(*command, env=empty_cache, process_group=0) as process:
        assert COMPILING + "\n" in process.stderr
        os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
        out, err = process.communicate(timeout=60)
    assert (process.returncode, out) == (130, "")
    assert err == "Interrupted. Finished pairs are kept; the same command goes on.\n"


def test_a_real_listening_test_on_the_default_cluster(data, cli, tmp_path):
    manifest, store = data / "speech-codecs/manifest.csv", tmp_path / "speech.zarr"
    assert "112 computed" in cli("score", manifest, "-o", store, "--workers", 2).out
    scores = open_with_xarray(store)
    assert int((scores.status == OK).sum()) == int(scores.mushra.count()) == 112
    pair = scores.sel(item="TSP_FB07_09", codec="lyra", bitrate=6)
    alone = peaqx.score_pair(pair.reference_path.item(), pair.test_path.item())
    assert float(pair.odg_basic) == float(alone.odg_basic)
