"""Findings on a pair's timing, channels and overlap. Those on its levels are in `levels`."""

from collections.abc import Iterator

import numpy as np

from peaqx.audio.alignment.correlation import rows_of
from peaqx.audio.alignment.excerpt import AUDIBLE, first_above
from peaqx.audio.alignment.probes import PROBE
from peaqx.audio.alignment.search import Alignment, Basis
from peaqx.audio.checks.lag_tracking import Track
from peaqx.audio.checks.levels import (
    ALWAYS_MISSED,
    PLAIN_POWER,
    SILENT_POWER,
    about_bandwidth,
    about_gain,
    about_silence,
    is_silent,
)
from peaqx.audio.checks.measurements import Watch
from peaqx.audio.signal import Signal
from peaqx.findings import Finding, Kind
from peaqx.units import RATE, Array

_DUAL_MONO = 0.99
_UNSCORED_SHARE = 0.1
_UNSCORED_SAMPLES = 10 * RATE
_BLOCK = 360 * PROBE  # 31 s


def about_content(
    watch: Watch, alignment: Alignment, test: Signal, moved: bool
) -> Iterator[Finding]:
    """On timing, levels and channels; `moved` if aligning is on."""
    if watch.samples < PROBE:
        return
    ours, theirs = watch.powers()
    our_power, their_power = (float(one.mean(axis=1).max()) for one in (ours, theirs))
    if not our_power or is_silent(our_power, their_power):
        return
    if is_silent(their_power, our_power):
        yield _silent(test, watch.start + alignment.lag + watch.samples + PROBE)
    else:
        yield from _about_timing(watch.track, alignment, moved)
        silences = list(about_silence(ours, theirs, watch.start))
        in_step = alignment.basis is Basis.WAVEFORM
        stereo = list(_about_stereo(watch.products)) if in_step and len(watch.products) == 4 else []
        yield from (*silences, *stereo)
        if not silences:
            is_alike = len(ours) == len(theirs) or _is_dual_mono(watch.products, len(ours))
            is_exact = in_step and is_alike and not (stereo or watch.track.changes)
            yield from about_gain(watch.spectra, is_exact)
    if our_power > SILENT_POWER:
        yield from about_bandwidth(watch.spectra)


def _is_dual_mono(products: Array, reference_channels: int) -> bool:
    """Whether the stereo signal of a mixed pair has the same in both channels."""
    two = products[:2, :2] if reference_channels == 2 else products[1:, 1:]
    return bool(2 * two[0, 1] > _DUAL_MONO * two.trace())


def _silent(test: Signal, end: int) -> Finding:
    """The test was silent up to its sample `end`, and may go on."""
    if (onset := first_above(test, AUDIBLE, end)) is None:
        return Finding(Kind.silent_test, "The test is silent.")
    return Finding(
        Kind.silent_test,
        f"The test has no sound until {onset / RATE:.1f} s, when the reference is over, and what "
        "follows does not match the reference. Check that they are a pair.",
    )


def about_mono(reference: Signal, test: Signal) -> Iterator[Finding]:
    """On a pair with different numbers of channels."""
    if reference.channels != test.channels:
        mono, stereo = ("test", "reference") if test.channels == 1 else ("reference", "test")
        yield Finding(
            Kind.mono_with_stereo,
            f"The mono {mono} was compared with both channels of the stereo {stereo}.",
        )


def about_coverage(reference: Signal, start: int, stop: int) -> Iterator[Finding]:
    """On the reference's sound outside the overlap, which ran from `start` to `stop`."""
    if stop <= start:
        return
    after = _sound_in(reference, stop, None)  # This also puts a coded file's length right.
    before, tail = _sound_in(reference, 0, start), max(0, reference.length - stop)
    missed = {"starts late": start * bool(before[0]), "ends early": tail * bool(after[0])}
    total, enough = sum(missed.values()), min(_UNSCORED_SHARE * reference.length, _UNSCORED_SAMPLES)
    if total > enough or before[1] + after[1] >= ALWAYS_MISSED:
        how = " and ".join(words for words, samples in missed.items() if samples)
        yield Finding(
            Kind.unscored,
            f"{total / reference.length:.0%} of the reference ({total / RATE:.2f} of "
            f"{reference.length / RATE:.2f} s) goes unscored: the test {how}.",
        )


def _sound_in(signal: Signal, start: int, stop: int | None) -> tuple[bool, int]:
    """Whether a stretch has any sound, and how many loud windows, counted until they suffice."""
    has_sound, windows = False, 0
    while windows < ALWAYS_MISSED and (stop is None or start < stop):
        block = signal.read(start, min(start + _BLOCK, stop or start + _BLOCK))
        if not block.size:
            break
        has_sound |= bool(np.ptp(block, axis=1).max() > 2 * AUDIBLE)
        windows += int((rows_of(block, PROBE).var(axis=2).max(axis=0) > PLAIN_POWER).sum())
        start += _BLOCK
    return has_sound, windows


def _about_timing(track: Track, alignment: Alignment, moved: bool) -> Iterator[Finding]:
    lag = alignment.lag
    if not moved and abs(lag) > 1:
        yield Finding(
            Kind.not_aligned,
            f"The test is {abs(lag)} samples ({1000 * abs(lag) / RATE:.1f} ms) "
            f"{'late' if lag > 0 else 'early'} and alignment is off, which lowers the grade.",
        )
    if alignment.stretch:
        yield Finding(Kind.lag_changes, _wrong_speed(alignment.stretch))
    elif track.changes:
        yield Finding(Kind.lag_changes, _lag_change(track.points))
    elif track.lost_after is not None:
        yield Finding(
            Kind.lag_changes,
            f"The test stops following the reference after {track.lost_after / RATE:.1f} s: "
            "either the lag changes there (a cut or a dropout) or the content differs.",
        )
    elif alignment.basis is Basis.NOTHING:
        yield Finding(
            Kind.unrelated,
            "The files seem unrelated: no lag within 5 s makes them alike, so the test was not "
            "shifted. Check that they are a pair.",
        )
    elif alignment.basis is Basis.ENVELOPE:
        yield Finding(
            Kind.envelope_only,
            "The waveform is not preserved, only its envelope, which gives the lag to about 2 ms. "
            "PEAQ was not built for such codecs.",
        )


def _wrong_speed(stretch: float) -> str:
    return (
        f"The lag changes within the file: the test runs {100 * abs(1 / stretch - 1):.2g}% too "
        f"{'slow' if stretch > 1 else 'fast'} (clock drift, or a wrong sample rate). What is out "
        "of step is scored as distortion."
    )


def _lag_change(points: list[tuple[int, int]]) -> str:
    first = points[0][1]
    position, furthest = max(points, key=lambda point: abs(point[1] - first))
    return (
        f"The lag changes within the file, from {first} samples to {furthest} by "
        f"{position / RATE:.1f} s (a cut, a dropout or clock drift). What is out of step is "
        "scored as distortion."
    )


def _about_stereo(products: Array) -> Iterator[Finding]:
    """A swap turns over the side signal, however small that is beside the mid signal."""
    energies = np.diag(products)
    ours, theirs = (energies[at : at + 2].sum() - 2 * abs(products[at, at + 1]) for at in (0, 2))
    left, right = products[0, 2], products[1, 3]
    gain = abs(products[0, 3]) + abs(products[1, 2]) - abs(left) - abs(right)
    is_wide = min(ours / energies[:2].sum(), theirs / energies[2:].sum()) > 1e-4
    if is_wide and gain > 0.3 * np.sqrt(ours * theirs):
        yield Finding(
            Kind.channels_swapped, "The left and right channels of the test seem swapped."
        )
    elif left * right < -0.25 * np.sqrt(energies.prod()):
        yield Finding(
            Kind.inverted_channel,
            "One channel of the test has inverted polarity, which PEAQ does not hear.",
        )
