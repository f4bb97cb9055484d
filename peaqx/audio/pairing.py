"""Two open signals become a pair with the same channels, on the reference's clock."""

from collections.abc import Sequence

from peaqx.audio.alignment.excerpt import Excerpts
from peaqx.audio.alignment.search import Alignment, find_alignment
from peaqx.audio.checks.check_pair import check_pair
from peaqx.audio.checks.measurements import MeasuredPair
from peaqx.audio.signal import Signal, View, missing_channel
from peaqx.errors import PeaqxError
from peaqx.findings import Finding
from peaqx.units import Array


class Reference:
    """An open reference, which any number of tests can be paired with.

    Attributes:
        whole: The signal as it was opened.
        signal: Its chosen channels.
        excerpts: The stretches on which tests are aligned. They are analysed once for all tests.
    """

    def __init__(self, signal: Signal, channels: Sequence[int] | None = None) -> None:
        self.whole = signal
        self.signal = _chosen_channels(signal, channels)
        self.excerpts = Excerpts(self.signal)


class Pairing:
    """A reference and a test on the reference's clock, to be read onward from `start`.

    Attributes:
        reference: The reference, with `channels` channels.
        test: The test likewise, shifted by `lag` and with its polarity put right.
        lag: The samples by which the test was late; 0 if it has not been shifted.
        start: The first sample of the reference that the test covers.
        channels: 2 if either signal is stereo. A mono one is then repeated in both.
    """

    def __init__(self, reference: Signal, test: Signal, alignment: Alignment, align: bool) -> None:
        # Some of the ITU's conformance pairs are one sample apart, and are scored as they are.
        self.lag = alignment.lag if align and abs(alignment.lag) > 1 else 0
        self.start = max(0, -self.lag)
        self.channels = max(reference.channels, test.channels)
        self._measured = MeasuredPair(reference, test, alignment, align, self.start)
        self.reference = View(reference, self._channels_of(reference))
        self.test = _MeasuredTest(test, self._channels_of(test), self.lag, self._measured)

    def findings(self, stop: int) -> list[Finding]:
        """What is wrong with the pair, once it has been read to the reference's sample `stop`."""
        self._measured.finish(stop)
        return check_pair(self._measured)

    def _channels_of(self, signal: Signal) -> list[int] | None:
        return [0] * self.channels if signal.channels == 1 else None


def pair_up(
    reference: Reference, test: Signal, *, align: bool = True, channels: Sequence[int] | None = None
) -> Pairing:
    """Match the test's channels to the reference's, and move it onto the reference's clock.

    Without `align` the lag is still sought, so that a finding can name it.
    """
    most = max(reference.whole.channels, test.channels)
    # 0,1 must serve a corpus that has mono items beside its surround ones.
    if channels is not None and max(channels) >= most and sorted(channels) != [0, 1]:
        raise missing_channel(reference.whole, channels)
    test = _chosen_channels(test, channels)
    return Pairing(reference.signal, test, find_alignment(reference.excerpts, test), align)


class _MeasuredTest(View):
    """The test as the engine reads it. Each read lets the checks' measurements catch up."""

    def __init__(
        self, source: Signal, channels: list[int] | None, lag: int, measured: MeasuredPair
    ) -> None:
        super().__init__(source, channels, lag)
        self._measured = measured

    def read(self, start: int, stop: int) -> Array:
        pair = self._measured
        pair.advance(start)
        samples = super().read(start, stop)
        return -samples if pair.is_aligned and pair.alignment.inverted else samples


def _chosen_channels(signal: Signal, channels: Sequence[int] | None) -> Signal:
    """A signal that lacks the channels, and has no more than were asked for, is taken whole."""
    if channels is not None:
        if not 1 <= len(channels) <= 2:
            raise PeaqxError(
                f"PEAQ is defined for 1 or 2 channels, but {len(channels)} were chosen."
            )
        if max(channels) < signal.channels or signal.channels > len(channels):
            return View(signal, channels)
    if signal.channels > 2:
        raise PeaqxError(
            f"{signal.name} has {signal.channels} channels; PEAQ is defined for 1 or 2. "
            "Choose with --channels 0,1."
        )
    return signal
