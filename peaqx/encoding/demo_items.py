"""The demo's references: three imitations of the sounds that codecs have always found hard.

Castanets show pre-echo, a pitch pipe shows noise between its many partials, and a plucked string
shows both. Each stands in a small room, over a microphone's noise: as in a recording, the two
channels differ and no band is empty.
"""

import io
from pathlib import Path

import numpy as np
import soundfile
from numpy.random import Generator

from peaqx.files.writing import save
from peaqx.units import RATE, Array

_SECONDS = 5
_PEAK = 0.5
_NOISE_DB = -72
_HIGHEST_HZ = 19_000
_REVERBERATION_S = 0.5


def write_item(item: str, path: Path) -> None:
    """Save one of `ITEMS` as FLAC."""
    flac = io.BytesIO()
    soundfile.write(flac, synthesise(item), RATE, format="FLAC")
    save(path, flac.getvalue())


def synthesise(item: str) -> Array:
    """One of `ITEMS` as 16-bit (samples, 2) at 48 kHz; the same on every run."""
    random = np.random.default_rng(list(ITEMS).index(item))
    return _recorded(ITEMS[item](random), random)


def _castanets(random: Generator) -> Array:
    """Two pairs of shells, one a little lower, in a bolero's rhythm with rolls."""
    bar = [0, 0.5, 0.667, 0.833, 1, 1.5, 1.667, 1.833, 2, 2.5]
    track, time = _silence(), _time(0.12)
    for beat in (3 * number + beat for number in range(2) for beat in bar):
        is_accent = beat % 1 == 0
        modes_hz = np.array([1150, 1980, 2740, 3900, 5600, 7900]) * (0.86 if is_accent else 1.0)
        modes_hz *= random.normal(1, 0.015, len(modes_hz))
        ringing = sum(np.sin(2 * np.pi * hz * time) * np.exp(-time * hz / 22) for hz in modes_hz)
        click = 2 * _noise(len(time), 6_000, random) * np.exp(-time / 0.0025)
        force = (1 if is_accent else 0.6) * random.uniform(0.8, 1)
        onset = 0.25 + 0.75 * beat + random.normal(0, 0.004)
        _add(track, force * (ringing + click), onset, 0.3 if is_accent else 0.65)
    return track


def _plucked_string(random: Generator) -> Array:
    """A harpsichord's broken chord: stiff strings, plucked near one end, left to ring."""
    track, time = _silence(), _time(1.6)
    for number, semitone in enumerate([0, 7, 12, 15, 19, 24, 19, 15, 12, 7]):
        pitch_hz, note = 220 * 2 ** (semitone / 12), np.zeros(len(time), np.float32)
        for partial in range(1, int(_HIGHEST_HZ / pitch_hz)):
            hz = partial * pitch_hz * (1 + 2e-5 * partial**2) ** 0.5
            size = float(np.sin(np.pi * partial * 0.113)) / partial * (hz < _HIGHEST_HZ)
            note += size * np.sin(2 * np.pi * hz * time) * np.exp(-time * (1.8 + hz / 1_500))
        note += 0.25 * _noise(len(time), 4_000, random) * np.exp(-time / 0.004)
        damper = np.minimum(1, (time[-1] - time) / 0.15)
        _add(track, note * damper, 0.25 + 0.33 * number, 0.3 + semitone / 60)
    return track


def _pitch_pipe(random: Generator) -> Array:
    """Three long notes of a free reed, which lets the air through in narrow puffs."""
    track, time = _silence(), _time(1.4)
    for number, pitch_hz in enumerate([440.0, 329.6, 392.0]):
        breath = np.clip(np.minimum(time / 0.08, (time[-1] - time) / 0.15), 0, 1)
        sway = _noise(len(time), 8, random)
        phase = 2 * np.pi * pitch_hz * np.cumsum(1 + 0.0008 * sway) / RATE
        phase = (phase % (2 * np.pi)).astype(np.float32)
        note = 0.04 * _noise(len(time), 2_000, random) * breath
        for partial in range(1, int(_HIGHEST_HZ / pitch_hz)):
            size = random.uniform(0.5, 1) / (1 + (partial * pitch_hz / 2_000) ** 2)
            note += size * breath ** (1 + partial / 10) * np.sin(partial * phase)
        _add(track, note * (1 + 0.05 * sway), 0.2 + 1.5 * number, 0.45)
    return track


def _recorded(track: Array, random: Generator) -> Array:
    """A (2, time) track with a room's reverberation and a microphone's noise, as 16-bit audio."""
    time = _time(_REVERBERATION_S)
    decay = 10 ** (-3 * time / _REVERBERATION_S) * (time > 0.008)
    size = 2 * track.shape[1]
    for channel in track:
        room = _noise(len(time), 5_000, random) * decay
        room *= 0.25 / np.linalg.norm(room)
        heard = np.fft.rfft(channel, size) * (1 + np.fft.rfft(room, size)) * _converter(size)
        channel[:] = np.fft.irfft(heard)[: len(channel)]
    track *= _PEAK / np.abs(track).max()
    for channel in track:
        channel += 10 ** (_NOISE_DB / 20) * _noise(len(channel), 2_000, random)
    return np.round(32_768 * track.T).astype(np.int16, order="C")


def _noise(length: int, corner_hz: float, random: Generator) -> Array:
    """Noise of unit power, falling by 6 dB an octave above the corner."""
    shape = _converter(length) / np.hypot(1, np.fft.rfftfreq(length, 1 / RATE) / corner_hz)
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(length)) * shape, length)
    return noise / noise.std()


def _converter(length: int) -> Array:
    """The gain of a recorder's low-pass at 20 kHz, for each bin of a real FFT."""
    return 1 / np.hypot(1, (np.fft.rfftfreq(length, 1 / RATE) / 20_000) ** 40)


def _silence() -> Array:
    return np.zeros((2, _SECONDS * RATE))


def _time(seconds: float) -> Array:
    return np.arange(round(seconds * RATE), dtype=np.float32) / RATE


def _add(track: Array, sound: Array, onset_s: float, pan: float) -> None:
    """Mix a sound into the track. `pan` runs from 0, left, to 1, right."""
    part = track[:, round(onset_s * RATE) :][:, : len(sound)]
    part += np.outer([np.cos(pan * np.pi / 2), np.sin(pan * np.pi / 2)], sound[: part.shape[1]])


ITEMS = {"castanets": _castanets, "plucked-string": _plucked_string, "pitch-pipe": _pitch_pipe}
