"""The low-pass anchors of a MUSHRA test (ITU-R BS.1534).

The 3.5 kHz filter must be flat within 0.1 dB, 25 dB down at 4 kHz and 50 dB down at 4.5 kHz. The
7 kHz filter is the same one an octave higher.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import numpy as np

from peaqx.encoding.coder import CoderInput
from peaqx.units import RATE, Array

_STOP_RATIO = 4_000 / 3_500
_STOP_DB = 60


@dataclass(frozen=True)
class Anchor:
    """A `Coder` with no delay and no bitrate. It writes floats, since a filter can overshoot."""

    cutoff_hz: int
    suffix: str = ".wav"

    def fingerprint(self) -> str:
        return f"low-pass {self.cutoff_hz} {_STOP_DB}"

    def code(self, reference: CoderInput, bitrate: float, target: Path) -> float:
        too_slow = reference.header.rate < 2 * _STOP_RATIO * self.cutoff_hz
        rate = RATE if too_slow else reference.header.rate
        blocks = reference.blocks(at_48_khz=too_slow)
        filtered = _filtered(blocks, self._taps(rate), reference.header.channels)
        reference.write_wav(target, filtered, rate, "FLOAT")
        return math.nan

    def _taps(self, rate: int) -> Array:
        """A windowed sinc, by Kaiser's formulas for the window's length and shape."""
        edge, width = self.cutoff_hz / rate, (_STOP_RATIO - 1) * self.cutoff_hz / rate
        half = math.ceil((_STOP_DB - 7.95) / (2.285 * 2 * np.pi * width) / 2)
        taps = np.sinc((2 * edge + width) * np.arange(-half, half + 1))
        taps *= np.kaiser(len(taps), 0.1102 * (_STOP_DB - 8.7))
        return taps / taps.sum()


def _filtered(blocks: Iterator[Array], taps: Array, channels: int) -> Iterator[Array]:
    """The blocks filtered. Half the filter's length of silence at either end removes its delay."""
    held = silence = np.zeros((channels, len(taps) // 2))
    for block in chain(blocks, [silence]):
        held = np.concatenate([held, block], axis=1)
        if held.shape[1] >= len(taps):
            yield np.stack([np.convolve(row, taps, "valid") for row in held])
            held = held[:, 1 - len(taps) :]


ANCHORS = {"anchor35": Anchor(3_500), "anchor70": Anchor(7_000)}
