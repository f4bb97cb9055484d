"""Synthetic audio for the tests of reading and aligning, and a reader of pairs."""

from contextlib import closing
from types import SimpleNamespace

import av
import numpy as np
from scipy.signal import butter, sosfiltfilt

from peaqx.audio.decoding.inputs import ArrayInput, FileInput
from peaqx.audio.pairing import Reference, pair_up
from peaqx.findings import message_of
from peaqx.units import RATE


def music(seconds=3.0, seed=0, channels=2, take=0):
    """Plucked, breathy notes as (samples, channels). Another `take` has other waveforms only."""
    score, player = np.random.default_rng(seed), np.random.default_rng([seed, take])
    samples = np.zeros((round(seconds * RATE), channels), np.float32)
    time = np.arange(RATE // 3, dtype=np.float32) / RATE
    start = 0
    while start < len(samples):
        pitch = score.uniform(150, 900)
        partials = [np.sin(2 * np.pi * k * pitch * time + player.uniform(0, 7)) for k in (1, 2, 5)]
        note = sum(partials) + 0.3 * player.standard_normal(len(time), np.float32)
        note *= np.exp(-time * score.uniform(10, 25))
        part = samples[start : start + len(note)]
        part += note[: len(part), None] * score.uniform(0.02, 0.12, channels)
        start += int(score.integers(RATE // 20, RATE // 5))
    return samples


def delayed(samples, lag):
    """Late by `lag` samples of silence, or early by the loss of as many."""
    silence = np.zeros((max(0, lag), *samples.shape[1:]), samples.dtype)
    return np.concatenate([silence, samples[max(0, -lag) :]])


def noisy(samples, snr_db=30, seed=0):
    noise = np.random.default_rng(seed).standard_normal(samples.shape, np.float32)
    return samples + noise * samples.std() * 10 ** (-snr_db / 20)


def without(samples, start, count):
    return np.delete(samples, np.s_[start : start + count], axis=0)


def low_passed(samples, cutoff_hz, order):
    return sosfiltfilt(butter(order, cutoff_hz, fs=RATE, output="sos"), samples, 0)


def sixteen_bit(samples):
    return np.round(samples * 32768).astype(np.int16)


def encode(path, samples, container, codec, *, video=False, bit_rate=128_000, **options):
    """Stereo float samples through one of FFmpeg's encoders."""
    with av.open(str(path), "w", format=container, container_options=options) as output:
        pictures = output.add_stream("mpeg4", rate=1, width=32, height=32) if video else None
        stream = output.add_stream(codec, rate=RATE, layout="stereo", bit_rate=bit_rate)
        if pictures:
            output.mux([*pictures.encode(av.VideoFrame(32, 32, "yuv420p")), *pictures.encode()])
        frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), format="flt", layout="stereo")
        frame.sample_rate, frame.pts = RATE, 0
        output.mux([*stream.encode(frame), *stream.encode()])
    return path


def opened(audio, rate=RATE):
    given = ArrayInput(audio, rate, "array") if isinstance(audio, np.ndarray) else FileInput(audio)
    return given.open()


def read(audio, rate=RATE):
    """All of a file or an array as (samples, channels), and the warnings."""
    with closing(opened(audio, rate)) as signal:
        return signal.read(0, 1 << 40).T, signal.warnings


def paired(reference, test, *, block=1 << 16, keep=False, **options):
    """Goes through a pair as the engine does; gives `lag`, `message` and the kept overlap.

    The message leaves out what concerns only one model.
    """
    with closing(opened(reference)) as first, closing(opened(test)) as second:
        pairing = pair_up(Reference(first, options.get("channels")), second, **options)
        position, count, kept = pairing.start, block, []
        while count == block:
            both = [
                one.read(position, position + block) for one in (pairing.reference, pairing.test)
            ]
            count = min(one.shape[1] for one in both)
            position += count
            if keep:
                kept.append(np.stack([one[:, :count].T for one in both]))
        overlap = np.concatenate(kept, axis=1) if keep else None
        message = message_of([f for f in pairing.findings(position) if not f.kind.scores])
        return SimpleNamespace(lag=pairing.lag, message=message, overlap=overlap)
