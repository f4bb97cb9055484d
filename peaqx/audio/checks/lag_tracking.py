"""The lag through the course of a pair, to notice cuts, dropouts and clock drift."""

from dataclasses import dataclass

import numpy as np

from peaqx.audio.alignment.correlation import best_match
from peaqx.audio.alignment.excerpt import LONGEST_LAG
from peaqx.audio.alignment.probes import (
    PROBE,
    REACH,
    cross_spectra,
    curves_of,
    peak_of,
    spectra_of,
    window_at,
)
from peaqx.audio.alignment.search import Alignment, Basis
from peaqx.audio.signal import Signal
from peaqx.units import RATE, Array

_SLACK = 2  # Samples by which a filter's delay may vary with the music.
_STILL_AT_TOP = 0.85  # Share of its curve's peak at which a probe does not contradict a lag.
# Heights of a curve: well above chance, high for any codec, and a difference beyond luck.
_IN_STEP, _HIGH, _MARGIN = 0.3, 0.6, 0.3
_WITNESSES = 3  # Probes in a row that must agree on a new lag.
_FASTEST_DRIFT = 0.003  # Samples per sample.
_LOST_FOR_GOOD = 12  # Probes.
# These bound the work on a long file that never stays in step.
_MOST_POINTS = _MOST_SEARCHES = 24


@dataclass(frozen=True)
class Spot:
    """Where to probe: a loud window of one of the reference's channels."""

    start: int
    channel: int


@dataclass(frozen=True)
class _Lead:
    """The lag at the first and the last of some spots, and how well it fits."""

    first_lag: int
    last_lag: int
    height: float
    is_decisive: bool


class Track:
    """Follows the test's lag from spot to spot, in the order of time."""

    def __init__(self, reference: Signal, test: Signal, alignment: Alignment) -> None:
        self._reference, self._test = reference, test
        self._lag, self._crossed = alignment.lag, alignment.crossed
        self._basis, self._has_waveform = alignment.basis, alignment.basis is Basis.WAVEFORM
        self._searches = 0
        self._astray: list[Spot] = []  # The last few of the `_run` spots that contradict the lag.
        self._run = 0
        self._steps = self._last_step = 0  # How many spots were in step, and where the last ended.
        self._misses = 0
        self.points: list[tuple[int, int]] = []
        """A sample of the reference and the lag there, for each lag that was confirmed."""

    @property
    def changes(self) -> bool:
        return self._spread() > 2 * _SLACK

    @property
    def is_astray(self) -> bool:
        """Whether the last spot found the test elsewhere than expected."""
        return bool(self._astray)

    @property
    def lost_after(self) -> int | None:
        """The sample up to which the test was in step, if it has long ceased to be."""
        was_in_step = self._has_waveform and self._steps >= _LOST_FOR_GOOD
        return self._last_step if was_in_step and self._misses >= _LOST_FOR_GOOD else None

    def follow(self, spots: list[Spot]) -> None:
        """Probe the spots, unless the test has strayed beyond what its signal holds in memory."""
        while spots and len(self.points) < _MOST_POINTS and self._spread() <= LONGEST_LAG:
            spots = self._follow_to_change(spots)

    def _spread(self) -> int:
        lags = [lag for _, lag in self.points]
        return max(lags, default=0) - min(lags, default=0)

    def _follow_to_change(self, spots: list[Spot]) -> list[Spot]:
        """Returns the spots that must be probed again because the lag has changed."""
        curves = np.abs(self._curves(spots, self._lag))
        heights = _heights_in_place(curves)
        at_top = heights > _STILL_AT_TOP * curves.max(axis=1)
        for index, spot in enumerate(spots):
            if at_top[index] and heights[index] >= _IN_STEP:
                self._note_step(spot)
            else:
                self._misses = self._misses // 2 if at_top[index] else self._misses + 1
            self._astray = [] if at_top[index] else [*self._astray[1 - _WITNESSES :], spot]
            self._run = 0 if at_top[index] else self._run + 1
            if len(self._astray) >= _WITNESSES and self._relocate(curves[: index + 1]):
                return spots[index + 1 :]
        return []

    def _note_step(self, spot: Spot) -> None:
        self._steps, self._misses, self._last_step = self._steps + 1, 0, spot.start + PROBE
        if self._has_waveform and not self.points:
            self.points.append((spot.start, self._lag))

    def _relocate(self, curves: Array) -> bool:
        """Look for the test nearby; then, ever more seldom, as far off as alignment does."""
        spots = self._astray[-_WITNESSES:]
        curves = curves[-_WITNESSES:]
        best = self._lead(spots, self._lag) if curves.max(axis=1).min() >= _IN_STEP else None
        if not (best and best.is_decisive):
            leads = [best, self._distant_lead(spots)]
            # The best of many lags must beat the present one by more than luck can.
            enough = _heights_in_place(curves).mean() + _MARGIN
            good = [lead for lead in leads if lead and lead.height >= enough]
            best = max(good, key=lambda lead: lead.height, default=None)
        if best is None:
            return False
        self.points.append((spots[0].start, best.first_lag))
        self._lag, self._astray, self._run = best.last_lag, [], 0
        self._note_step(spots[-1])
        return True

    def _distant_lead(self, spots: list[Spot]) -> _Lead | None:
        rounds, rest = divmod(self._run, _WITNESSES)
        is_due = not rest and (rounds <= 4 or rounds.bit_count() == 1)
        if not is_due or self._basis is Basis.ENVELOPE or self._searches == _MOST_SEARCHES:
            return None
        self._searches += 1
        return self._lead(spots, self._search(spots[1]))

    def _lead(self, spots: list[Spot], near: int) -> _Lead | None:
        """A lag on which the spots agree, or a steady drift.

        A held note has many peaks, none decisive. So has a vocoder's, but there they mean nothing.
        """
        curves = self._curves(spots, near)
        lead = _steady(curves, near)
        if lead and (lead.is_decisive or (self._has_waveform and lead.height >= _HIGH)):
            return lead
        return _drifting(curves, spots, near)

    def _search(self, spot: Spot) -> int:
        start = max(0, spot.start - RATE // 4)
        ours = self._reference.read(start, start + RATE // 2)[spot.channel]
        expected = start + self._lag
        first = max(0, expected - LONGEST_LAG)
        theirs = self._test.read(first, max(0, expected + LONGEST_LAG + len(ours)))
        place = best_match(ours, theirs[self._test_channel(spot)], expected - first)
        return first + place - start

    def _curves(self, spots: list[Spot], lag: int) -> Array:
        ours = [_window(self._reference, spot.channel, spot.start) for spot in spots]
        theirs = [_window(self._test, self._test_channel(spot), spot.start + lag) for spot in spots]
        return curves_of(cross_spectra(spectra_of(ours), spectra_of(theirs)))

    def _test_channel(self, spot: Spot) -> int:
        return min(spot.channel ^ self._crossed, self._test.channels - 1)


def _heights_in_place(curves: Array) -> Array:
    return curves[:, REACH - _SLACK : REACH + _SLACK + 1].max(axis=1)


def _steady(curves: Array, near: int) -> _Lead | None:
    peak = peak_of(curves.mean(axis=0))
    heights = np.abs(curves[:, REACH + peak.offset])
    if (heights <= _STILL_AT_TOP * np.abs(curves).max(axis=1)).any():
        return None
    return _Lead(near + peak.offset, near + peak.offset, peak.height, peak.is_decisive)


def _drifting(curves: Array, spots: list[Spot], near: int) -> _Lead | None:
    peaks = [peak_of(curve) for curve in curves]
    first, middle, last = (near + peak.offset for peak in peaks)
    slope = (last - first) / (spots[2].start - spots[0].start)
    expected = first + slope * (spots[1].start - spots[0].start)
    is_straight = abs(middle - expected) <= _SLACK + abs(slope) * PROBE / 2
    if is_straight and abs(slope) <= _FASTEST_DRIFT and all(peak.is_decisive for peak in peaks):
        return _Lead(first, last, peaks[1].height, is_decisive=True)
    return None


def _window(signal: Signal, channel: int, start: int) -> Array:
    samples = signal.read(max(0, start), max(0, start + PROBE))
    return window_at(samples[channel], min(0, start))
