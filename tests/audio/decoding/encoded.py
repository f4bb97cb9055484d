"""Files in many formats, for the tests of decoding."""

from fractions import Fraction
from shutil import which

import av
import numpy as np
import pytest
import soundfile

from tests.audio.material import encode, music, sixteen_bit

FLOATS = (sixteen_bit(music(2)) / 32768).astype(np.float32)
SOUNDFILE = {
    "wav": ("WAV", "PCM_16"),
    "aiff": ("AIFF", "PCM_16"),
    "w64": ("W64", "PCM_16"),
    "au": ("AU", "PCM_16"),
    "rf64": ("RF64", "PCM_16"),
    "caf": ("CAF", "PCM_16"),
    "flac": ("FLAC", "PCM_16"),
    "vorbis": ("OGG", "VORBIS"),
}
FFMPEG = {
    "mp3": ("mp3", "libmp3lame"),
    "opus": ("ogg", "libopus"),
    "ogg flac": ("ogg", "flac"),
    "m4a": ("mp4", "aac"),
    "adts": ("adts", "aac"),
    "ac3": ("ac3", "ac3"),
    "eac3": ("eac3", "eac3"),
    "wavpack": ("wv", "wavpack"),
}


def needs(*programs):
    return pytest.mark.skipif(not all(map(which, programs)), reason=f"needs {', '.join(programs)}")


def made(path, kind, samples=FLOATS, rate=48000):
    if kind in FFMPEG:
        return encode(path, samples, *FFMPEG[kind])
    soundfile.write(path, samples, rate, SOUNDFILE[kind][1], format=SOUNDFILE[kind][0])
    return path


def joined(path, *contents):
    path.write_bytes(b"".join(c if isinstance(c, bytes) else c.read_bytes() for c in contents))
    return path


def kinds(warnings):
    return [warning.kind for warning in warnings]


def muxed(path, container, codec, tracks, place=lambda number, start: start, default=None):
    """Each of `tracks` coded as one. `place` gives a packet's start in samples, or None to drop."""
    with av.open(str(path), "w", format=container) as output:
        streams = [
            output.add_stream(codec, rate=48000, layout="stereo", bit_rate=64_000 * (1 + number))
            for number in range(len(tracks))
        ]
        if default is not None:
            streams[default].disposition = av.stream.Disposition.default
        for stream, samples in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples.reshape(1, -1), "flt", "stereo")
            frame.sample_rate, frame.pts, frame.time_base = 48000, 0, Fraction(1, 48000)
            for number, packet in enumerate([*stream.encode(frame), *stream.encode()]):
                if (start := place(number, packet.pts)) is not None:
                    packet.pts = packet.dts = start
                    output.mux(packet)
    return path
