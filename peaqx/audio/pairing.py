"""Two open signals become a pair: the same channels, one clock, and what is amiss with them."""

from collections.abc import Sequence

from peaqx.audio.alignment.excerpt import Excerpts
from peaqx.audio.alignment.search import Alignment, find_alignment
from peaqx.audio.checks.measurements import Watch
from peaqx.audio.checks.timing import about_content, about_coverage, about_mono
from peaqx.audio.signal import Signal
from peaqx.audio.views import View, missing_channel
from peaqx.errors import PeaqxError
from peaqx.findings import Finding, Kind, mask_of
from peaqx.units import Array


class Reference:
    """An open reference, with what the alignment of one test can leave for the next."""

    def __init__(self, signal: Signal, channels: Sequence[int] | None = None) -> None:
        self.whole = signal
        self.signal = _chosen(signal, channels)
        self.excerpts = Excerpts(self.signal)

    def close(self) -> None:
        self.signal.close()


class Pairing:
    """A `reference` and a `test` on the reference's clock, to be read onward from `start`.

    Both have `channels` channels. The test was `lag` samples late, and has been moved.
    """

    def __init__(self, reference: Signal, test: Signal, alignment: Alignment, move: bool) -> None:
        self._sources, self._alignment, self._move = (reference, test), alignment, move
        self._watch = Watch(reference, test, alignment)
        # Some of the ITU's conformance pairs are one sample apart, and are scored as they are.
        self.lag = alignment.lag if move and abs(alignment.lag) > 1 else 0
        self.start = max(0, -self.lag)
        self.channels = max(reference.channels, test.channels)
        self.reference: Signal = View(reference, self._rows(reference))
        self.test: Signal = _Watched(
            View(test, self._rows(test), self.lag), self._watch, move and alignment.inverted
        )

    def findings(self, stop: int) -> list[Finding]:
        """What is amiss with the pair, once it has been read to the reference's sample `stop`."""
        reference, test = self._sources
        self._watch.finish(stop)
        findings = [
            *about_content(self._watch, self._alignment, test, self._move),
            *about_coverage(reference, self.start, stop),
            *about_mono(reference, test),
        ]
        of_files = [*reference.warnings, *test.warnings]
        if not mask_of(findings) & Kind.level_offset.bit:  # Then a header's gain explains nothing.
            of_files = [one for one in of_files if one.kind is not Kind.header_gain]
        return list(dict.fromkeys([*of_files, *findings]))

    def _rows(self, signal: Signal) -> list[int] | None:
        return [0] * self.channels if signal.channels == 1 else None


def pair_up(
    reference: Reference, test: Signal, *, align: bool = True, channels: Sequence[int] | None = None
) -> Pairing:
    """Match the test's channels to the reference's, and move it onto the reference's clock.

    Without `align` the lag is still sought, so that a warning can name it.
    """
    most = max(reference.whole.channels, test.channels)
    # 0,1 must serve a corpus that has mono items beside its surround ones.
    if channels is not None and max(channels) >= most and sorted(channels) != [0, 1]:
        raise missing_channel(reference.whole, channels)
    test = _chosen(test, channels)
    return Pairing(reference.signal, test, find_alignment(reference.excerpts, test), align)


class _Watched(View):
    """The test, with its polarity put right. Reading it moves the watch along."""

    def __init__(self, source: Signal, watch: Watch, inverted: bool) -> None:
        super().__init__(source)
        self._watch, self._inverted = watch, inverted

    def read(self, start: int, stop: int) -> Array:
        self._watch.advance(start)
        samples = super().read(start, stop)
        return -samples if self._inverted else samples


def _chosen(signal: Signal, channels: Sequence[int] | None) -> Signal:
    """A signal that lacks the channels, and has no more than were asked for, is taken whole."""
    if channels is not None and not 1 <= len(channels) <= 2:
        raise PeaqxError(f"PEAQ is defined for 1 or 2 channels, but {len(channels)} were chosen.")
    if channels is not None and (
        max(channels) < signal.channels or signal.channels > len(channels)
    ):
        return View(signal, channels)
    if signal.channels > 2:
        raise PeaqxError(
            f"{signal.name} has {signal.channels} channels; PEAQ is defined for 1 or 2. "
            "Choose with --channels 0,1."
        )
    return signal
