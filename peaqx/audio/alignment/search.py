"""The lag of a test: a cheap search that settles most pairs, and dearer ones for the rest."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from itertools import product

import numpy as np
import soxr

from peaqx.audio.alignment.correlation import best_lag, best_match, coefficient, inner, overlap
from peaqx.audio.alignment.envelope import HOP, Match
from peaqx.audio.alignment.excerpt import LONGEST_LAG, Excerpt, Excerpts
from peaqx.audio.alignment.probes import PROBE, Peak, cross_spectra, curves_of, peak_of
from peaqx.audio.alignment.speed import stretch_of
from peaqx.audio.signal import Signal
from peaqx.units import RATE, Array

_FEW_PROBES, _MANY_PROBES = 8, 48
_GROUPS = 4
_CLEAR_RIVAL = 0.75  # An envelope with a rival above this may be that of a loop.
_CLEAR_STRENGTH = 0.3  # Below it, that of a steady sound, which has no shape to match.
_LONE_RIVAL = 0.45  # Unrelated envelopes have rivals of 0.5 and more.
# A tone is too periodic for probes, so its correlation coefficient must do. Vocoded speech can
# reach 0.65 on the strength of one vowel.
_TONE_FIT, _TONE_FIT_BESIDE_ENVELOPE = 0.65, 0.8
_NO_SWAP_FIT, _SWAP_RESIDUAL = 0.999, 0.5  # The other channel must leave half the misfit.
_LOST_CHANNEL, _HELD_CHANNEL = 1e-5, 1e-3  # Energies, beside that of the other channel.
_MOST_STEPS = 3
_CODEC_DELAY = RATE // 4
_CLIP_HOPS = RATE // 2 // HOP
_CLIP_FIT = 0.95  # The overlap may be as short as the clip, and one held note.


class Basis(Enum):
    """What a lag rests on."""

    WAVEFORM = "waveform"
    ENVELOPE = "envelope"
    NOTHING = "nothing"


@dataclass(frozen=True)
class Alignment:
    """How a test lies against its reference."""

    basis: Basis
    lag: int = 0
    """Samples by which the test is late."""
    inverted: bool = False
    crossed: bool = False
    """Whether the reference's loudest channel is best matched by the test's other one."""
    stretch: float | None = None
    """The factor by which the test lasts longer, if the waveforms meet only once it is undone."""


def find_alignment(excerpts: Excerpts, test: Signal) -> Alignment:
    """Align `test` on the first of the reference's excerpts that it resembles."""
    found = Alignment(Basis.NOTHING)
    for reference in excerpts:
        start, stop = reference.start, reference.stop
        pair = _alike(reference, Excerpt(test.read(start, stop), start, stop))
        found = _align(*pair)
        if found.basis is not Basis.WAVEFORM and all(one.energies.any() for one in pair):
            found = _reconsidered(found, *pair)
        if found.basis is not Basis.NOTHING or found.stretch:
            break
    if found.basis is Basis.WAVEFORM or found.stretch or _is_codec_delay(found):
        return found
    return _by_first_sounds(excerpts, test, found)


def _alike(reference: Excerpt, test: Excerpt) -> tuple[Excerpt, Excerpt]:
    """Both with the same channels, and without one that only the test has lost."""
    if len(reference.samples) != len(test.samples):
        return reference.mono, test.mono
    ours, theirs = (one.energies.sum(axis=1) for one in (reference, test))
    if theirs.min() < _LOST_CHANNEL * theirs.max() and ours.min() > _HELD_CHANNEL * ours.max():
        return reference.only(test.loudest_channel), test.only(test.loudest_channel)
    return reference, test


def _by_first_sounds(excerpts: Excerpts, test: Signal, so_far: Alignment) -> Alignment:
    """For a long lead-in before one of the two: lay the test's sound on the reference's."""
    for ours, theirs in product(excerpts, Excerpts(test)):
        if shift := theirs.start - ours.start:
            found = _align(*_alike(ours, theirs))
            found = replace(found, lag=found.lag + shift)
            if found.basis is Basis.WAVEFORM:
                return found
            if found.basis is Basis.ENVELOPE and so_far.basis is Basis.NOTHING:
                so_far = found
    return so_far


def _is_codec_delay(found: Alignment) -> bool:
    return found.basis is Basis.ENVELOPE and abs(found.lag) < _CODEC_DELAY


def _align(reference: Excerpt, test: Excerpt) -> Alignment:
    if not (reference.energies.any() and test.energies.any()):
        return Alignment(Basis.NOTHING)
    if _are_equal(reference.samples, test.samples):
        return Alignment(Basis.WAVEFORM)
    rough = reference.envelope.match(test.envelope, LONGEST_LAG)
    if rough.rival < _CLEAR_RIVAL and rough.strength >= _CLEAR_STRENGTH:
        found = _Probing(reference, test, rough.lag, _FEW_PROBES)
        if found.peak.is_decisive:
            return found.alignment(found.peak)
    return _align_in_doubt(reference, test)


def _align_in_doubt(reference: Excerpt, test: Excerpt) -> Alignment:
    """For loops and tones, vocoders, heavy noise, cuts, and files that are no pair."""
    ours = reference.samples[reference.loudest_channel]
    bands = reference.band_envelope.match(test.band_envelope, LONGEST_LAG)
    is_related = _stands_alone(bands) or bands.strength >= 0.5
    near_envelope = _Probing(reference, test, bands.lag, _MANY_PROBES)
    fallback = near_envelope.trusted() or (
        _by_envelope(bands) if is_related else Alignment(Basis.NOTHING)
    )
    if _stands_alone(bands):
        lag = bands.lag + near_envelope.peak.offset
        if fallback.basis is Basis.WAVEFORM or all(
            abs(coefficient(ours, theirs, lag)) < _TONE_FIT for theirs in test.samples
        ):
            return fallback
    lag, fit = _by_correlation(reference, test)
    probing = _Probing(reference, test, lag, _MANY_PROBES)
    if found := probing.trusted():
        # With a poor fit, this may be the repeat of a note whose true place overlaps too little.
        other = _by_clip(reference, test) if fit < _TONE_FIT else None
        theirs = test.samples[reference.loudest_channel]
        return other if other and abs(coefficient(ours, theirs, other.lag)) >= _CLIP_FIT else found
    if fit >= (_TONE_FIT_BESIDE_ENVELOPE if is_related else _TONE_FIT):
        return probing.alignment_at(lag)
    return fallback


def _by_correlation(reference: Excerpt, test: Excerpt) -> tuple[int, float]:
    """The lag of the full correlation, and the size of its coefficient there.

    One channel is set against one: the phase of a tone in a mix of two is that of neither.
    """
    own = reference.loudest_channel
    ours, best = reference.samples[own], (0, 0.0)
    for theirs in np.roll(test.samples, -own, axis=0):
        lag = best_lag(ours, theirs, LONGEST_LAG)
        fit = abs(coefficient(ours, theirs, lag))
        if 1 - fit < (1 - best[1]) * _SWAP_RESIDUAL or not best[1]:
            best = lag, fit
        if fit >= _NO_SWAP_FIT:
            break
    return best


def _reconsidered(found: Alignment, reference: Excerpt, test: Excerpt) -> Alignment:
    """Before blaming a vocoder or the wrong file, rule out a distant lag and a wrong speed."""
    by_clip = None if _is_codec_delay(found) else _by_clip(reference, test)
    return by_clip or replace(found, stretch=_proven_stretch(reference, test))


def _by_clip(reference: Excerpt, test: Excerpt) -> Alignment | None:
    """Seek the test's loudest half second: for a short overlap, or a lag beyond the reach."""
    channel = reference.loudest_channel
    ours, theirs = reference.samples[channel], test.samples[channel]
    running = np.cumsum(test.energies[channel], dtype=np.float64)
    if len(running) <= _CLIP_HOPS:
        return None
    start = int((running[_CLIP_HOPS:] - running[:-_CLIP_HOPS]).argmax()) * HOP
    lag = start - best_match(theirs[start : start + _CLIP_HOPS * HOP], ours, min(start, len(ours)))
    probing = _Probing(reference, test, lag, _FEW_PROBES)
    if probing.peak.is_decisive:
        return probing.alignment(probing.peak)
    return probing.alignment_at(lag) if abs(coefficient(ours, theirs, lag)) >= _CLIP_FIT else None


def _proven_stretch(reference: Excerpt, test: Excerpt) -> float | None:
    """A wrong speed blurs every probe of a tonal sound, as a vocoder would."""
    channel = reference.loudest_channel
    if (stretch := stretch_of(reference.samples[channel], test.samples[channel])) is None:
        return None
    samples = np.stack([soxr.resample(row, stretch, 1, "LQ") for row in test.samples])
    undone = Excerpt(samples, test.start, test.stop)
    probing = _Probing(reference, undone, _align(reference, undone).lag, _MANY_PROBES)
    return stretch if probing.peak.is_high else None


def _are_equal(first: Array, second: Array) -> bool:
    return np.array_equal(first[:, ::997], second[:, ::997]) and np.array_equal(first, second)


def _stands_alone(match: Match) -> bool:
    return match.rival < _LONE_RIVAL and match.strength >= 0.1


def _by_envelope(match: Match) -> Alignment:
    """A lag within the envelope's own uncertainty is no reason to move the test."""
    return Alignment(Basis.ENVELOPE, match.lag if abs(match.lag) > HOP else 0)


class _Probing:
    """Probes of the reference's loudest channel against the test's, near a supposed lag."""

    def __init__(self, reference: Excerpt, test: Excerpt, lag: int, most: int) -> None:
        self._reference, self._test, self._lag = reference, test, lag
        last = max(0, min(reference.length, test.length - lag))
        first = min(max(0, -lag), last)
        starts, spectra = reference.probes(first, last, most)
        if last - first < min(4 * PROBE, reference.length // 2, test.length // 2):
            spectra[:] = 0  # The cut ends of any two files look alike.
        crosses = [
            cross_spectra(spectra, test.spectra(channel, starts + lag))
            for channel in range(len(test.samples))
        ]
        peaks = [peak_of(curves_of(cross.mean(axis=0))) for cross in crosses]
        own = min(reference.loudest_channel, len(peaks) - 1)
        other = len(peaks) - 1 - own
        self._crossed = peaks[other].height > peaks[own].height + 0.1
        self._channel = other if self._crossed else own
        self._cross, self.peak = crosses[self._channel], peaks[self._channel]

    def trusted(self) -> Alignment | None:
        peak = self._trusted_peak()
        return None if peak is None else self.alignment(peak)

    def _trusted_peak(self) -> Peak | None:
        """A decisive peak; or a low one that recurs (noise); or a high one in a part (cuts)."""
        if self.peak.is_decisive:
            return self.peak
        if len(self._cross) < 4 * _GROUPS:
            return None
        recurring = sum(abs(part.offset - self.peak.offset) <= 1 for part in self._parts(_GROUPS))
        if recurring >= _GROUPS - 1 and self.peak.rival <= 0.7:
            return self.peak
        parts = [part for part in self._parts(2 * _GROUPS) if part.is_decisive]
        return next((part for part in parts if part.height >= 0.75), None)

    def alignment(self, peak: Peak) -> Alignment:
        """The alignment at a peak, or at the top of the plain correlation if that is beside it.

        The two differ where a codec delays some frequencies more than others.
        """
        found = Alignment(Basis.WAVEFORM, self._lag + peak.offset, peak.inverted, self._crossed)
        if abs(found.lag) <= 1:
            return found
        height = cache(lambda lag: self._product(lag) * (-1 if peak.inverted else 1))
        lag = found.lag
        for _ in range(_MOST_STEPS + 1):
            lag, last = max((lag, lag - 1, lag + 1), key=height), lag
            if lag == last:
                return replace(found, lag=lag)
        return found

    def alignment_at(self, lag: int) -> Alignment:
        return Alignment(Basis.WAVEFORM, lag, self._product(lag) < 0, self._crossed)

    def _parts(self, count: int) -> list[Peak]:
        groups = np.array_split(self._cross, count)
        return [peak_of(curves_of(group.mean(axis=0))) for group in groups]

    def _product(self, lag: int) -> float:
        ours = self._reference.samples[self._reference.loudest_channel]
        return inner(*overlap(ours, self._test.samples[self._channel], lag))
