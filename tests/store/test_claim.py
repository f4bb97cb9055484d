"""One run at a time writes to a store, and a dead one blocks nothing."""

import json
import time
from dataclasses import replace
from itertools import count

import pytest

from peaqx import PeaqxError
from peaqx.store import claim
from peaqx.store.claim import claimed
from peaqx.store.storage import Storage, StoreError
from tests.store.workspace import assert_same, files_of, start_python

KEEP = {"keep": "nmr"}


@pytest.fixture(params=["folder", "memory"])
def storage(request, tmp_path, monkeypatch):
    for name, seconds in {"HEARTBEAT_S": 0.05, "SILENCE_S": 0.5, "RETRY_S": 0}.items():
        monkeypatch.setattr(claim, name, seconds)
    return Storage.at(tmp_path if request.param == "folder" else f"memory://{tmp_path.name}")


def test_a_second_run_is_refused_and_changes_nothing(workspace, monkeypatch):
    monkeypatch.setattr(claim, "HEARTBEAT_S", 60)
    workspace.add("a").run()
    with claimed(Storage.at(workspace.store), print):
        before = files_of(workspace.store)
        with pytest.raises(PeaqxError, match="in use by another run"):
            workspace.add("b").run()
        assert files_of(workspace.store) == before
    assert workspace.run() == (2, 2, 0)


def test_a_live_run_on_another_machine_is_seen_by_its_heartbeat(storage, monkeypatch):
    machines = map(str, count())
    monkeypatch.setattr(claim, "_machine_id", lambda: next(machines))
    monkeypatch.setattr(claim, "SILENCE_S", 60)
    with (
        claimed(storage, print),
        pytest.raises(PeaqxError, match="in use"),
        claimed(storage, print),
    ):
        pass


@pytest.mark.parametrize(("machine", "age", "waits"), [("", 0, 0), ("far", 0, 1), ("far", 1e4, 0)])
def test_a_dead_runs_claim_is_taken_and_its_workers_are_shut_out(storage, machine, age, waits):
    ended = start_python("-c", "")
    ended.communicate()
    stale = json.loads(claim._claim_content()) | {"pid": ended.pid, "renewed": time.time() - age}
    dead, said = replace(storage, run="dead"), []
    dead.create_claim(json.dumps(stale | {"machine": machine or stale["machine"]}).encode())
    dead.write({"chunk": b"old"})
    with claimed(storage, said.append) as writable:
        writable.write({"chunk": b"new"})
        with pytest.raises(StoreError, match="lost its claim"):
            dead.write({"chunk": b"old"})
    assert storage.read("chunk") == b"new"
    assert len(said) == waits


@pytest.mark.parametrize("name", [".DS_Store", "._zarr.json", "Thumbs.db", "desktop.ini"])
def test_stray_files_are_ignored_wherever_they_lie(workspace, name):
    workspace.store.mkdir()
    (workspace.store / name).write_bytes(b"\0\5\26\7")
    assert workspace.add("a").run(**KEEP) == (2, 0, 0)
    for folder in ("runs/dead", "journal"):
        (workspace.store / "_peaqx" / folder).mkdir(parents=True)
    for folder in [path for path in workspace.store.rglob("*") if path.is_dir()]:
        (folder / name).write_bytes(b"\0\5\26\7")
    (workspace.store / "_peaqx/runs/notes.txt").touch()
    assert workspace.add("b").run(**KEEP) == (2, 2, 0)
    assert_same(workspace.scores(), workspace.expected(**KEEP))
