"""Small trees of audio files, and a count of what is decoded from them."""

import zlib
from pathlib import Path

import numpy as np
import soundfile

import peaqx
from peaqx.audio.decoding.inputs import FileInput

RAGGED = """\
item,codec,bitrate,reference,test,sdg,sdg_ci95,genre,build
drums,aac,64,ref/drums.wav,aac/64/drums.wav,-1.5,0.25,rock,007
drums,aac,128,ref/drums.wav,aac/128/drums.wav,-0.5,0.2,rock,008
drums,opus,64,ref/drums.wav,opus/64/drums.wav,-1,0.3,rock,007
voice,aac,64,ref/voice.wav,aac/64/voice.wav,-2.5,0.4,speech,007
voice,opus,64,ref/voice.wav,opus/64/voice.wav,,,speech,007
"""
TREE = 'reference: "ref/{item}.wav"\ntest: "{codec}/{bitrate}/{item}.wav"\n'
SHAPES = {"drums": (3000, 2), "voice": (2500, 1)}


def write(folder, name, shape=(2400, 1), rate=48_000):
    """Noise that depends on the file's name; gives it as (channel, time)."""
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    noise = np.random.default_rng(zlib.crc32(name.encode())).uniform(-0.5, 0.5, shape)
    soundfile.write(path, noise, rate, "FLOAT" if path.suffix.lower() == ".wav" else None)
    return noise.T.astype(np.float32)


def plant(folder, *names):
    for name in names:
        write(folder, name)


def text(folder, name, content):
    path = Path(folder, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def ragged(folder, scale=1):
    """A stereo item and a shorter mono one; gives the manifest and each file's samples."""
    samples = {}
    for row in RAGGED.splitlines()[1:]:
        item, _, _, *names = row.split(",")[:5]
        length, channels = SHAPES[item]
        samples |= {name: write(folder, name, (length * scale, channels)) for name in names}
    return text(folder, "manifest.csv", RAGGED), samples


def opened(folder, catalog, **keywords):
    """The corpus of a catalog with this text, saved in `folder`."""
    return peaqx.open_corpus(text(folder, "test.yaml", catalog), **keywords)


def cells(corpus):
    """The labels of every cell that has a file."""
    paths = corpus.test_path.to_series()
    return set(paths[paths != ""].index)


def count_openings(monkeypatch):
    """A list that gains a file's name whenever it is opened for its samples."""
    names, original = [], FileInput.open

    def counted(self):
        names.append("/".join(Path(self.path).parts[-3:]))
        return original(self)

    monkeypatch.setattr(FileInput, "open", counted)
    return names
