"""The local cluster keeps to this machine, and leaves the calling process as it was."""

import socket
import sys

import psutil
import pytest

import peaqx
from peaqx import PeaqxError
from peaqx.runner.clusters import cluster
from tests.store.workspace import start_python, wait_until

CALLER = """
import copy, gc, logging, os, signal, sys
import dask, peaqx

def state():
    return {
        "environment": dict(os.environ),
        "main": (sys.modules["__main__"], __spec__, globals().get("__file__")),
        "blocked modules": [name for name, module in sys.modules.items() if module is None],
        "path": ([*sys.path], [*sys.meta_path]),
        "gc": (gc.isenabled(), gc.get_threshold(), gc.get_freeze_count(), [*gc.callbacks]),
        "signals": [signal.getsignal(number) for number in signal.valid_signals()],
        "dask": copy.deepcopy(dask.config.config),
        "logging": [logging.getLogger(name).level for name in ("distributed", "peaqx", None)],
    }

run, corpus = peaqx.run, peaqx.open_corpus(sys.argv[1])
before = state()
run(corpus, sys.argv[2], workers=1)
print([name for name, value in state().items() if value != before[name]])
"""


def test_a_run_leaves_the_calling_process_as_it_was(workspace):
    out, err = start_python("-c", CALLER, workspace.add("a").manifest, workspace.store).communicate(
        timeout=180
    )
    assert out == "[]\n", err


def test_a_scheduler_that_does_not_answer(workspace, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(PeaqxError, match=f"Cannot reach a Dask scheduler at {address}"):
            peaqx.run(workspace.add("a").corpus(), workspace.store, client=address)


def test_local_workers_listen_on_loopback_and_import_little(workspace):
    def loaded():
        return {"xarray", "pandas", "zarr"} & {*sys.modules}

    with cluster.Cluster(None, 1, print) as local:
        local.start(2)
        workspace.add("a")
        wait_until(local.client.nthreads)
        workspace.client = local.client
        workspace.run(keep="excitation")
        assert list(local.client.run(loaded).values()) == [set()]
        family = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [one for process in family for one in process.net_connections()]
        assert {one.laddr.ip for one in sockets if one.status == "LISTEN"} == {"127.0.0.1"}


def test_a_failing_callback_of_dask_logs_nothing(workspace, caplog):
    """An early Ctrl-C makes one: `sync` cancels a future that it has not made yet."""
    with cluster.Cluster(None, 1, print) as local:
        local.start(2)
        local.client.loop.add_callback(lambda: 1 / 0)
        local.client.nthreads()
    assert not caplog.records


def test_workers_beyond_the_early_ones_start_when_there_are_pairs_for_them(monkeypatch):
    monkeypatch.setattr(cluster, "MOST_EARLY_WORKERS", 1)
    with cluster.Cluster(None, 3, print) as local:
        local.start_early()
        assert local.workers == 1
        local.start(pairs=2)
        assert local.workers == 2
        wait_until(lambda: len(local.client.nthreads()) == 2)


def test_workers_that_cannot_start_end_the_run_with_their_error(workspace, monkeypatch, capfd):
    monkeypatch.setattr(cluster, "_MOST_RESTARTS", 1)
    monkeypatch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", "['not_installed']")
    with pytest.raises(PeaqxError, match="keep dying at their start"):
        peaqx.run(workspace.add("a").corpus(), workspace.store, workers=1)
    assert capfd.readouterr().err == "A worker cannot start: No module named 'not_installed'\n" * 2
