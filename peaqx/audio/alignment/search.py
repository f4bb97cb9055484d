"""The lag of a test: a cheap search that settles most pairs, and costlier ones for the rest.

The cheap search takes a rough lag from the level envelopes, and makes it exact with a few probes.
If that leaves a doubt, these follow: the envelopes of 12 bands with many probes, the full
correlation, a search for the test's loudest half second, and a search for a wrong speed. Last, the
test's first sound is laid on the reference's, however far apart they are.
"""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from itertools import product

import numpy as np
import soxr

from peaqx.audio.alignment import correlation
from peaqx.audio.alignment.correlation import fit_at
from peaqx.audio.alignment.envelope import HOP, match_envelopes
from peaqx.audio.alignment.excerpt import LONGEST_LAG, Excerpt, Excerpts
from peaqx.audio.alignment.probes import PROBE, Peak, cross_spectra, curves_of, peak_of, spectra_at
from peaqx.audio.signal import Signal
from peaqx.units import RATE, Array

_FEW_PROBES, _MANY_PROBES = 8, 48
_GROUPS = 4  # Into which many probes are divided, to see whether their peak recurs.
# A tone is too periodic for probes, so its correlation coefficient must do. Vocoded speech can
# reach 0.65 on the strength of one vowel.
_TONE_FIT, _TONE_FIT_BESIDE_ENVELOPE = 0.65, 0.8
_NO_SWAP_FIT, _SWAP_RESIDUAL = 0.999, 0.5  # The other channel must leave half the misfit.
_LOST_CHANNEL, _KEPT_CHANNEL = 1e-5, 1e-3  # Energies, as shares of that of the other channel.
_MOST_STEPS = 3  # Samples between the probes' peak and that of the plain correlation.
_LONGEST_CODEC_DELAY = RATE // 4
_CLIP_HOPS = RATE // 2 // HOP
_CLIP_FIT = 0.95  # The overlap may be as short as the clip, and one held note.


class Basis(Enum):
    """What matches at the lag that was found."""

    WAVEFORM = "waveform"
    ENVELOPE = "envelope"
    NOTHING = "nothing"


@dataclass(frozen=True)
class Alignment:
    """How a test lies against its reference.

    Attributes:
        basis: What matches. Only the waveform gives the lag to the sample.
        lag: The samples by which the test is late.
        inverted: Whether the test has the opposite polarity.
        swapped: Whether the reference's loudest channel is best matched by the test's other one.
        stretch: The factor by which the test lasts longer, if the waveforms match only once that
            is undone.
    """

    basis: Basis
    lag: int = 0
    inverted: bool = False
    swapped: bool = False
    stretch: float | None = None

    @property
    def is_vocoder_delay(self) -> bool:
        """Whether only the envelopes match, at a lag that a codec may well have."""
        return self.basis is Basis.ENVELOPE and abs(self.lag) < _LONGEST_CODEC_DELAY


def find_alignment(excerpts: Excerpts, test: Signal) -> Alignment:
    """Align `test` on the first of the reference's excerpts that it resembles."""
    found = Alignment(Basis.NOTHING)
    for excerpt in excerpts:
        pair = _with_same_channels(excerpt, Excerpt.of(test, excerpt.start, excerpt.stop))
        found = _align(*pair)
        # Before blaming a vocoder or the wrong file, rule out a distant lag and a wrong speed.
        if found.basis is not Basis.WAVEFORM and all(one.energies.any() for one in pair):
            by_clip = None if found.is_vocoder_delay else _by_clip(*pair)
            found = by_clip or replace(found, stretch=_confirmed_stretch(*pair))
        if found.basis is not Basis.NOTHING or found.stretch:
            break
    if found.basis is Basis.WAVEFORM or found.stretch or found.is_vocoder_delay:
        return found
    return _by_first_sounds(excerpts, test, found)


def _with_same_channels(reference: Excerpt, test: Excerpt) -> tuple[Excerpt, Excerpt]:
    """Both as mono if one is, and without a channel that only the test has lost."""
    if len(reference.samples) != len(test.samples):
        return reference.mono, test.mono
    reference_energy, test_energy = reference.energies.sum(axis=1), test.energies.sum(axis=1)
    test_lacks_one = test_energy.min() < _LOST_CHANNEL * test_energy.max()
    if test_lacks_one and reference_energy.min() > _KEPT_CHANNEL * reference_energy.max():
        return reference.only(test.loudest_channel), test.only(test.loudest_channel)
    return reference, test


def _align(reference: Excerpt, test: Excerpt) -> Alignment:
    if not (reference.energies.any() and test.energies.any()):
        return Alignment(Basis.NOTHING)
    if _are_equal(reference.samples, test.samples):
        return Alignment(Basis.WAVEFORM)
    rough = match_envelopes(reference.envelope, test.envelope, LONGEST_LAG)
    if rough.is_worth_probing:
        probes = _Probes(reference, test, rough.lag, _FEW_PROBES)
        if probes.peak.is_decisive:
            return probes.alignment(probes.peak)
    return _align_in_doubt(reference, test)


def _are_equal(first: Array, second: Array) -> bool:
    """A few samples are compared first, which settles it for nearly all pairs."""
    return np.array_equal(first[:, ::997], second[:, ::997]) and np.array_equal(first, second)


def _align_in_doubt(reference: Excerpt, test: Excerpt) -> Alignment:
    """For loops and tones, vocoders, heavy noise, cuts, and files that are no pair."""
    channel = reference.loudest_channel
    samples = reference.samples[channel]
    bands = match_envelopes(reference.band_envelope, test.band_envelope, LONGEST_LAG)
    by_envelope = Alignment(Basis.NOTHING)
    if bands.shows_relation:
        # A lag within the envelope's own uncertainty is no reason to move the test.
        by_envelope = Alignment(Basis.ENVELOPE, bands.lag if abs(bands.lag) > HOP else 0)
    probes = _Probes(reference, test, bands.lag, _MANY_PROBES)
    fallback = probes.trusted_alignment() or by_envelope
    if bands.is_unambiguous:
        if fallback.basis is Basis.WAVEFORM:
            return fallback
        lag = bands.lag + probes.peak.offset
        if all(fit_at(samples, row, lag) < _TONE_FIT for row in test.samples):
            return fallback

    lag, fit = _by_correlation(reference, test)
    probes = _Probes(reference, test, lag, _MANY_PROBES)
    if found := probes.trusted_alignment():
        # With a poor fit, this may be the repeat of a note whose true place overlaps too little.
        by_clip = _by_clip(reference, test) if fit < _TONE_FIT else None
        if by_clip and fit_at(samples, test.samples[channel], by_clip.lag) >= _CLIP_FIT:
            return by_clip
        return found
    if fit >= (_TONE_FIT_BESIDE_ENVELOPE if bands.shows_relation else _TONE_FIT):
        return probes.alignment_at(lag)
    return fallback


def _by_correlation(reference: Excerpt, test: Excerpt) -> tuple[int, float]:
    """The lag of the full correlation, and the magnitude of its coefficient there.

    The reference's loudest channel is set against the same one of the test, and then against the
    other. A mix would not do: the phase of a tone in it is that of neither channel.
    """
    samples = reference.samples[reference.loudest_channel]
    best_lag, best_fit = 0, 0.0
    for row in np.roll(test.samples, -reference.loudest_channel, axis=0):
        lag = correlation.best_lag(samples, row, LONGEST_LAG)
        fit = fit_at(samples, row, lag)
        if 1 - fit < (1 - best_fit) * _SWAP_RESIDUAL or not best_fit:
            best_lag, best_fit = lag, fit
        if fit >= _NO_SWAP_FIT:
            break
    return best_lag, best_fit


def _by_clip(reference: Excerpt, test: Excerpt) -> Alignment | None:
    """Seek the test's loudest half second: for a short overlap, or a lag beyond the reach."""
    channel = reference.loudest_channel
    samples, test_samples = reference.samples[channel], test.samples[channel]
    running = np.cumsum(test.energies[channel], dtype=np.float64)
    if len(running) <= _CLIP_HOPS:
        return None
    start = int((running[_CLIP_HOPS:] - running[:-_CLIP_HOPS]).argmax()) * HOP
    clip = test_samples[start : start + _CLIP_HOPS * HOP]
    lag = start - correlation.locate_clip(clip, samples, min(start, len(samples)))
    probes = _Probes(reference, test, lag, _FEW_PROBES)
    if probes.peak.is_decisive:
        return probes.alignment(probes.peak)
    return probes.alignment_at(lag) if fit_at(samples, test_samples, lag) >= _CLIP_FIT else None


def _confirmed_stretch(reference: Excerpt, test: Excerpt) -> float | None:
    """The factor of a wrong speed, if the waveforms match once the test is resampled by it.

    A wrong speed blurs every probe of a tonal sound, and would otherwise pass for a vocoder.
    """
    channel = reference.loudest_channel
    stretch = correlation.stretch_of(reference.samples[channel], test.samples[channel])
    if stretch is None:
        return None
    samples = np.stack([soxr.resample(row, stretch, 1, "LQ") for row in test.samples])
    resampled = Excerpt(samples, test.start, test.stop)
    probes = _Probes(reference, resampled, _align(reference, resampled).lag, _MANY_PROBES)
    return stretch if probes.peak.is_high else None


def _by_first_sounds(excerpts: Excerpts, test: Signal, so_far: Alignment) -> Alignment:
    """For a long lead-in before one of the two: lay the test's own excerpts on the reference's."""
    for excerpt, test_excerpt in product(excerpts, Excerpts(test)):
        if shift := test_excerpt.start - excerpt.start:
            found = _align(*_with_same_channels(excerpt, test_excerpt))
            found = replace(found, lag=found.lag + shift)
            if found.basis is Basis.WAVEFORM:
                return found
            if found.basis is Basis.ENVELOPE and so_far.basis is Basis.NOTHING:
                so_far = found
    return so_far


class _Probes:
    """Up to `most` probes of the reference's loudest channel against the test, near `lag`.

    Attributes:
        peak: The peak of their mean curve, for the channel of the test that matches best.
    """

    def __init__(self, reference: Excerpt, test: Excerpt, lag: int, most: int) -> None:
        last = max(0, min(reference.length, test.length - lag))
        first = min(max(0, -lag), last)
        starts = reference.probe_starts(first, last, most)
        samples = reference.samples[reference.loudest_channel]
        spectra = spectra_at(samples, starts)
        if last - first < min(4 * PROBE, reference.length // 2, test.length // 2):
            spectra[:] = 0  # The cut ends of any two files look alike.
        crosses = [cross_spectra(spectra, spectra_at(row, starts + lag)) for row in test.samples]
        peaks = [_mean_peak(cross) for cross in crosses]
        same = min(reference.loudest_channel, len(peaks) - 1)
        other = len(peaks) - 1 - same
        self._swapped = peaks[other].height > peaks[same].height + 0.1
        channel = other if self._swapped else same
        self._reference, self._test, self._lag = samples, test.samples[channel], lag
        self._cross, self.peak = crosses[channel], peaks[channel]

    def trusted_alignment(self) -> Alignment | None:
        """The alignment at a peak that cannot be chance, if there is one.

        In heavy noise the peak is low, but recurs in most groups of probes. With cuts it is high
        in one group only.
        """
        if self.peak.is_decisive:
            return self.alignment(self.peak)
        if len(self._cross) < 4 * _GROUPS:
            return None
        recurring = sum(abs(one.offset - self.peak.offset) <= 1 for one in self._peaks(_GROUPS))
        if recurring >= _GROUPS - 1 and self.peak.second_peak <= 0.7:
            return self.alignment(self.peak)
        for peak in self._peaks(2 * _GROUPS):
            if peak.is_decisive and peak.height >= 0.75:
                return self.alignment(peak)
        return None

    def alignment(self, peak: Peak) -> Alignment:
        """The alignment at a peak, or at the top of the plain correlation if that is beside it.

        The two differ where a codec delays some frequencies more than others.
        """
        found = Alignment(Basis.WAVEFORM, self._lag + peak.offset, peak.inverted, self._swapped)
        if abs(found.lag) <= 1:
            return found
        height = cache(lambda lag: self._product(lag) * (-1 if peak.inverted else 1))
        lag = found.lag
        for _ in range(_MOST_STEPS + 1):
            uphill = max((lag, lag - 1, lag + 1), key=height)
            if uphill == lag:
                return replace(found, lag=lag)
            lag = uphill
        return found

    def alignment_at(self, lag: int) -> Alignment:
        """The alignment at a lag that another method has found."""
        return Alignment(Basis.WAVEFORM, lag, self._product(lag) < 0, self._swapped)

    def _peaks(self, groups: int) -> list[Peak]:
        return [_mean_peak(group) for group in np.array_split(self._cross, groups)]

    def _product(self, lag: int) -> float:
        return correlation.inner(*correlation.overlap(self._reference, self._test, lag))


def _mean_peak(cross: Array) -> Peak:
    return peak_of(curves_of(cross.mean(axis=0)))
