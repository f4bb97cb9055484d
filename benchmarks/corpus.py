"""The whole `peaqx score` command on 40 references with 8 tests each, beside a peer on two cores.

python benchmarks/corpus.py MUSIC... --peer COMMAND
"""

import argparse
import shlex
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
import peer
import soundfile
from peer import peer_seconds, seconds

RATE, SECONDS, TESTS = 48_000, 17, 8
COMMAND = "-m peaqx score manifest.csv -o scores.zarr --model {model} --workers"
LIBRARY = "peaqx.run(peaqx.open_corpus('manifest.csv'), 'scores.zarr', models='{model}', workers=2)"
RUNS = {
    "two workers": f"{COMMAND} 2",
    "one worker": f"{COMMAND} 1",
    "keeping excitation": f"{COMMAND} 2 --keep excitation",
    "from a script": f'-c "import peaqx; {LIBRARY}"',
}
"""Python's arguments, in the corpus's folder."""


def write_corpus(music: list[Path], references: int, folder: Path) -> list[tuple[Path, Path]]:
    """Stretches of the music as 16-bit WAV; each test adds noise that follows the signal."""
    random = np.random.default_rng(0)
    programme = np.concatenate([soundfile.read(file, dtype="float32")[0] for file in music])
    rows, pairs = ["item,codec,bitrate,reference,test"], []
    for item in range(references):
        where = random.integers(len(programme)) + np.arange(SECONDS * RATE)
        signal, reference = 0.8 * programme.take(where, 0, mode="wrap"), folder / f"{item}.wav"
        soundfile.write(reference, signal, RATE)
        noise = signal * np.repeat(random.normal(size=(len(signal) // 100, 1)), 100, axis=0)
        for number in range(1, TESTS + 1):
            test = folder / f"{item}-{number}.wav"
            soundfile.write(test, signal + noise * 0.05 / number**2, RATE)
            rows.append(f"{item},noise,{number},{reference.name},{test.name}")
            pairs.append((reference, test))
    (folder / "manifest.csv").write_text("\n".join(rows))
    return pairs


def score_seconds(folder: Path, model: str, arguments: str) -> float:
    shutil.rmtree(folder / "scores.zarr", ignore_errors=True)
    command = [sys.executable, *shlex.split(arguments.format(model=model))]
    return seconds(partial(subprocess.run, command, cwd=folder, check=True, capture_output=True))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("music", nargs="+", type=Path, help="stereo files, played at 48 kHz")
    parser.add_argument("--references", type=int, default=40)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--model", action="append", choices=["basic", "advanced"])
    peer.add_argument(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        pairs = write_corpus(arguments.music, arguments.references, Path(scratch))
        for model in arguments.model or ["basic", "advanced"]:
            peaqx_run = partial(score_seconds, Path(scratch), model)
            rounds = [list(map(peaqx_run, RUNS.values())) for _ in range(arguments.rounds)]
            times = dict(zip(RUNS, map(median, zip(*rounds, strict=True)), strict=True))
            if arguments.peer:
                with ThreadPoolExecutor(2) as cores:
                    each = partial(peer_seconds, arguments.peer, model)
                    times["peer on two cores"] = sum(cores.map(each, *zip(*pairs, strict=True))) / 2
            print(f"{model}, {len(pairs)} pairs of {SECONDS} s")
            for name, taken in times.items():
                print(
                    f"  {name:20} {taken:7.1f} s {taken / times['two workers']:6.2f}x", flush=True
                )


if __name__ == "__main__":
    main()
