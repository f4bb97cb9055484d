"""What it costs to wait until the disk has a pair's patterns.

python benchmarks/durability.py MANIFEST [--folder FOLDER] [--repeats 7]
"""

import argparse
import statistics
import tempfile
import time
from contextlib import nullcontext
from pathlib import Path
from unittest.mock import patch

import xarray as xr
from distributed import Client

import peaqx
from peaqx.store.storage import Storage


def seconds(corpus: xr.Dataset, client: Client, folder: str, flushes: bool) -> float:
    skipping = nullcontext() if flushes else patch.object(Storage, "flush")
    with tempfile.TemporaryDirectory(dir=folder) as scratch, skipping:
        start = time.perf_counter()
        peaqx.run(corpus, Path(scratch, "scores.zarr"), keep="excitation", client=client)
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest")
    parser.add_argument("--folder", default=".", help="on the disk to measure")
    parser.add_argument("--repeats", type=int, default=7)
    given = parser.parse_args()
    corpus = peaqx.open_corpus(given.manifest)
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    # The workers are threads of this process, so that they see what is patched.
    with Client(n_workers=2, threads_per_worker=1, processes=False, **local) as client:
        seconds(corpus, client, given.folder, True)
        ratios = [
            seconds(corpus, client, given.folder, True)
            / seconds(corpus, client, given.folder, False)
            for _ in range(given.repeats)
        ]
    spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
    print(f"With flushing, a run takes {statistics.median(ratios):.2f} times as long ({spread}).")


if __name__ == "__main__":
    main()
