"""All checks of a pair's audio.

To add one:

1. Declare its kind at the end of `peaqx.findings.Kind`.
2. In the module of its subject, write a function that takes a `MeasuredPair` and yields a
   `Finding` if something is wrong. `channels.check_mono` is a short example.
3. Call it in `check_pair`.

A check should not read the signals from their start, which would decode a long file again. If it
needs a new sum over the samples, add that to `MeasuredPair`.
"""

from peaqx.audio.checks import bandwidth, channels, levels, silence, timing
from peaqx.audio.checks.measurements import MeasuredPair
from peaqx.findings import Finding, Kind, mask_of


def check_pair(pair: MeasuredPair) -> list[Finding]:
    """The findings on a pair that has been read to its end, after those on its two files."""
    found: list[Finding] = []
    if pair.reference_has_sound and pair.test_has_sound:
        found += timing.check_unaligned(pair)
        found += timing.check_lag(pair)
        found += silence.check_silent_stretches(pair)
        found += channels.check_stereo(pair)
        found += levels.check_gain(pair, found)
    if pair.reference_has_sound:
        found += silence.check_silent_test(pair)
        found += bandwidth.check_bandwidth(pair)
    found += timing.check_coverage(pair)
    found += channels.check_mono(pair)

    of_files = [*pair.reference.warnings, *pair.test.warnings]
    if not mask_of(found) & Kind.level_offset.bit:  # Then a header's gain explains nothing.
        of_files = [one for one in of_files if one.kind is not Kind.header_gain]
    return list(dict.fromkeys([*of_files, *found]))
