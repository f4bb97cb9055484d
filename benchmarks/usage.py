"""Running `peaqx score` and measuring the time and memory that its processes take."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, field

import psutil

MIB = 1 << 20


@dataclass
class Usage:
    """Seconds, and peak resident MiB. The client's figures include its scheduler's.

    The workers' CPU time includes that of their nannies.
    """

    wall: float = 0
    client_cpu: float = 0
    client_mib: float = 0
    worker_mib: float = 0
    cpu_by_process: dict[int, float] = field(default_factory=dict)

    @property
    def workers_cpu(self) -> float:
        return sum(self.cpu_by_process.values())


def measure_score(*arguments: object) -> Usage:
    command = [sys.executable, "-m", "peaqx", "score", *map(str, arguments)]
    usage, start = Usage(), time.perf_counter()
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as client:
        while client.poll() is None:
            with suppress(psutil.Error):
                _sample(usage, client)
            time.sleep(0.1)
    if client.returncode:
        raise SystemExit(f"{' '.join(command)} ended with status {client.returncode}")
    usage.wall = time.perf_counter() - start
    return usage


def _cpu_seconds(process: psutil.Process) -> float:
    return float(sum(process.cpu_times()[:2]))


def _sample(usage: Usage, client: psutil.Process) -> None:
    usage.client_cpu = _cpu_seconds(client)
    usage.client_mib = max(usage.client_mib, _peak_mib(client))
    for worker in client.children(recursive=True):
        usage.cpu_by_process[worker.pid] = _cpu_seconds(worker)
        usage.worker_mib = max(usage.worker_mib, _peak_mib(worker))


def _peak_mib(process: psutil.Process) -> float:
    """Linux keeps the high-water mark, which sampling could miss."""
    with suppress(OSError, StopIteration), open(f"/proc/{process.pid}/status") as lines:  # noqa: PTH123
        return int(next(line for line in lines if line.startswith("VmHWM")).split()[1]) / 1024
    return float(process.memory_info().rss / MIB)
