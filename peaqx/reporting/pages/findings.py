"""The report's lists of findings: for each kind, the pairs that have it."""

from typing import Any

import pandas as pd

from peaqx.analysis.rows import names_of
from peaqx.findings import Kind, Severity, kinds_of

_MOST_PAIRS = 50
_MOST_FAILED = 1000  # Each has a reason of its own, and a rare one should not be cut off.
_MOST_CODECS = 6
_EFFECTS = {
    Severity.missing: "",
    Severity.misleading: "The grade cannot be trusted",
    Severity.biased: "This moves the grade",
    Severity.note: "The grade stands",
}


def findings_section(rows: pd.DataFrame) -> dict[str, Any]:
    """The lists `warnings`, `undefined` and `failed`, and the number of pairs that are `warned`.

    In each list the gravest kinds come first, and of those the most common.
    """
    totals, has_failed = rows["codec"].value_counts(), rows["status"] == "failed"
    kinds_by_mask = {mask: kinds_of(mask) for mask in rows["findings"].unique().tolist()}
    warnings, undefined, warned = [], [], pd.Series(False, rows.index)
    for kind in Kind:
        masks = [mask for mask, kinds in kinds_by_mask.items() if kind in kinds]
        if not masks:  # Empty entries would cost a small report a third of its time.
            continue
        has_kind = rows["findings"].isin(masks) & ~has_failed
        is_reason = has_kind & (rows["status"] == "undefined") & (kind.severity is Severity.missing)
        is_warning = has_kind & ~is_reason
        undefined.append(_entry(kind, rows[is_reason], totals))
        warnings.append(_entry(kind, rows[is_warning], totals))
        warned |= is_warning
    failed = rows[has_failed].replace({"message": {"": "No reason was recorded."}})
    return {
        "warnings": _gravest_first(warnings),
        "undefined": _gravest_first(undefined),
        "failed": _gravest_first([_entry(Kind.failed, failed, totals)]),
        "warned": warned.sum(),
    }


def _entry(kind: Kind, rows: pd.DataFrame, totals: pd.Series) -> dict[str, Any]:
    """One kind with the pairs that have it. `totals` is the number of all pairs of each codec."""
    counts = rows["codec"].value_counts(sort=False).sort_values(ascending=False, kind="stable")
    shares = [f"{codec}: {count:,} of {totals[codec]:,}" for codec, count in counts.items()]
    listed = rows.head(_MOST_FAILED if kind is Kind.failed else _MOST_PAIRS)
    messages = rows["message"].unique()
    return {
        "severity": kind.severity,
        "count": len(rows),
        # Failures are all of one kind, so only their messages tell the cause.
        "text": messages[0] if kind is Kind.failed and len(messages) == 1 else kind.sentence,
        "effect": _EFFECTS[kind.severity],
        "codecs": shares if len(shares) <= _MOST_CODECS else [*shares[:_MOST_CODECS], "…"],
        "pairs": list(zip(names_of(listed), listed["message"], strict=True)),
    }


def _gravest_first(entries: list[dict[str, Any]]) -> list[dict[str, Any]]:
    entries = [entry for entry in entries if entry["count"]]
    return sorted(entries, key=lambda e: (list(Severity).index(e["severity"]), -e["count"]))
