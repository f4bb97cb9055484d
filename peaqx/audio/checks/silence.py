"""Checks for silence in the test where the reference has sound."""

from collections.abc import Iterator

import numpy as np

from peaqx.audio.alignment.excerpt import AUDIBLE, first_above
from peaqx.audio.alignment.probes import PROBE
from peaqx.audio.checks.channels import SIDES
from peaqx.audio.checks.measurements import (
    FAR_BELOW,
    LOUD_POWER,
    MANY_WINDOWS,
    SILENT_POWER,
    MeasuredPair,
)
from peaqx.findings import Finding, Kind
from peaqx.units import RATE, Array

_HISS_POWER, _MUTED = 10 ** (-60 / 10), 10 ** (-40 / 10)  # A dead input has its own noise.
_DUCKED = 10 ** (-25 / 10)  # A low-pass does that to a consonant, but not for long.
_LOUD_SHARE = 10 ** (-10 / 10)  # No noise gate shuts on this share of a signal's mean power.
_FEWEST_MISSED, _MISSED_SHARE = 2, 0.01  # Of the loud windows.


def check_silent_test(pair: MeasuredPair) -> Iterator[Finding]:
    """The test is silent wherever it overlaps the reference."""
    if pair.test_has_sound:
        return
    end = pair.first_window + pair.alignment.lag + (pair.windows + 1) * PROBE
    onset = first_above(pair.test, AUDIBLE, end)
    if onset is None:
        yield Finding(Kind.silent_test, "The test is silent.")
    else:
        yield Finding(
            Kind.silent_test,
            f"The test has no sound until {onset / RATE:.1f} s, when the reference is over, and "
            "what follows does not match the reference. Check that they are a pair.",
        )


def check_silent_stretches(pair: MeasuredPair) -> Iterator[Finding]:
    """The test has sound, but it or one of its channels is muted where the reference is loud."""
    reference, test = pair.powers
    if len(test) == 1:
        reference = reference.max(axis=0, keepdims=True)
    reference = np.broadcast_to(reference, test.shape)
    gain = min(1.0, float(test.max() / reference.max()))
    loud_for_reference = _LOUD_SHARE * reference.mean()
    loud = reference > max(min(LOUD_POWER, loud_for_reference), SILENT_POWER / FAR_BELOW)
    muted = test < np.minimum(_HISS_POWER, np.maximum(_MUTED * reference, SILENT_POWER) * gain)
    muted |= _long_runs(test < _DUCKED * reference * gain) & (reference > loud_for_reference)
    missed = loud & muted
    counts = missed.sum(axis=1)
    too_many = np.clip(_MISSED_SHARE * loud.sum(axis=1), _FEWEST_MISSED, MANY_WINDOWS)
    if (counts < too_many).all():
        return

    channel = int(counts.argmax())
    is_one_sided = len(test) == 2 and muted[:, missed.any(axis=0)].min(axis=0).mean() < 0.5
    whose = f"The test's {SIDES[channel]} channel" if is_one_sided else "The test"
    if is_one_sided and muted[channel][loud[channel]].all():
        yield Finding(Kind.silent_channel, f"{whose} is silent.")
        return
    first = int(missed[channel].argmax())
    seconds = (pair.first_window + first * PROBE) / RATE
    when = f"for {counts[channel] * PROBE / RATE:.1f} s, first at {seconds:.1f} s"
    if test[channel, first:].max() < _HISS_POWER * gain:
        when = f"from {seconds:.1f} s on"
    text = f"{whose} is silent {when}, but the reference is not. The grade may miss that."
    yield Finding(Kind.silent_stretch, text)


def _long_runs(marked: Array) -> Array:
    """Those of the marked windows, (channel, window), that lie in a run of many."""
    runs = np.cumsum(~marked, axis=1)
    lengths = [np.bincount(run, row)[run] for run, row in zip(runs, marked, strict=True)]
    return marked & (np.array(lengths) >= MANY_WINDOWS)
