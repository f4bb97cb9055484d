import pandas as pd

from peaqx.findings import Finding, Kind, mask_of
from peaqx.reporting.pages.findings import findings_section


def section(*rows):
    table = pd.DataFrame(rows, columns=["status", "findings", "message"])
    table["findings"] = [
        mask_of(Finding(kind, "") for kind in kinds) for kinds in table["findings"]
    ]
    return findings_section(table.assign(item=table.index, codec="opus"))


def grouped(*rows):
    found = section(*rows)
    lists = ("warnings", "undefined", "failed")
    return {name: [(kind["count"], kind["text"]) for kind in found[name]] for name in lists}


def test_warnings_go_by_kind_with_the_gravest_first_whatever_the_message_says():
    found = grouped(
        ("ok", [Kind.level_offset, Kind.out_of_range_basic], "The test is silent."),
        ("ok", [Kind.level_offset, Kind.envelope_only], ""),
        ("ok", [Kind.envelope_only], ""),
        ("ok", [Kind.envelope_only], ""),
        ("ok", [], ""),
    )
    assert found["warnings"] == [
        (1, Kind.out_of_range_basic.sentence),
        (2, Kind.level_offset.sentence),
        (3, Kind.envelope_only.sentence),
    ]


def test_failures_are_one_kind_and_each_pair_keeps_its_reason():
    reasons = ["/a/my first take.wav does not exist.", "c.flac is empty.", ""]
    [failed] = section(*(("failed", [Kind.failed], reason) for reason in reasons))["failed"]
    assert (failed["count"], failed["text"]) == (3, Kind.failed.sentence)
    assert [message for _, message in failed["pairs"]] == [*reasons[:2], "No reason was recorded."]


def test_a_rare_reason_is_listed_behind_many_failures_for_another():
    reasons = [*(f"{number}.wav does not exist." for number in range(500)), "c.flac is empty."]
    [failed] = section(*(("failed", [Kind.failed], reason) for reason in reasons))["failed"]
    assert failed["pairs"][-1][1] == "c.flac is empty."


def test_an_undefined_pairs_reason_is_parted_from_its_warnings():
    found = grouped(("undefined", [Kind.out_of_range_basic, Kind.no_value], ""))
    assert found["undefined"] == [(1, Kind.no_value.sentence)]
    assert found["warnings"] == [(1, Kind.out_of_range_basic.sentence)]
