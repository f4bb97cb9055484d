"""References and a toy codec for the tests of sweeps."""

import csv
import sys

import soundfile

from tests.audio.material import music

# Keeps the upper byte of each sample. The third argument, if any, says how to misbehave.
_TOY = """
import os, sys, time, wave
role, given, wanted, *mood = sys.argv[1:]
if mood == ["fail"]:
    sys.exit("no licence \\x1b[31m[bold]")
if mood == ["hang"]:
    open(wanted, "w").write("half")
    if not os.fork():
        open(sys.argv[0] + ".pid", "w").write(str(os.getpid()))
    time.sleep(30)
if mood == ["crash"]:
    os.kill(os.getpid(), 9)
if mood == ["idle"]:
    sys.exit()
if role == "encode":
    with wave.open(given) as sound:
        open(wanted, "wb").write(sound.readframes(1 << 30)[1::2])
else:
    coded = open(given, "rb").read()
    samples = bytearray(2 * len(coded))
    samples[1::2] = coded
    with wave.open(wanted, "wb") as sound:
        sound.setparams((int(mood[0]), 2, int(mood[1]), 0, "NONE", ""))
        sound.writeframes(samples)
"""


def reference(path, seed=0, *, seconds=0.3, rate=48_000, channels=2):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        samples = music(seconds, seed, channels)
        soundfile.write(file, samples, rate, "PCM_16", format=path.suffix[1:].upper())
    return path


def toy(folder, *mood):
    """The keywords of `sweep` for the codec "toy"."""
    script = folder / "toy codec.py"
    if not script.exists():
        script.write_text(_TOY)
    start = [sys.executable, "-S", script]
    return {
        "encoders": {"toy": [*start, "encode", "{input}", "{output}", *mood]},
        "decoders": {"toy": [*start, "decode", "{input}", "{output}", "{channels}", "{rate}"]},
    }


def rows(folder):
    with (folder / "manifest.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def cells(folder):
    return {(row["item"], row["codec"], float(row["bitrate"])) for row in rows(folder)}


def stamps(folder):
    """What tells whether a test file has been written again."""
    return {row["test"]: (folder / row["test"]).stat().st_mtime_ns for row in rows(folder)}
