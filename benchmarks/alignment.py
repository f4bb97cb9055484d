"""What reading and aligning a pair cost beside scoring it with the Basic version.

python benchmarks/alignment.py REFERENCE TEST
"""

import argparse
import time
from collections.abc import Callable
from contextlib import closing
from statistics import median

import peaqx
from peaqx.audio.decoding.inputs import FileInput
from peaqx.audio.pairing import Reference, pair_up

EVERYTHING = 1 << 40


def cpu_ms(work: Callable[[], object], repeats: int) -> float:
    """The median CPU time of `work`, after one run to warm up."""
    work()
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(1000 * (time.process_time() - start))
    return median(times)


def read(paths: list[str]) -> None:
    for path in paths:
        with closing(FileInput(path).open()) as signal:
            signal.read(0, EVERYTHING)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs=2, help="a reference and a test of up to 50 s")
    parser.add_argument("--repeats", type=int, default=30)
    arguments = parser.parse_args(argv)
    reference, test = (FileInput(path).open() for path in arguments.paths)
    stop, shared = reference.read(0, EVERYTHING).shape[1], Reference(reference)
    parts: dict[str, Callable[[], object]] = {
        "the whole of score_pair": lambda: peaqx.score_pair(*arguments.paths),
        "reading both files": lambda: read(arguments.paths),
        "finding the lag": lambda: pair_up(Reference(reference), test),
        "lag and warnings": lambda: pair_up(Reference(reference), test).findings(stop),
        "the same, reference reused": lambda: pair_up(shared, test).findings(stop),
    }
    costs = {name: cpu_ms(work, arguments.repeats) for name, work in parts.items()}
    whole = next(iter(costs.values()))
    for name, cost in costs.items():
        print(f"{name:28}{cost:7.1f} ms{cost / whole:6.0%}")


if __name__ == "__main__":
    main()
