"""Whether the cost of a pair stays flat from a thousand short pairs to a hundred thousand.

python benchmarks/scale.py [--pairs 1000 10000 100000]
"""

import argparse
import os
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soundfile
from usage import measure_score

import peaqx
from peaqx.runner import dispatch

SECONDS, RATE, TESTS = 0.7, 48000, 10
LINKS = 50_000
"""Fewer than a file system allows to one file."""


def write_corpus(folder: Path, pairs: int) -> Path:
    """Every pair has a path of its own, but hard links keep the disk small."""
    random = np.random.default_rng(0)
    reference = random.normal(0, 0.1, round(SECONDS * RATE))
    rows = ["item,codec,bitrate,reference,test"]
    for item in range(pairs // TESTS):
        (folder / str(item)).mkdir()
        for test in range(TESTS + 1):
            path, first = (folder / f"{n}/{test}.wav" for n in (item, item - item % LINKS))
            if path == first:
                soundfile.write(
                    path, reference + random.normal(0, 0.002 * test, len(reference)), RATE
                )
            else:
                os.link(first, path)
        rows += [f"{item},{n % 2},{n // 2},{item}/0.wav,{item}/{n + 1}.wav" for n in range(TESTS)]
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder / "manifest.csv"


def print_row(pairs: int, workers: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "scores.zarr")
        command = write_corpus(Path(folder), pairs), "-o", store, "--workers", workers
        first, again = measure_score(*command), measure_score(*command)
        files = sum(path.is_file() for path in store.rglob("*"))
    print(
        f"{pairs:7}{first.wall:8.1f}{first.client_cpu:10.1f}{first.workers_cpu:11.1f}"
        f"{first.client_mib:12.0f}{files:7}{again.wall:9.1f}{again.client_cpu:11.1f}",
        flush=True,
    )


def print_task_cost(workers: int, pairs: int = 2000) -> None:
    """The client's and the scheduler's time together, with large bundles and with none."""
    results = []
    with tempfile.TemporaryDirectory() as folder:
        corpus = peaqx.open_corpus(write_corpus(Path(folder), pairs))
        peaqx.run(corpus.isel(item=[0]), Path(folder, "warm.zarr"), workers=workers)
        for most in (dispatch.MOST_PAIRS, 1):
            with (
                patch.object(dispatch, "MOST_PAIRS", most),
                patch.object(dispatch, "_checked_call", wraps=dispatch._checked_call) as tasks,
            ):
                start = time.process_time()
                peaqx.run(corpus, Path(folder, f"{most}.zarr"), workers=workers)
                results.append((tasks.call_count, 1000 * (time.process_time() - start)))
    (few, cheap), (many, dear) = results
    per_task = (dear - cheap) / (many - few)
    print(f"{per_task:.1f} ms per Dask task, and {(cheap - few * per_task) / pairs:.2f} per pair")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, nargs="+", default=[1000, 10_000, 100_000])
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args(argv)
    print("  pairs  wall s  client s  workers s  client MiB  files  rerun s  its CPU s")
    for pairs in arguments.pairs:
        print_row(pairs, arguments.workers)
    print_task_cost(arguments.workers)


if __name__ == "__main__":
    main()
