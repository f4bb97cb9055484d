"""Synthetic pairs for the tests, as (samples, channels) at 48 kHz."""

import numpy as np
import soundfile
from scipy.signal import lfilter

RATE = 48000


def music(seconds, channels=2, seed=0):
    """Pulsing harmonics over noise that ends near 19 kHz, as a recording's would."""
    random = np.random.default_rng(seed)
    t = np.arange(round(seconds * RATE))[:, None] / RATE
    pitch = random.uniform(180, 400, channels)
    tones = sum(np.sin(2 * np.pi * k * pitch * t + k * k) / k for k in range(1, 20))
    spectrum = np.fft.rfft(random.normal(size=(len(t) + 2, channels)), axis=0)
    spectrum[int(len(spectrum) * 0.8) :] = 0
    noise = np.fft.irfft(spectrum, axis=0)[: len(t)]
    signal = (0.1 * tones + 0.03 * noise) * (1.1 + np.sin(2 * np.pi * 3 * t + pitch)) / 2
    return (signal + 1e-5 * random.normal(size=signal.shape)).astype(np.float32)


def degraded(signal, noise_db=-30, seed=1):
    """With low-pass noise that far below the signal."""
    noise = np.random.default_rng(seed).normal(size=signal.shape)
    noise = lfilter([1, 4, 6, 4, 1], 1, noise, axis=0)
    return (signal + noise * signal.std() / noise.std() * 10 ** (noise_db / 20)).astype(np.float32)


def write_corpus(folder, seconds=(1.5, 1.0), noises_db=(-20, -30, -40)):
    """A manifest of a stereo item and then mono ones; the last item lacks the last bitrate."""
    rows = ["item,codec,bitrate,reference,test"]
    for number, length in enumerate(seconds):
        reference = music(length, 1 if number else 2, seed=number)
        soundfile.write(folder / f"{number}.wav", reference, RATE, "FLOAT")
        for noise_db in noises_db[: -1 if number == len(seconds) - 1 else None]:
            name = f"{number}_{-noise_db}.wav"
            soundfile.write(folder / name, degraded(reference, noise_db), RATE, "FLOAT")
            rows.append(f"item{number},noise,{-noise_db},{number}.wav,{name}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder / "manifest.csv"


def write_listening_test(folder):
    """A manifest of six mono items, each at two bitrates of two codecs, with MUSHRA scores."""
    noises_db = {("aac", 32): -18, ("aac", 64): -32, ("opus", 32): -24, ("opus", 64): -40}
    random = np.random.default_rng(0)
    rows = ["item,codec,bitrate,reference,test,mushra"]
    (folder / "audio").mkdir()
    for number in range(6):
        item, reference = f"item{number}", music(1.2, 1, seed=number)
        soundfile.write(folder / f"audio/{item}.flac", reference, RATE, "PCM_24")
        for (codec, bitrate), mean_db in noises_db.items():
            noise_db = mean_db + random.uniform(-3, 3)
            mushra = -2.5 * noise_db - 20 + random.uniform(-5, 5)
            test = f"audio/{item}_{codec}_{bitrate}.flac"
            soundfile.write(folder / test, degraded(reference, noise_db), RATE, "PCM_24")
            rows.append(f"{item},{codec},{bitrate},audio/{item}.flac,{test},{mushra:.1f}")
    (folder / "manifest.csv").write_text("\n".join(rows))
    return folder / "manifest.csv"
