"""Runs in processes of their own, which are then interrupted, killed and starved of disk."""

import os
import signal
import subprocess
import sys
from collections import Counter
from contextlib import suppress

import psutil
import pytest

import peaqx
from peaqx.kernels.compilation import COMPILING
from tests.store.gate import Gate
from tests.store.workspace import (
    FAILED,
    OK,
    assert_done_pairs_are_whole,
    assert_same,
    open_with_xarray,
    start_python,
    wait_until,
)

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

# With no `if __name__ == "__main__"`, as in a notebook.
SCRIPT = """
import sys, peaqx
from tests.store.gate import Gate
manifest, store, gate = sys.argv[1:]
models = ["basic", Gate(gate).stage()]
peaqx.run(peaqx.open_corpus(manifest), store, models=models, keep="nmr", workers=2)
"""


@pytest.fixture
def job(workspace):
    """Starts a run over eight items, whose workers stop at the gate after three of them."""
    for item in "abcdefgh":
        workspace.add(item, bitrates=[20])
    workspace.gate = Gate(workspace.folder / "gate", passes=3)
    (workspace.folder / "script.py").write_text(SCRIPT)
    process = start_python(
        workspace.folder / "script.py", workspace.manifest, workspace.store, workspace.gate.folder
    )
    yield process
    process.kill()
    process.communicate()


def assert_gone(processes):
    def running(process):
        with suppress(psutil.NoSuchProcess):
            return process.status() != psutil.STATUS_ZOMBIE

    wait_until(lambda: not any(map(running, processes)), 30)


@pytest.mark.parametrize("name", ["SIGKILL", "SIGINT"])
def test_a_killed_client_loses_no_finished_pair_and_leaves_no_process(workspace, job, name):
    wait_until(lambda: len(workspace.gate.waiting()) == 2)
    keywords = {"models": ["basic", workspace.gate.stage()], "keep": "nmr"}
    with pytest.raises(peaqx.PeaqxError, match=f"in use by another run .process {job.pid} "):
        workspace.run(**keywords)
    family = psutil.Process(job.pid).children(recursive=True)
    job.send_signal(getattr(signal, name))
    assert_gone([psutil.Process(job.pid), *family])
    seen = open_with_xarray(workspace.store)
    workspace.gate.open()
    assert workspace.run(**keywords) == (5, 3, 0)
    assert set(Counter(workspace.gate.passed()).values()) == {1}
    expected = workspace.expected(**keywords)
    assert_done_pairs_are_whole(seen, [expected])
    assert_same(workspace.scores(), expected)


def test_killed_workers_are_replaced_and_so_are_their_nannies(workspace, job):
    first = wait_until(lambda: len(found := workspace.gate.waiting()) == 2 and found)
    os.kill(min(first), signal.SIGKILL)
    second = wait_until(lambda: len(found := workspace.gate.waiting()) == 3 and found)
    psutil.Process(max(first)).parent().kill()
    assert_gone([psutil.Process(pid) for pid in second if psutil.pid_exists(pid)])
    workspace.gate.open()
    assert job.communicate(timeout=180) in [("", ""), ("", COMPILING + "\n")]
    assert set(Counter(workspace.gate.passed()).values()) == {1}
    assert_same(
        workspace.scores(), workspace.expected(models=["basic", workspace.gate.stage()], keep="nmr")
    )


def test_a_pair_that_kills_its_worker_fails_alone(workspace):
    def poison(odg, nmr):
        if -17 < nmr.mean() - clean < -3:
            os.kill(os.getpid(), signal.SIGKILL)
        return odg

    workspace.add("a", bitrates=[10, 20, 30]).add("b", bitrates=[10, 30])
    clean = float(workspace.expected(keep="nmr").basic_nmr.sel(item="a", bitrate=10).mean())
    reads, writes = ["odg_basic", "basic_nmr"], [peaqx.Variable("copy")]
    models = ["basic", peaqx.Stage("poison", reads=reads, writes=writes, function=poison)]
    children = set(psutil.Process().children())
    with pytest.warns(UserWarning, match="1 of 5 pairs failed.* a, noise, 20 kbit/s"):
        scores = peaqx.run(workspace.corpus(), workspace.store, models=models, workers=2).squeeze()
    assert scores.status.sel(item="a").values.tolist() == [OK, FAILED, OK]
    assert int((scores.status == OK).sum()) == 4
    assert "killed its worker" in scores.message.values[0, 1]
    assert set(psutil.Process().children()) == children


def test_a_notebook_or_python_c_can_run(workspace):
    """A notebook's cell runs inside an event loop, and its functions are in no file."""
    code = """
import asyncio, sys, peaqx
async def cell():
    twice = peaqx.Stage("t", reads="di_basic", writes=peaqx.Variable("t"), function=lambda x: 2 * x)
    corpus = peaqx.open_corpus(sys.argv[1])
    scores = peaqx.run(corpus, sys.argv[2], models=["basic", twice])
    print((scores.t / scores.di_basic).values.ravel())
asyncio.run(cell())
"""
    out, err = start_python("-c", code, workspace.add("a").manifest, workspace.store).communicate(
        timeout=180
    )
    assert out == "[2. 2.]\n", err


def test_a_disk_that_really_fills(workspace):
    disk = workspace.folder / "disk"
    disk.mkdir()
    mount = ["mount", "-t", "tmpfs", "tmpfs", disk, "-o"]
    try:
        subprocess.run([*mount, "size=600k"], check=True, capture_output=True)
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("mounting a tmpfs needs root on Linux")
    try:
        workspace.store = disk / "scores.zarr"
        for item in "abcd":
            workspace.add(item)
        expected = workspace.expected(keep="excitation")
        for _ in range(2):
            with pytest.raises(peaqx.PeaqxError, match="No space left on device"):
                workspace.run(keep="excitation")
            assert_done_pairs_are_whole(open_with_xarray(workspace.store), [expected])
        subprocess.run([*mount, "remount,size=20m"], check=True)
        assert workspace.run(keep="excitation")[2] == 0
        assert_same(workspace.scores(), expected)
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)
