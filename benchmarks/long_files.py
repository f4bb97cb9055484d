"""Peak memory for a long stereo pair with both PEAQ versions, and its effect on short ones.

python benchmarks/long_files.py [--minutes 30 180] [--keep excitation]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from usage import Usage, measure_score

RATE, SHORT_PAIRS, SHORT_S = 48000, 100, 3


def write_pair(stem: Path, seconds: int) -> str:
    """Noise that swells and fades, so that the lag is plain. Returns its row of a manifest."""
    random = np.random.default_rng(0)
    paths = [f"{stem}-{signal}.wav" for signal in ("reference", "test")]
    with (
        soundfile.SoundFile(paths[0], "w", RATE, 2, format="RF64") as reference,
        soundfile.SoundFile(paths[1], "w", RATE, 2, format="RF64") as test,
    ):
        for _ in range(seconds):
            noise = random.integers(-8000, 8000, (RATE, 2), "int16") // random.integers(
                1, 9, dtype="int16"
            )
            reference.write(noise)
            test.write(noise // 256 * 256)
    return ",".join(paths)


def score(folder: Path, rows: list[str], keep: str) -> tuple[Usage, int]:
    """The usage, and the bytes of the first pair's chunks."""
    lines = ["item,reference,test", *(f"{item},{row}" for item, row in enumerate(rows))]
    (folder / "manifest.csv").write_text("\n".join(lines))
    with tempfile.TemporaryDirectory() as store:
        options = "--model", "basic,advanced", "--keep", keep, "--workers", 1
        usage = measure_score(folder / "manifest.csv", "-o", store, *options)
        files = (path for path in Path(store).glob("*/c/0/0/0/**/*") if path.is_file())
        return usage, sum(path.stat().st_size for path in files)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, nargs="+", default=[30, 180])
    parser.add_argument("--keep", default="excitation")
    arguments = parser.parse_args(argv)
    print(f"Beside {SHORT_PAIRS} pairs of {SHORT_S} s:")
    print("minutes  worker MiB  client MiB  workers s  bytes of a short pair")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short = [write_pair(folder / "short", SHORT_S)] * SHORT_PAIRS
        for minutes in (0, *arguments.minutes):
            long = [write_pair(folder / "long", 60 * minutes)] if minutes else []
            usage, size = score(folder, short + long, arguments.keep)
            memory = f"{usage.worker_mib:12.0f}{usage.client_mib:12.0f}"
            print(f"{minutes:7}{memory}{usage.workers_cpu:11.1f}{size:23}", flush=True)


if __name__ == "__main__":
    main()
