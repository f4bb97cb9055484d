"""Decoded frames put where their timestamps say, so that lost packets do not shorten the audio."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, chain
from statistics import median

import numpy as np

from peaqx.findings import Finding, Kind
from peaqx.units import Array

_LONGEST_GAP_SECONDS = 60  # A longer one is a clock that was set anew.
_NEIGHBOURS = 16  # Frames on each side that must agree on a jump: recorders' timestamps jitter.
_FEWEST_BEFORE_OVERLAP = 4  # Fewer frames may all have been stamped late.
_SLACK_SECONDS = 0.002  # A smaller jump in the timestamps is no gap.
_CLOCK_ERROR = 1e-3  # A recorder's clock may run this much faster or slower than its converter.

TimedFrame = tuple[Array, float | None]
"""A decoded frame's (channel, time) samples, and its timestamp in samples, if it has one."""


@dataclass
class Timeline:
    """Fills gaps with silence. It adds the first, and any time left unfilled, to `warnings`.

    A frame's *offset* is its timestamp less the samples before it. That stays the same, but for
    rounding and jitter, until the timestamps jump. Jitter goes both ways, and losses only one,
    which tells them apart however often packets are lost.

    Attributes:
        name: What messages call the file.
        rate: Its sample rate, in Hz.
        warnings: The decoder's list of findings.
        tick: The step of the timestamps, in samples.
        slack: The jump, in samples, that an undamaged track may have beyond rounding.
        trust_first: Whether the first frame's timestamp is as true as the others.
        position: The samples given so far.
        closed_up: The samples in gaps that were too long to fill, or could not be located.
    """

    name: str
    rate: int
    warnings: list[Finding]
    tick: float
    slack: float
    trust_first: bool

    def __post_init__(self) -> None:
        self._least_jump = max(_SLACK_SECONDS * self.rate, 0.99 * self.tick)
        self._reported: set[str] = set()
        self.position = self.closed_up = 0

    def pieces(self, frames: Iterable[TimedFrame]) -> Iterator[Array]:
        """The frames' samples, and silence between them where it belongs.

        `behind` and `ahead` are the offsets of the frames before and from the present one. The
        first and the last frame have rules of their own, since they lack neighbours on one side.
        """
        behind: deque[float] = deque(maxlen=_NEIGHBOURS)
        drift, jumped, length, packet = _Drift(), 0, 0, 0
        for number, (samples, ahead) in enumerate(_with_offsets(frames)):
            previous, length = length, samples.shape[1]
            packet, is_last = max(previous, length), len(ahead) == 1
            jump = self._jump(behind, ahead) if number else 0
            if number == 1:
                jump = self._lost_after_first(jump, packet, packet - previous)
            elif is_last and jump < packet - self._least_jump:
                jump = 0  # No frame follows to rule out jitter.
            if jump:
                count = self._in_whole_packets(jump, packet)
                behind = deque((offset + count for offset in behind), _NEIGHBOURS)
                jumped += count
                yield from self._fill(count, samples)
            if number == 1:
                behind.clear()
            elif number and not is_last:
                drift.add(ahead[0] - jumped)
            behind.append(ahead[0])
            self.position += length
            yield samples
        self._report_remainder(drift, packet)

    def _jump(self, behind: deque[float], ahead: deque[float]) -> float:
        """By how much the offset changes for good at the first frame ahead, or 0."""
        step = ahead[0] - behind[-1]
        if abs(step) <= self._least_jump or (step < 0 and len(behind) < _FEWEST_BEFORE_OVERLAP):
            return 0
        sign = 1 if step > 0 else -1
        offsets = [sign * offset for offset in chain(behind, ahead)]
        jitter = max(top - one for top, one in zip(accumulate(offsets, max), offsets, strict=True))
        jump = min(offsets[len(behind) :]) - median(offsets[: len(behind)])
        return sign * jump if jump > self._tolerance(jitter) else 0

    def _tolerance(self, jitter: float) -> float:
        """The largest change of offset that may be chance. The slack allows for some jitter."""
        return max(self._least_jump, self.slack, 2 * jitter - self.slack)

    def _lost_after_first(self, jump: float, packet: int, delay: int) -> float:
        """Whole packets only: the first timestamp may count the `delay` that was cut off."""
        is_loss = self.trust_first and jump > delay + self._least_jump
        return (jump + self._least_jump) // packet * packet if is_loss else 0

    def _in_whole_packets(self, jump: float, length: int) -> int:
        """Matroska rounds its timestamps to 1 ms, but what is lost is mostly whole packets."""
        packets = round(jump / length) * length
        return packets if packets and abs(packets - jump) < self.tick else round(jump)

    def _report_remainder(self, drift: "_Drift", packet: int) -> None:
        """Compare the last timestamps with the samples given, for losses with no clear jump."""
        least = max(self._tolerance(drift.jitter), packet / 2, _CLOCK_ERROR * self.position)
        if abs(drift.total) <= least:
            return
        self.closed_up += max(0, round(drift.total))
        how, cause = ("more", "are lost") if drift.total > 0 else ("less", "overlap")
        text = (
            f"{self.name} has timestamps that span {abs(drift.total) / self.rate:.3f} s {how} "
            f"than the {self.position / self.rate:.2f} s that were decoded, as when packets "
            f"{cause}. They do not show where, so this was not corrected."
        )
        self.warnings.append(Finding(Kind.timestamp_gaps, text))

    def _fill(self, count: int, like: Array) -> Iterator[Array]:
        seconds = count / self.rate
        if count < 0:
            self._report("an overlap", -seconds, "as when files are joined. All samples were kept.")
        elif seconds > _LONGEST_GAP_SECONDS:
            self._report("a jump", seconds, "as when a clock is reset. It was closed up.")
            self.closed_up += count
        else:
            explanation = "It was filled with silence, like any later gap that could be located."
            self._report("a gap", seconds, f"as when packets are lost. {explanation}")
            for start in range(0, count, self.rate):
                silence = np.zeros((len(like), min(self.rate, count - start)), np.float32)
                self.position += silence.shape[1]
                yield silence

    def _report(self, what: str, seconds: float, explanation: str) -> None:
        if what not in self._reported:
            self._reported.add(what)
            text = (
                f"{self.name} has {what} of {seconds:.3f} s in its timestamps at "
                f"{self.position / self.rate:.2f} s, {explanation}"
            )
            self.warnings.append(Finding(Kind.timestamp_gaps, text))


class _Drift:
    """How far a series of offsets has moved in all, and how far it ever went the other way."""

    def __init__(self) -> None:
        self._first: float | None = None
        self.total = self._highest = self._lowest = self._fall = self._rise = 0.0

    def add(self, offset: float) -> None:
        self._first = offset if self._first is None else self._first
        self.total = total = offset - self._first
        self._highest, self._lowest = max(self._highest, total), min(self._lowest, total)
        self._fall = max(self._fall, self._highest - total)
        self._rise = max(self._rise, total - self._lowest)

    @property
    def jitter(self) -> float:
        return self._fall if self.total > 0 else self._rise


def _with_offsets(frames: Iterable[TimedFrame]) -> Iterator[tuple[Array, deque[float]]]:
    """Each frame's samples, with its own offset and those of the frames that follow it."""
    waiting: deque[Array] = deque()
    offsets: deque[float] = deque()
    count, offset = 0, 0.0
    for samples, start in frames:
        offset = offset if start is None else start - count
        count += samples.shape[1]
        waiting.append(samples)
        offsets.append(offset)
        if len(waiting) > _NEIGHBOURS:
            yield waiting.popleft(), offsets
            offsets.popleft()
    for samples in waiting:
        yield samples, offsets
        offsets.popleft()
