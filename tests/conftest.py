import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from distributed import Client, LocalCluster
from hypothesis import settings

from peaqx.cli.app import main
from tests.store.workspace import Workspace

ROOT = Path(__file__).parents[1]

settings.register_profile("quick", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def data():
    """The folder of real audio and reference values, which is not part of the project."""
    given = Path(os.environ.get("PEAQX_TEST_DATA") or ROOT.parent / "shared")
    for folder in (given / "data", given):
        if (folder / "itu-conformance").is_dir():
            return folder.resolve()
    reason = "no test data: put it in ../shared or set PEAQX_TEST_DATA"
    if os.environ.get("PEAQX_REQUIRE_TEST_DATA"):
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture
def cli(capsys):
    """Runs `peaqx ...` in this process; gives its `code`, `out` and `err`."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def client():
    """Two workers in this process, so that they see what a test patches."""
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    local |= {"processes": False, "memory_limit": 0}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def workspace(tmp_path, client, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    return Workspace(tmp_path, client)
