"""The encoders that come in PyAV's wheel, and the bitrates that each can really do.

Asked for a bitrate that its format lacks, FFmpeg often takes another without a word. So what each
format offers is written down here, and what came out is measured.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import av
import numpy as np

from peaqx.encoding.coder import CoderInput
from peaqx.errors import PeaqxError
from peaqx.units import RATE

_LAYOUTS = {1: "mono", 2: "stereo"}
_MOST_OVERSHOOT = 1.25
_SETTLING_BITS = 4_000  # What a rate control may borrow at the start, which a short item shows.

# In kbit/s, from ISO/IEC 11172-3, ISO/IEC 13818-3 and ATSC A/52.
_LAYER_3 = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320)
_LAYER_2 = (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384)
_HALF_RATES = (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160)
_AC3 = (*_LAYER_3, 384, 448, 512, 576, 640)


class _BitrateRange(NamedTuple):
    """All bitrates between two. Iterating gives those two, as the nearest to one outside."""

    lowest: float
    highest: float

    def __contains__(self, bitrate: Any) -> bool:
        return self.lowest <= bitrate <= self.highest


_Bitrates = tuple[float, ...]


def _mp3(rate: int, channels: int) -> _Bitrates:
    if rate >= 32_000:
        return _LAYER_3
    return _HALF_RATES if rate >= 16_000 else _HALF_RATES[:8]


def _mp2(rate: int, channels: int) -> _Bitrates:
    return _LAYER_2 if rate >= 32_000 else _HALF_RATES


def _aac(rate: int, channels: int) -> _Bitrates:
    """The format allows 6 bits a sample, but FFmpeg's encoder stops near 4.5, even on noise."""
    return _BitrateRange(8, int(4.5 * rate * channels / 1000))


def _opus(rate: int, channels: int) -> _Bitrates:
    return _BitrateRange(6, min(510, 256 * channels))


@dataclass(frozen=True)
class Encoder:
    """A `Coder`: one of FFmpeg's encoders, in a container that peaqx reads."""

    title: str
    codec: str
    container: str
    suffix: str
    bitrates: Callable[[int, int], _Bitrates]
    """The bitrates that it has at a sample rate and a number of channels."""
    options: Mapping[str, str] = field(default_factory=dict)

    def fingerprint(self) -> str:
        return f"{self.codec} {dict(self.options)} PyAV {av.__version__}"

    def code(self, reference: CoderInput, bitrate: float, target: Path) -> float:
        try:
            rate = self._sample_rate(reference, bitrate)
            bits, seconds = self._write(reference, rate, bitrate, target)
        except (av.FFmpegError, av.codec.codec.UnknownCodecError) as error:
            cause = getattr(error, "strerror", None) or "this build of PyAV lacks it"
            raise PeaqxError(f"The {self.title} encoder failed: {cause}.") from None
        reached = bits / seconds / 1000
        if bits > _MOST_OVERSHOOT * bitrate * 1000 * seconds + _SETTLING_BITS:
            raise PeaqxError(
                f"The {self.title} encoder cannot get down to {bitrate:g} kbit/s on this audio: "
                f"it took {reached:.0f}. Choose a higher bitrate."
            )
        return reached

    def _sample_rate(self, reference: CoderInput, bitrate: float) -> int:
        """The reference's own rate if the encoder has it, and the bitrate there; else 48 kHz."""
        own, channels = reference.header.rate, reference.header.channels
        rates = [own, RATE] if own in (av.Codec(self.codec, "w").audio_rates or ()) else [RATE]
        for rate in rates:
            if bitrate in self.bitrates(rate, channels):
                return rate
        possible = {one for rate in rates for one in self.bitrates(rate, channels)}
        below = sorted(one for one in possible if one < bitrate)[-1:]
        above = sorted(one for one in possible if one > bitrate)[:1]
        raise PeaqxError(
            f"{self.title} cannot do {bitrate:g} kbit/s on this audio. The nearest that it can is "
            f"{' or '.join(f'{one:g}' for one in below + above)}."
        )

    def _write(
        self, reference: CoderInput, rate: int, bitrate: float, target: Path
    ) -> tuple[int, float]:
        """Code the file. Returns the bits of its packets, without headers, and their seconds."""
        bits = samples = 0
        repeatable = {"fflags": "+bitexact"}
        name = str(target.absolute())  # FFmpeg would take "a:b" for a protocol and its address.
        with av.open(name, "w", self.container, container_options=repeatable) as output:
            layout = _LAYOUTS[reference.header.channels]
            stream: Any = output.add_stream(self.codec, rate, dict(self.options), layout=layout)
            stream.codec_context.bit_rate = round(bitrate * 1000)
            for frame in _frames(reference, rate):
                for packet in stream.encode(frame):
                    bits += 8 * packet.size
                    samples += stream.codec_context.frame_size
                    output.mux(packet)
        return bits, samples / rate


def _frames(reference: CoderInput, rate: int) -> Iterator[av.AudioFrame | None]:
    """The reference as FFmpeg's frames, and then None, which flushes an encoder."""
    position = 0
    for block in reference.blocks(at_48_khz=rate != reference.header.rate):
        layout = _LAYOUTS[len(block)]
        frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(block), "fltp", layout)
        frame.sample_rate, frame.pts = rate, position
        position += block.shape[1]
        yield frame
    yield None


ENCODERS = {
    "mp3": Encoder("MP3", "libmp3lame", "mp3", ".mp3", _mp3),
    "aac": Encoder("AAC", "aac", "mp4", ".m4a", _aac),
    # Left free, Opus takes far more than it was given on tonal items, and wins unfairly.
    "opus": Encoder("Opus", "libopus", "ogg", ".opus", _opus, {"vbr": "constrained"}),
    "mp2": Encoder("MP2", "mp2", "mp2", ".mp2", _mp2),
    "ac3": Encoder("AC-3", "ac3", "ac3", ".ac3", lambda rate, channels: _AC3),
}
