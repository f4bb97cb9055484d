"""Decoded frames put where their timestamps say, so that lost packets do not shorten the audio."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from peaqx.findings import Finding, Kind
from peaqx.units import Array

_LONGEST_GAP_SECONDS = 60  # A longer one is a clock that was set anew.
_NEIGHBOURS = 16  # Frames on each side that must agree on a jump: recorders' timestamps jitter.


class Frame(NamedTuple):
    samples: Array
    """As (channel, time)."""
    start: float | None
    """Its timestamp, in samples."""


class Timeline:
    """Fills gaps with silence, and tells `warnings` of the first.

    `tick` is the step of the timestamps, and `slack` the largest jump that is none, in samples.
    A frame's *offset* is its timestamp less the samples before it. That stays the same, but for
    rounding and jitter, until the timestamps jump.
    """

    def __init__(
        self, name: str, rate: int, tick: float, slack: float, warnings: list[Finding]
    ) -> None:
        self._name, self._rate, self._tick, self._warnings = name, rate, tick, warnings
        self._least = max(slack, 0.99 * tick)
        self._told: set[str] = set()
        self.position = 0
        """The samples given so far."""
        self.closed_up = 0
        """The samples in gaps that were too long to fill."""

    def pieces(self, frames: Iterable[Frame]) -> Iterator[Array]:
        """The frames' samples, and silence between them where it belongs."""
        behind: deque[float] = deque(maxlen=_NEIGHBOURS)
        length = 0
        for number, (samples, ahead) in enumerate(_with_offsets(frames)):
            if jump := self._jump(behind, ahead):
                behind = deque((offset + jump for offset in behind), _NEIGHBOURS)
                yield from self._fill(self._in_whole_packets(jump, length), samples)
            if number:  # The first timestamp may or may not count the codec's delay.
                behind.append(ahead[0])
            length = samples.shape[1]
            self.position += length
            yield samples

    def _jump(self, behind: deque[float], ahead: deque[float]) -> float:
        """By how much the offset changes for good at the first frame ahead, or 0."""
        if len(behind) < 2 or len(ahead) < 2 or abs(ahead[0] - behind[-1]) <= self._least:
            return 0
        clearance = max(min(ahead) - max(behind), min(behind) - max(ahead))
        jitter = max(behind) - min(behind)
        return ahead[0] - behind[-1] if clearance > max(self._least, jitter) else 0

    def _in_whole_packets(self, jump: float, length: int) -> int:
        """Matroska rounds its timestamps to 1 ms, but what is lost is mostly whole packets."""
        packets = round(jump / length) * length
        return packets if packets and abs(packets - jump) < self._tick else round(jump)

    def _fill(self, count: int, like: Array) -> Iterator[Array]:
        seconds = count / self._rate
        if count < 0:
            self._tell("an overlap", -seconds, "as when files are joined. All samples were kept.")
        elif seconds > _LONGEST_GAP_SECONDS:
            self._tell("a jump", seconds, "as when a clock is reset. It was closed up.")
            self.closed_up += count
        else:
            sequel = "as when packets are lost. It and any later gaps were filled with silence."
            self._tell("a gap", seconds, sequel)
            for start in range(0, count, self._rate):
                silence = np.zeros((len(like), min(self._rate, count - start)), np.float32)
                self.position += silence.shape[1]
                yield silence

    def _tell(self, what: str, seconds: float, sequel: str) -> None:
        if what not in self._told:
            self._told.add(what)
            text = (
                f"{self._name} has {what} of {seconds:.3f} s in its timestamps at "
                f"{self.position / self._rate:.2f} s, {sequel}"
            )
            self._warnings.append(Finding(Kind.timestamp_gaps, text))


def _with_offsets(frames: Iterable[Frame]) -> Iterator[tuple[Array, deque[float]]]:
    """Each frame's samples, with its own offset and those of the frames that follow it."""
    waiting: deque[Array] = deque()
    offsets: deque[float] = deque()
    count, offset = 0, 0.0
    for frame in chain(frames, [None]):
        if frame is not None:
            offset = offset if frame.start is None else frame.start - count
            count += frame.samples.shape[1]
            waiting.append(frame.samples)
            offsets.append(offset)
        while len(waiting) > (0 if frame is None else _NEIGHBOURS):
            yield waiting.popleft(), offsets
            offsets.popleft()
