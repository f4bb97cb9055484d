"""Findings on a pair's levels: silence in the test, a gain, and a band-limited reference."""

from collections.abc import Iterator

import numpy as np

from peaqx.audio.alignment.probes import PROBE
from peaqx.audio.checks.spectra import Spectra
from peaqx.findings import Finding, Kind
from peaqx.units import RATE, Array

SILENT_POWER = 10 ** (-85 / 10)
"""Just above 16-bit dither."""

_FAR_BELOW = 10 ** (-30 / 10)
_HISS_POWER, _MUTED = 10 ** (-60 / 10), 10 ** (-40 / 10)  # A dead input has its own noise.
_DUCKED = 10 ** (-25 / 10)  # A low-pass does that to a consonant, but not for long.
PLAIN_POWER = 10 ** (-50 / 10)  # No noise gate shuts on this,
_PLAIN_SHARE = 10 ** (-10 / 10)  # nor on this share of a quiet reference's mean power.
_FEWEST_MISSED, _MISSED_SHARE, ALWAYS_MISSED = 2, 0.01, 8  # Windows of 85 ms.

_COSTLY_GAIN_DB = 0.49
"""From here on a plain gain costs a perfect copy about 0.1 of Basic's ODG."""
_ROUGH_GAIN_DB = 3.0  # Without the waveform, less may be the doing of the codec.
_FAINT_DB = -20.0
_SIDES = ("left", "right")


def is_silent(power: float, beside: float) -> bool:
    """Whether a mean power is no more than dither, and far below another."""
    return power < min(SILENT_POWER, beside * _FAR_BELOW)


def about_silence(ours: Array, theirs: Array, start: int) -> Iterator[Finding]:
    """On a test that has sound, but not everywhere that the reference has.

    `ours` and `theirs` are the powers of the reference and of the test, (channel, window), from
    the reference's sample `start` on.
    """
    if len(theirs) == 1:
        ours = ours.max(axis=0, keepdims=True)
    ours = np.broadcast_to(ours, theirs.shape)
    gain = min(1.0, float(theirs.max() / ours.max()))
    plain = ours > max(min(PLAIN_POWER, _PLAIN_SHARE * ours.mean()), SILENT_POWER / _FAR_BELOW)
    muted = theirs < np.minimum(_HISS_POWER, np.maximum(_MUTED * ours, SILENT_POWER) * gain)
    muted |= _long_runs(theirs < _DUCKED * ours * gain) & (ours > _PLAIN_SHARE * ours.mean())
    missed = plain & muted
    counts, enough = missed.sum(axis=1), _MISSED_SHARE * plain.sum(axis=1)
    channels = np.flatnonzero(counts >= np.clip(enough, _FEWEST_MISSED, ALWAYS_MISSED))
    if not len(channels):
        return
    is_one_sided = len(theirs) == 2 and muted[:, missed.any(axis=0)].min(axis=0).mean() < 0.5
    channel = int(counts.argmax())
    whose = f"The test's {_SIDES[channel]} channel" if is_one_sided else "The test"
    if is_one_sided and muted[channel][plain[channel]].all():
        yield Finding(Kind.silent_channel, f"{whose} is silent.")
        return
    first = int(missed[channel].argmax())
    seconds = (start + first * PROBE) / RATE
    when = f"for {counts[channel] * PROBE / RATE:.1f} s, first at {seconds:.1f} s"
    if theirs[channel, first:].max() < _HISS_POWER * gain:
        when = f"from {seconds:.1f} s on"
    text = f"{whose} is silent {when}, but the reference is not. The grade may miss that."
    yield Finding(Kind.silent_stretch, text)


def _long_runs(marked: Array) -> Array:
    """Those of the marked windows, (channel, window), that lie in a run of 0.7 s or more."""
    runs = np.cumsum(~marked, axis=1)
    lengths = [np.bincount(run, row)[run] for run, row in zip(runs, marked, strict=True)]
    return marked & (np.array(lengths) >= ALWAYS_MISSED)


def about_gain(spectra: Spectra, is_exact: bool) -> Iterator[Finding]:
    """`is_exact` if each channel of the test follows the waveform of its own in the reference."""
    gains, whose = spectra.exact_gains() if is_exact else [], "the test"
    if not gains:
        gain = spectra.rough_gain_db()
        if round(abs(gain), 1) < _ROUGH_GAIN_DB:
            return
    elif max(one.at_least for one in gains) < _COSTLY_GAIN_DB:
        return
    elif max(one.low for one in gains) - min(one.high for one in gains) >= _COSTLY_GAIN_DB:
        channel = int(np.argmax([one.at_least for one in gains]))
        gain, whose = gains[channel].middle, f"the test's {_SIDES[channel]} channel"
    else:
        gain = float(np.mean([one.middle for one in gains]))
    is_faint = round(gain, 1) <= _FAINT_DB
    yield Finding(
        Kind.faint_test if is_faint else Kind.level_offset,
        f"The levels differ: {whose} is {abs(gain):.1f} dB "
        f"{'louder' if gain > 0 else 'quieter'} than the reference, which "
        f"{'hides its faults from the grade' if is_faint else 'lowers the grade'}.",
    )


def about_bandwidth(spectra: Spectra) -> Iterator[Finding]:
    """On a reference that lacks the treble which Basic's two bandwidth MOVs are about."""
    if cutoff_hz := spectra.reference_cutoff_hz():
        yield Finding(
            Kind.narrow_band,
            f"The reference is band-limited, with nothing above about {cutoff_hz / 1000:.2g} kHz. "
            "Basic was made for full-band audio: its bandwidths count a resampler's residue as "
            "signal, and its grade can be off by more than 1. The model 2f suits such audio, and "
            "advanced needs no bandwidth either.",
        )
