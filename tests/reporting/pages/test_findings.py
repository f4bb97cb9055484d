import pandas as pd

from peaqx.findings import Finding, Kind, mask_of
from peaqx.reporting.pages.findings import messages


def grouped(*rows):
    table = pd.DataFrame(rows, columns=["status", "findings", "message", "test_path"])
    table["findings"] = [
        mask_of(Finding(kind, "") for kind in kinds) for kinds in table["findings"]
    ]
    found = messages(table.assign(item=table.index, codec="opus"))
    return {name: [(k["count"], k["text"]) for k in part["kinds"]] for name, part in found.items()}


def test_warnings_go_by_kind_with_the_gravest_first_whatever_the_message_says():
    found = grouped(
        ("ok", [Kind.level_offset, Kind.out_of_range_basic], "The test is silent.", ""),
        ("ok", [Kind.level_offset, Kind.envelope_only], "", ""),
        ("ok", [Kind.envelope_only], "", ""),
        ("ok", [Kind.envelope_only], "", ""),
        ("ok", [], "", ""),
    )
    assert found["warning"] == [
        (1, Kind.out_of_range_basic.sentence),
        (2, Kind.level_offset.sentence),
        (3, Kind.envelope_only.sentence),
    ]


def test_failures_go_by_cause_whatever_the_file_is_called():
    found = grouped(
        ("failed", [], "/a/my first take.wav does not exist.", "/a/my first take.wav"),
        ("failed", [], "b.flac does not exist.", ""),
        ("failed", [], "c.flac is empty.", ""),
    )
    assert [count for count, _ in found["failed"]] == [2, 1]


def test_an_undefined_pairs_reason_is_parted_from_its_warnings():
    found = grouped(("undefined", [Kind.out_of_range_basic, Kind.no_value], "", ""))
    assert found["undefined"] == [(1, Kind.no_value.sentence)]
    assert found["warning"] == [(1, Kind.out_of_range_basic.sentence)]
