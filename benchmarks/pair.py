"""One pair on one core: beside a peer, stage by stage, and as a command.

python benchmarks/pair.py REFERENCE.wav TEST.wav --peer COMMAND

With glibc, MALLOC_MMAP_THRESHOLD_ and MALLOC_TRIM_THRESHOLD_ change the result: see docs/speed.md.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

import peer
import soundfile
from peer import peer_seconds, seconds

import peaqx
from peaqx.stages.execution import calls


def beside_peer(files: tuple[Path, Path], command: str | None, rounds: int, scratch: Path) -> None:
    """Medians of alternating runs. The peer's time on 0.1 s of audio is taken for its start-up."""
    clip = scratch / "clip.wav"
    soundfile.write(clip, *soundfile.read(files[0], frames=4800))
    for model in ("basic", "advanced"):
        score = partial(peaqx.score_pair, *files, models=model)
        score()
        own_times, peer_times, starts = [], [], []
        for _ in range(rounds):
            own_times += [seconds(score) for _ in range(3)]
            if command:
                peer_times.append(peer_seconds(command, model, *files))
                starts.append(peer_seconds(command, "basic", clip, clip))
        line = f"{model:9} peaqx {1e3 * median(own_times):6.1f} ms"
        if command:
            whole, work = median(peer_times), median(peer_times) - median(starts)
            line += f"   peer {1e3 * whole:6.0f} ms, {whole / median(own_times):.1f}x"
            line += f"   less its start-up {1e3 * work:6.0f} ms, {work / median(own_times):.1f}x"
        print(line)


def by_stage(files: tuple[Path, Path], model: str, rounds: int) -> None:
    spent: Counter[str] = Counter()
    guarded = calls._guarded

    def timed(stage: peaqx.Stage, *arguments: Any) -> Any:
        start = time.perf_counter()
        result = guarded(stage, *arguments)
        name = stage.name.removesuffix(" of the reference").removesuffix(" of the test")
        spent[name] += time.perf_counter() - start
        return result

    with patch.object(calls, "_guarded", timed):
        total = sum(seconds(lambda: peaqx.score_pair(*files, models=model)) for _ in range(rounds))
    rows = dict(spent.most_common(6))
    rows["other stages"] = spent.total() - sum(rows.values())
    rows["reading, alignment, planning, labelling"] = total - spent.total()
    print(f"\n{model}, by stage")
    for name, taken in rows.items():
        print(f"  {name:40} {1e3 * taken / rounds:6.1f} ms {taken / total:4.0%}")


def as_command(files: tuple[Path, Path], rounds: int, scratch: Path) -> None:
    def run(*arguments: object, **environment: str) -> float:
        command = [sys.executable, "-m", "peaqx", *map(str, arguments)]
        options = {"check": True, "capture_output": True, "env": os.environ | environment}
        return seconds(partial(subprocess.run, command, **options))

    print("\nas a command")
    for flags in (["--help"], ["pair", *files], ["pair", *files, "--model", "advanced"]):
        label = " ".join(flag for flag in flags if isinstance(flag, str))
        print(f"  {label:40} {median(run(*flags) for _ in range(rounds)):6.2f} s")
    cold = run("pair", *files, "--model", "basic,advanced", NUMBA_CACHE_DIR=str(scratch))
    print(f"  {'first run ever, both versions':40} {cold:6.2f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("files", nargs=2, type=Path, help="reference and test: 48 kHz WAV")
    parser.add_argument("--rounds", type=int, default=9)
    peer.add_argument(parser)
    arguments = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    files = tuple(arguments.files)
    print(f"{soundfile.info(files[0]).duration:.1f} s of audio, on one core")
    with tempfile.TemporaryDirectory() as scratch:
        beside_peer(files, arguments.peer, arguments.rounds, Path(scratch))
        for model in ("basic", "advanced"):
            by_stage(files, model, arguments.rounds)
        as_command(files, arguments.rounds, Path(scratch))


if __name__ == "__main__":
    main()
