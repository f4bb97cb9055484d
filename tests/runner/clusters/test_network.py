"""`dask scheduler` and `dask worker` on machines of their own: network namespaces on a bridge."""

import os
import shutil
import subprocess

import pytest

from tests.store.gate import Gate
from tests.store.workspace import assert_same, start_python, wait_until

HEAD = "192.0.2.1"
SCHEDULER = f"tcp://{HEAD}:8786"
TIMEOUTS = {
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s",  # The soonest that Dask gives one up.
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}
CLIENT = """
import sys, peaqx
from distributed import Client
from tests.store.gate import Gate
address, manifest, store, gate = sys.argv[1:]
with Client(address, timeout=120) as client:
    client.wait_for_workers(2)
models = ["basic", Gate(gate).stage()]
peaqx.run(peaqx.open_corpus(manifest), store, models=models, keep="nmr", client=address)
"""


class Network:
    """No machine has a route beyond the bridge."""

    def __init__(self, folder):
        self.folder, self.machines, self.processes = folder, [], []

    def namespace(self, machine):
        return f"peaqx-{os.getpid()}-{machine}"

    def ip(self, machine, command):
        arguments = ["ip", "-n", self.namespace(machine), *command.split()]
        subprocess.run(arguments, check=True, capture_output=True)

    def add(self, machine):
        """Its address. The first machine holds the bridge."""
        subprocess.run(
            ["ip", "netns", "add", self.namespace(machine)], check=True, capture_output=True
        )
        self.machines.append(machine)
        address = f"192.0.2.{len(self.machines)}"
        if address == HEAD:
            self.ip(machine, "link add name cable type bridge")
        else:
            peer = f"peer name cable netns {self.namespace(machine)}"
            self.ip("head", f"link add name {machine} type veth {peer}")
            self.ip("head", f"link set dev {machine} master cable up")
        for command in (f"addr add {address}/24 dev cable", "link set cable up", "link set lo up"):
            self.ip(machine, command)
        return address

    def start(self, machine, *arguments, then=(), **options):
        before = ["ip", "netns", "exec", self.namespace(machine), *then]
        self.processes.append(start_python(*arguments, before=before, env=TIMEOUTS, **options))
        return self.processes[-1]

    def dask(self, machine, *arguments, then=()):
        address = self.add(machine)
        served = ["--host", address, "--no-dashboard", "--dashboard-address", f"{address}:0"]
        with (self.folder / f"{machine}.log").open("w") as log:
            command = ["-m", "dask", *arguments, *served]
            return self.start(machine, *command, then=then, stdout=log, stderr=log)

    def worker(self, machine, then=()):
        own = ["--nthreads", 1, "--no-nanny", "--name", machine, "--local-directory", self.folder]
        return self.dask(machine, "worker", SCHEDULER, *own, then=then)

    def has_joined(self, machine):
        return "Registered to" in (self.folder / f"{machine}.log").read_text()

    def close(self):
        for process in self.processes:
            process.kill()
            process.communicate()
        for machine in self.machines:
            subprocess.run(["ip", "netns", "delete", self.namespace(machine)], check=True)


@pytest.fixture
def network(tmp_path_factory):
    if not shutil.which("ip") or os.geteuid():
        pytest.skip("network namespaces need root and iproute2")
    network = Network(tmp_path_factory.mktemp("network"))
    try:
        try:
            network.dask("head", "scheduler", "--port", 8786)
        except subprocess.CalledProcessError as error:
            pytest.skip(f"no network namespaces here: {error.stderr.decode()}")
        yield network
    finally:
        network.close()


def test_one_worker_is_cut_off_one_joins_and_one_is_blind(workspace, network, tmp_path_factory):
    for item in "abcdefgh":
        workspace.add(item, bitrates=[20])
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    gate, workspace.store = Gate(elsewhere / "gate", passes=2), elsewhere / "scores.zarr"
    first, second = network.worker("first"), network.worker("second")
    client = network.start(
        "head", "-c", CLIENT, SCHEDULER, workspace.manifest, workspace.store, gate.folder
    )
    wait_until(lambda: gate.waiting() == {first.pid, second.pid} or client.poll())
    network.ip("head", "link set dev first down")
    late = network.worker("late")
    wait_until(lambda: late.pid in gate.waiting() or client.poll())
    gate.open()  # The first worker, too, goes on writing to the store.
    _, errors = client.communicate(timeout=180)
    assert client.returncode == 0, errors
    assert_same(workspace.scores(), workspace.expected(models=["basic", gate.stage()], keep="nmr"))

    hide = ["sh", "-c", 'mount -t tmpfs tmpfs "$0" && exec "$@"', workspace.folder]
    network.worker("blind", then=hide)  # `ip netns exec` gives it mounts of its own.
    wait_until(lambda: network.has_joined("blind"))
    command = ["score", workspace.manifest, "-o", elsewhere / "new.zarr", "--scheduler", SCHEDULER]
    refused = network.start("head", "-m", "peaqx", *command)
    _, errors = refused.communicate(timeout=180)
    assert refused.returncode == 2
    assert "(blind) cannot see the files" in errors
    assert "(second)" not in errors
    assert not any((elsewhere / "new.zarr").iterdir())
