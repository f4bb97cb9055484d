"""The check of how much of the reference is scored: only its overlap with the test is."""

from collections.abc import Iterator

from peaqx.audio.checks.measurements import MANY_WINDOWS, MeasuredPair, sound_in
from peaqx.findings import Finding, Kind
from peaqx.units import RATE

_MOST_SHARE, _MOST_SAMPLES = 0.1, 10 * RATE  # Of faint sound, that may go unscored.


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
