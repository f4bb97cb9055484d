"""The check for a plain gain between the reference and the test.

It compares the powers of *cells*: one third-octave band in one loud window. Only the lower half
of the bands counts, so that a loss of treble is no gain.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from peaqx.audio.alignment.search import Basis
from peaqx.audio.checks.channels import SIDES
from peaqx.audio.checks.measurements import MeasuredPair
from peaqx.findings import Finding, Kind
from peaqx.units import Array

_COSTLY_GAIN_DB = 0.49  # From here on a plain gain costs a perfect copy about 0.1 of Basic's ODG.
_ROUGH_GAIN_DB = 3.0  # Without the waveform, less may be the doing of the codec.
_FAINT_DB = -20.0
_LOUD = 10 ** (-20 / 10)  # Of the loudest window. Gates and separators lower the others.
_STRONG = 10 ** (-25 / 10)  # Of a window's strongest band. Codecs drop weaker ones.
_BESIDE_OTHER_CHANNEL = 0.1  # Joint stereo changes the weaker channel of a band.
_COHERENT, _NOT_EMPTY = 0.95, 10 ** (-70 / 10)
_FEWEST_CELLS = 8
_DUAL_MONO = 0.99


class _GainQuartiles(NamedTuple):
    """The quartiles of the test's level over the reference's, in dB, across cells."""

    low: float
    middle: float
    high: float

    @property
    def at_least(self) -> float:
        """The size that three quarters of the cells reach, less half their spread.

        For a plain gain it is that gain. A filter, a dropout or a codec's noise leaves it near 0.
        """
        return max(self.low, -self.high) - (self.high - self.low) / 2


def check_gain(pair: MeasuredPair, earlier: list[Finding]) -> Iterator[Finding]:
    """The test, or one of its channels, is louder or quieter than the reference.

    `earlier` are the pair's findings so far. Silence in the test is not reported again as a gain.
    """
    kinds = {finding.kind for finding in earlier}
    if kinds & {Kind.silent_stretch, Kind.silent_channel}:
        return
    levels = pair.band_powers[0].sum(axis=(0, 2))
    powers = pair.band_powers[:, :, levels >= _LOUD * levels.max()]
    gains = _exact_gains(powers) if _channels_match(pair, kinds) else []
    whose = "the test"
    if not gains:
        gain = _rough_gain_db(powers)
        if round(abs(gain), 1) < _ROUGH_GAIN_DB:
            return
    elif max(one.at_least for one in gains) < _COSTLY_GAIN_DB:
        return
    elif max(one.low for one in gains) - min(one.high for one in gains) >= _COSTLY_GAIN_DB:
        channel = int(np.argmax([one.at_least for one in gains]))
        gain, whose = gains[channel].middle, f"the test's {SIDES[channel]} channel"
    else:
        gain = float(np.mean([one.middle for one in gains]))
    is_faint = round(gain, 1) <= _FAINT_DB
    yield Finding(
        Kind.faint_test if is_faint else Kind.level_offset,
        f"The levels differ: {whose} is {abs(gain):.1f} dB "
        f"{'louder' if gain > 0 else 'quieter'} than the reference, which "
        f"{'hides its faults from the grade' if is_faint else 'lowers the grade'}.",
    )


def _channels_match(pair: MeasuredPair, kinds: set[Kind]) -> bool:
    """Whether each channel of the test follows the waveform of its own in the reference."""
    if pair.alignment.basis is not Basis.WAVEFORM or pair.tracker.lag_changes:
        return False
    if pair.reference.channels == pair.test.channels:
        return not kinds & {Kind.channels_swapped, Kind.inverted_channel}
    stereo = pair.products[:2, :2] if pair.reference.channels == 2 else pair.products[1:, 1:]
    return bool(2 * stereo[0, 1] > _DUAL_MONO * stereo.trace())


def _exact_gains(powers: Array) -> list[_GainQuartiles]:
    """The gain of each channel, in the cells that keep their waveform, if there are enough."""
    reference, test, cross = powers
    kept = cross**2 > _COHERENT * reference * test
    kept &= reference > _BESIDE_OTHER_CHANNEL * reference.max(axis=0)
    kept &= reference > _NOT_EMPTY * reference.max(axis=(0, 2), keepdims=True)
    gains = []
    for channel, used in enumerate(_lower_half(kept)):
        if used.sum() >= _FEWEST_CELLS:
            ratios = _ratios_db(reference[channel], test[channel], used)
            gains.append(_GainQuartiles(*np.percentile(ratios, [25, 50, 75]).tolist()))
    return gains


def _rough_gain_db(powers: Array) -> float:
    """The median gain of both channels together, in the cells where the reference is strong."""
    reference, test, _ = powers.sum(axis=1)
    used = _lower_half((reference > _STRONG * reference.max(axis=1, keepdims=True)) & (test > 0))
    return float(np.median(_ratios_db(reference, test, used))) if used.any() else 0.0


def _ratios_db(reference: Array, test: Array, used: Array) -> Array:
    """No cell counts as quieter than the test is as a whole, so that a loss of bass is no gain."""
    whole = min(1.0, test.sum() / reference.sum())
    return 10 * np.log10(np.maximum(test[used] / reference[used], whole))


def _lower_half(chosen: Array) -> Array:
    """The lower half of the bands that are chosen in each window. Both are (..., band) flags."""
    return chosen & (2 * np.cumsum(chosen, axis=-1) <= chosen.sum(axis=-1, keepdims=True) + 1)
