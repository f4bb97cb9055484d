"""Checks of a pair's timing.

A lag may be left in, change, or not be found, and the test may start late or end early.
"""

from collections.abc import Iterator

from peaqx.audio.alignment.search import Basis
from peaqx.audio.checks.measurements import MANY_WINDOWS, MeasuredPair, sound_in
from peaqx.findings import Finding, Kind
from peaqx.units import RATE

_MOST_SHARE, _MOST_SAMPLES = 0.1, 10 * RATE  # Of faint sound, that may go unscored.


def check_unaligned(pair: MeasuredPair) -> Iterator[Finding]:
    """The test is late or early, and alignment is off."""
    lag = pair.alignment.lag
    if not pair.is_aligned and abs(lag) > 1:
        yield Finding(
            Kind.not_aligned,
            f"The test is {abs(lag)} samples ({1000 * abs(lag) / RATE:.1f} ms) "
            f"{'late' if lag > 0 else 'early'} and alignment is off, which lowers the grade.",
        )


def check_lag(pair: MeasuredPair) -> Iterator[Finding]:
    """No single lag makes the waveforms match throughout. Only the most telling cause is named."""
    stretch, tracker = pair.alignment.stretch, pair.tracker
    if stretch:
        yield Finding(
            Kind.lag_changes,
            f"The lag changes within the file: the test runs {100 * abs(1 / stretch - 1):.2g}% too "
            f"{'slow' if stretch > 1 else 'fast'} (clock drift, or a wrong sample rate). What is "
            "out of step is scored as distortion.",
        )
    elif tracker.lag_changes:
        first = tracker.lags[0][1]
        position, furthest = max(tracker.lags, key=lambda point: abs(point[1] - first))
        yield Finding(
            Kind.lag_changes,
            f"The lag changes within the file, from {first} samples to {furthest} by "
            f"{position / RATE:.1f} s (a cut, a dropout or clock drift). What is out of step is "
            "scored as distortion.",
        )
    elif tracker.lost_after is not None:
        yield Finding(
            Kind.lag_changes,
            f"The test stops following the reference after {tracker.lost_after / RATE:.1f} s: "
            "either the lag changes there (a cut or a dropout) or the content differs.",
        )
    elif pair.alignment.basis is Basis.NOTHING:
        yield Finding(
            Kind.unrelated,
            "The files seem unrelated: no lag within 5 s makes them alike, so the test was not "
            "shifted. Check that they are a pair.",
        )
    elif pair.alignment.basis is Basis.ENVELOPE:
        yield Finding(
            Kind.envelope_only,
            "The waveform is not preserved, only its envelope, which gives the lag to about 2 ms. "
            "PEAQ was not built for such codecs.",
        )


def check_coverage(pair: MeasuredPair) -> Iterator[Finding]:
    """The reference has sound before the test starts or after it ends: much, or some loud."""
    if pair.stop <= pair.start:
        return
    before, after = pair.sound_before, sound_in(pair.reference, pair.stop)
    length = pair.reference.length  # Reading on has put a coded file's length right.
    missed = {
        "starts late": pair.start if before.is_audible else 0,
        "ends early": max(0, length - pair.stop) if after.is_audible else 0,
    }
    total = sum(missed.values())
    is_long = total > min(_MOST_SHARE * length, _MOST_SAMPLES)
    if is_long or before.loud_windows + after.loud_windows >= MANY_WINDOWS:
        how = " and ".join(words for words, samples in missed.items() if samples)
        yield Finding(
            Kind.unscored,
            f"{total / length:.0%} of the reference ({total / RATE:.2f} of "
            f"{length / RATE:.2f} s) goes unscored: the test {how}.",
        )
