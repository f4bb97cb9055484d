"""A worker that lacks peaqx or the files is named, and an error on one fails a single pair."""

import pickle
import subprocess
import sys
import threading
import warnings

import pytest
from distributed import LocalCluster

import peaqx
from peaqx import PeaqxError
from peaqx.runner import dispatch, task
from peaqx.store.storage import Storage
from tests.store.workspace import FAILED, OK, files_of, wait_until


def test_another_version_is_named_before_work_starts(workspace, monkeypatch):
    monkeypatch.setattr(dispatch, "__version__", "9.9")
    with pytest.raises(PeaqxError, match=r"worker tcp://127\S+ \(0\) has peaqx [\d.]+, not 9\.9"):
        workspace.add("a").run()
    assert not files_of(workspace.store)


def test_a_worker_that_joins_after_the_check_is_checked_too(workspace, monkeypatch):
    monkeypatch.setattr(
        dispatch.Dispatcher,
        "_check_workers",
        lambda *_: (workspace.folder / "a-noise-20.wav").unlink(),
    )
    with pytest.raises(PeaqxError, match=r"worker .* cannot see the files: .*a-noise-20\.wav"):
        workspace.add("a", bitrates=[20]).run()
    assert not workspace.scores().status.any()


def test_the_check_travels_to_a_worker_without_peaqx():
    """Without its `site`, Python has no installed library."""
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)())"
    pickled = pickle.dumps(
        dispatch._checked_call(task.RequiredFiles(Storage("", True), []).problem)
    )
    answer = subprocess.check_output([sys.executable, "-IS", "-c", code], input=pickled)
    assert answer.strip() == b"has no peaqx."


@pytest.mark.parametrize("is_late", [False, True])
def test_another_python_is_named_and_is_sent_no_bytecode(workspace, monkeypatch, is_late):
    sent, call = [], dispatch._checked_call
    monkeypatch.setattr(
        dispatch, "_checked_call", lambda *given: sent.append(call(*given)) or sent[-1]
    )
    monkeypatch.setattr(dispatch, "PYTHON", "3.99")
    if is_late:
        monkeypatch.setattr(dispatch.Dispatcher, "_check_workers", lambda *_: None)
    with pytest.raises(PeaqxError, match=r"worker tcp://\S+ \(\d\) runs Python 3\.\d+, not 3\.99"):
        workspace.add("a").run()
    assert pickle.loads(pickle.dumps(sent[0])).func is eval  # Plain pickle refuses bytecode.


def test_a_worker_with_a_disk_of_its_own_cannot_see_the_store(tmp_path):
    files = task.RequiredFiles(Storage(str(tmp_path), True, run="elsewhere"), [])
    assert files.problem() == f"cannot see the store {tmp_path}."


@pytest.mark.parametrize("culprit", ["FileReader", "_score"])
def test_an_error_on_a_worker_is_heeded_and_shows_no_secret(
    workspace, monkeypatch, caplog, culprit
):
    def faulty(*_):
        raise OSError("refused hunter2 at https://host/a?token=hunter3")

    monkeypatch.setattr(task, culprit, faulty)
    keywords = {"client": workspace.client, "storage_options": {"secret": "hunter2"}}
    with (
        pytest.raises((PeaqxError, UserWarning), match=r"refused \*+ at https://host/a") as error,
        warnings.catch_warnings(action="error", category=UserWarning),
    ):
        peaqx.run(workspace.add("a").corpus(), f"memory://{workspace.folder.name}", **keywords)
    assert error.type is (PeaqxError if culprit == "FileReader" else UserWarning)
    assert "hunter" not in f"{error.value} {caplog.text} {workspace.client.get_worker_logs()}"


def test_dask_cannot_log_the_secrets_of_a_call():
    call = dispatch._checked_call(
        task.RequiredFiles(Storage.at("s3://lab/a", {"secret": "hunter2"}), []).problem
    )
    assert b"hunter2" in pickle.dumps(call)
    assert "hunter2" not in repr(call)


def test_a_worker_that_is_listed_but_cannot_be_reached_does_not_pass(workspace, monkeypatch):
    address = min(workspace.client.nthreads())
    answers = {address: OSError("Timed out"), "tcp://127.0.0.1:1": OSError("It has left")}
    monkeypatch.setattr(workspace.client, "run", lambda *_, **__: answers)
    with pytest.raises(PeaqxError, match=f"{address} .* does not answer: OSError: Timed") as error:
        workspace.add("a").run()
    assert "left" not in str(error.value)


def test_an_unforeseen_error_fails_one_pair_of_its_bundle(workspace, monkeypatch):
    scored, score = [], task._score

    def faulty(context, batch, entries):
        if any(entry.cell == (1, 0, 1) for entry in entries):
            raise MemoryError("too much")
        scored.extend(entry.cell for entry in entries)
        return score(context, batch, entries)

    monkeypatch.setattr(task, "_score", faulty)
    monkeypatch.setattr(dispatch, "BUNDLES_PER_THREAD", 1)
    for item in "abcdefghijkl":
        workspace.add(item, seconds=0.7)
    assert workspace.run() == (23, 0, 1)
    assert len(scored) == 23
    assert workspace.scores().status.values.ravel().tolist() == [OK] * 3 + [FAILED] + [OK] * 20
    assert workspace.scores().message.values[1, 0, 1] == "Scoring raised MemoryError: too much"


def test_a_lost_scheduler_ends_the_run_in_words(workspace):
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, **local) as empty:
        closing = threading.Thread(
            target=lambda: (wait_until(lambda: empty.scheduler.tasks), empty.close())
        )
        closing.start()
        with pytest.raises(PeaqxError, match="scheduler was lost"):
            peaqx.run(workspace.add("a").corpus(), workspace.store, client=empty.scheduler_address)
        closing.join()
    assert workspace.run() == (2, 0, 0)
