"""Following the lag through the course of a pair, to notice cuts, dropouts and clock drift.

The test is probed at loud points of the reference. A probe *contradicts* the present lag if its
curve peaks elsewhere. When three in a row do, a new lag is sought on which those three agree.
"""

from typing import NamedTuple

import numpy as np

from peaqx.audio.alignment import probes
from peaqx.audio.alignment.correlation import locate_clip
from peaqx.audio.alignment.excerpt import LONGEST_LAG
from peaqx.audio.alignment.probes import PROBE, REACH, peak_of
from peaqx.audio.alignment.search import Alignment, Basis
from peaqx.audio.signal import Signal
from peaqx.units import RATE, Array

_SLACK = 2  # Samples by which a filter's delay may vary with the music.
_STILL_AT_TOP = 0.85  # Share of its curve's peak at which a probe does not contradict a lag.
# Heights of a curve: well above chance, high for any codec, and a difference beyond luck.
_IN_STEP, _HIGH, _MARGIN = 0.3, 0.6, 0.3
_AGREEING = 3  # Probes in a row that must agree on a new lag.
_FASTEST_DRIFT = 0.003  # Samples per sample.
_LOST_FOR_GOOD = 12  # Probes.
# These bound the work on a long file that never stays in step.
_MOST_LAGS = _MOST_SEARCHES = 24


class ProbePoint(NamedTuple):
    """Where to probe: a loud window of one of the reference's channels."""

    start: int
    channel: int


class _NewLag(NamedTuple):
    """A possible lag at the first and at the last of some probes, and how well it fits."""

    first: int
    last: int
    height: float
    is_decisive: bool


class LagTracker:
    """Follows the test's lag from probe to probe, in the order of time.

    Attributes:
        lags: For each lag that was confirmed, a sample of the reference and the lag there.
    """

    def __init__(self, reference: Signal, test: Signal, alignment: Alignment) -> None:
        self._reference, self._test, self._alignment = reference, test, alignment
        self._has_waveform = alignment.basis is Basis.WAVEFORM
        self._lag = alignment.lag
        self._contradictions = 0  # How many probes in a row have contradicted the lag,
        self._contradicting: list[ProbePoint] = []  # and the last few of them.
        self._hits = self._last_hit = 0  # How many probes were in step, and where the last ended.
        self._misses = 0  # Contradictions since then. A probe that shows nothing halves them.
        self._searches = 0
        self.lags: list[tuple[int, int]] = []

    @property
    def lag_changes(self) -> bool:
        return self._spread() > 2 * _SLACK

    @property
    def is_out_of_step(self) -> bool:
        """Whether the last probe found the test elsewhere than expected."""
        return bool(self._contradicting)

    @property
    def lost_after(self) -> int | None:
        """The sample up to which the test was in step, if it has long ceased to be."""
        was_in_step = self._has_waveform and self._hits >= _LOST_FOR_GOOD
        return self._last_hit if was_in_step and self._misses >= _LOST_FOR_GOOD else None

    def follow(self, points: list[ProbePoint]) -> None:
        """Probe the points, unless the lag has moved further than the test is held in memory."""
        while points and len(self.lags) < _MOST_LAGS and self._spread() <= LONGEST_LAG:
            points = self._follow_to_change(points)

    def _spread(self) -> int:
        lags = [lag for _, lag in self.lags]
        return max(lags, default=0) - min(lags, default=0)

    def _follow_to_change(self, points: list[ProbePoint]) -> list[ProbePoint]:
        """Returns the points that must be probed again because the lag has changed."""
        curves = np.abs(self._curves(points, self._lag))
        heights = _heights_at_lag(curves)
        at_top = heights > _STILL_AT_TOP * curves.max(axis=1)
        for index, point in enumerate(points):
            if at_top[index]:
                self._contradicting, self._contradictions = [], 0
                self._misses //= 2
                if heights[index] >= _IN_STEP:
                    self._note_hit(point)
                continue
            self._contradicting = [*self._contradicting, point][-_AGREEING:]
            self._contradictions += 1
            self._misses += 1
            if self._contradictions >= _AGREEING and self._change_lag(curves[: index + 1]):
                return points[index + 1 :]
        return []

    def _note_hit(self, point: ProbePoint) -> None:
        self._hits, self._misses, self._last_hit = self._hits + 1, 0, point.start + PROBE
        if self._has_waveform and not self.lags:
            self.lags.append((point.start, self._lag))

    def _change_lag(self, curves: Array) -> bool:
        """Seek a lag for the contradicting probes, nearby and then far off; say if there is one."""
        points, curves = self._contradicting, curves[-_AGREEING:]
        best = self._new_lag(points, self._lag) if curves.max(axis=1).min() >= _IN_STEP else None
        if not (best and best.is_decisive):
            # The best of many lags must beat the present one by more than luck can.
            enough = _heights_at_lag(curves).mean() + _MARGIN
            candidates = best, self._distant_lag(points)
            good = [one for one in candidates if one and one.height >= enough]
            best = max(good, key=lambda one: one.height, default=None)
        if best is None:
            return False
        self.lags.append((points[0].start, best.first))
        self._lag, self._contradicting, self._contradictions = best.last, [], 0
        self._note_hit(points[-1])
        return True

    def _distant_lag(self, points: list[ProbePoint]) -> _NewLag | None:
        """Search as far as alignment does. That is costly, so it is done ever more seldom."""
        rounds, rest = divmod(self._contradictions, _AGREEING)
        is_due = not rest and (rounds <= 4 or rounds.bit_count() == 1)
        is_vocoded = self._alignment.basis is Basis.ENVELOPE
        if not is_due or is_vocoded or self._searches == _MOST_SEARCHES:
            return None
        self._searches += 1
        middle = points[1]
        start = max(0, middle.start - RATE // 4)
        clip = self._reference.read(start, start + RATE // 2)[middle.channel]
        expected = start + self._lag
        first = max(0, expected - LONGEST_LAG)
        test = self._test.read(first, max(0, expected + LONGEST_LAG + len(clip)))
        place = locate_clip(clip, test[self._test_channel(middle)], expected - first)
        return self._new_lag(points, first + place - start)

    def _new_lag(self, points: list[ProbePoint], near: int) -> _NewLag | None:
        """A lag close to `near` on which the probes agree, or a steady drift.

        A held note has many peaks, none decisive. So has a vocoder's, but there they mean nothing.
        """
        curves = self._curves(points, near)
        found = _constant_lag(curves, near)
        if found and (found.is_decisive or (self._has_waveform and found.height >= _HIGH)):
            return found
        return _drifting_lag(curves, points, near)

    def _curves(self, points: list[ProbePoint], lag: int) -> Array:
        reference = [_window(self._reference, one.channel, one.start) for one in points]
        test = [_window(self._test, self._test_channel(one), one.start + lag) for one in points]
        cross = probes.cross_spectra(probes.spectra_of(reference), probes.spectra_of(test))
        return probes.curves_of(cross)

    def _test_channel(self, point: ProbePoint) -> int:
        return min(point.channel ^ self._alignment.swapped, self._test.channels - 1)


def _heights_at_lag(curves: Array) -> Array:
    return curves[:, REACH - _SLACK : REACH + _SLACK + 1].max(axis=1)


def _constant_lag(curves: Array, near: int) -> _NewLag | None:
    """The peak of the mean curve, unless one of the probes contradicts it."""
    peak = peak_of(curves.mean(axis=0))
    heights = np.abs(curves[:, REACH + peak.offset])
    if (heights <= _STILL_AT_TOP * np.abs(curves).max(axis=1)).any():
        return None
    return _NewLag(near + peak.offset, near + peak.offset, peak.height, peak.is_decisive)


def _drifting_lag(curves: Array, points: list[ProbePoint], near: int) -> _NewLag | None:
    """The lags of three decisive probes, if they lie on a line that a clock's drift can explain."""
    peaks = [peak_of(curve) for curve in curves]
    first, middle, last = (near + peak.offset for peak in peaks)
    slope = (last - first) / (points[2].start - points[0].start)
    expected = first + slope * (points[1].start - points[0].start)
    is_straight = abs(middle - expected) <= _SLACK + abs(slope) * PROBE / 2
    if is_straight and abs(slope) <= _FASTEST_DRIFT and all(peak.is_decisive for peak in peaks):
        return _NewLag(first, last, peaks[1].height, is_decisive=True)
    return None


def _window(signal: Signal, channel: int, start: int) -> Array:
    samples = signal.read(max(0, start), max(0, start + PROBE))
    return probes.window_at(samples[channel], min(0, start))
