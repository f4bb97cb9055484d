"""Records and journal entries keep the form that released stores have."""

import json

import pytest

from peaqx.store.records import Record, decode_journal, encode_journal

UNVERIFIED = "The stored results are kept, but may be of other audio: "


@pytest.mark.parametrize(
    ("fingerprint", "findings", "failure", "states"),
    [
        ("12ab", [], "HTTP 503", (False, False, False)),
        ("12ab", [], UNVERIFIED + "HTTP 503", (True, False, False)),
        ("edited-12ab", [], "HTTP 503", (False, True, False)),
        ("12ab", "The files seem unrelated.", "HTTP 503", (False, False, True)),
    ],
)
def test_states_are_decoded_as_data_and_written_back_alike(fingerprint, findings, failure, states):
    text = json.dumps([fingerprint, "34cd", "1f", "0", 1, findings, failure, 48000])
    record = Record.from_text(text)
    assert (record.is_unverified, record.has_edited_patterns, record.is_edit_unknown) == states
    assert (record.failure, record.done, record.to_text()) == ("HTTP 503", 31, text)


@pytest.mark.parametrize("text", ["", "[]", "7", '["", "", 1, 0, 1, [], "", 0]'])
def test_a_damaged_record_is_refused(text):
    with pytest.raises(ValueError, match="no record"):
        Record.from_text(text)


def test_a_journal_keeps_its_keys_and_a_cut_one_holds_nothing():
    outcome = {"status": 1, "findings": [], "lag": 2.0, "scores": {"a": 0.5}, "scored": [0, 9]}
    entry = {"cell": [0, 1, 2], "stamp": "12", "content": "34", "variables": ["a"]}
    content = json.dumps([entry | {"outcome": outcome}]).encode()
    assert encode_journal(decode_journal(content)) == content
    assert decode_journal(content[:-5]) == []
