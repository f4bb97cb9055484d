import pytest
from hypothesis import given
from hypothesis import strategies as st

from peaqx.findings import (
    Finding,
    Kind,
    audio_findings_of,
    in_order,
    mask_of,
    message_of,
    untrusted_mask,
    words_of,
)
from peaqx.stages.old_messages import findings_in
from peaqx.stages.status import Status

RELEASED = """failed too_short silent_reference no_value not_computed segments out_of_range
out_of_range_basic out_of_range_advanced truncated damaged several_tracks chained lossy_half
timestamp_gaps header_gain decoding integer_scale silent_test not_aligned lag_changes unrelated
envelope_only silent_stretch silent_channel level_offset faint_test channels_swapped
inverted_channel unscored mono_with_stereo silent_reference_channel narrow_band shared_silence
edited_audio low_nmr unverified"""


def test_a_released_word_keeps_its_bit():
    assert [Kind[word].bit for word in RELEASED.split()] == [1 << n for n in range(37)]
    assert len(Kind.__members__) == len(Kind) <= 53  # A float holds them all, after `where`.


@given(st.lists(st.sampled_from([kind for kind in Kind if kind is not Kind.failed])))
def test_findings_on_the_audio_come_back_from_the_mask_and_the_message(kinds):
    findings = [Finding(kind, f"Text {number}.") for number, kind in enumerate(kinds)]
    expected = [one for one in in_order(findings) if one.is_about_audio]
    assert audio_findings_of(mask_of(findings), message_of(findings)) == expected


def test_one_network_out_of_range_leaves_the_other_grade_trusted():
    mask = mask_of([Finding(Kind.out_of_range_advanced, "")])
    assert words_of(mask) == ["out_of_range", "out_of_range_advanced"]
    trusted = [not mask & untrusted_mask(n) for n in ("odg_basic", "odg_advanced", "mushra_2f")]
    assert trusted == [True, False, True]


@pytest.mark.parametrize(
    ("message", "words"),
    [
        ("The test is silent.", "silent_test"),
        ("The test is silent from 4.0 s on, but the reference is not.", "silent_stretch"),
        ("The test's left channel is silent.", "silent_channel"),
        ("The levels differ: the test is 6.0 dB quieter than the reference", "level_offset"),
        ("The levels differ: the test is 31.0 dB quieter than", "level_offset faint_test"),
        ("advanced: the grade cannot be trusted, and may", "out_of_range out_of_range_advanced"),
        ("The audio is too short: 0.30 s. | 2f: no score, as the", "too_short no_value"),
        ("a.wav is truncated: it | 50% of the reference (3.00 of 6.00 s)", "truncated unscored"),
        ("The lag changes within the file, from 0 samples", "lag_changes"),
    ],
)
def test_a_message_of_format_version_1_gives_its_findings(message, words):
    findings = findings_in(message, Status.ok)
    assert " ".join(words_of(mask_of(findings))) == words
    assert message_of(findings) == message
