"""The report's lists of findings: for each kind, the pairs that have it."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import pandas as pd

from peaqx.analysis.rows import names_of
from peaqx.findings import Kind, Severity, kinds_of

_MOST_KINDS = 30
_MOST_PAIRS = 50
_MOST_CODECS = 6
_FILES_AND_NUMBERS = re.compile(r"\S*[/\\]\S*|\S+\.[A-Za-z]\w{1,4}\b|[-+]?\d[\d.,]*")
_EFFECTS = {
    Severity.missing: "",
    Severity.misleading: "The grade cannot be trusted",
    Severity.biased: "This moves the grade",
    Severity.note: "The grade stands",
}


@dataclass(frozen=True)
class _Pair:
    name: str
    codec: str
    message: str


def messages(rows: pd.DataFrame) -> dict[str, Any]:
    """The sections `warning`, `undefined` and `failed`. In each, the gravest kinds come first."""
    blanks = {"findings": 0, "message": "", "test_path": "", "reference_path": ""}
    rows = rows.assign(**{name: blank for name, blank in blanks.items() if name not in rows})
    by_mask: dict[tuple[int, str], list[_Pair]] = defaultdict(list)
    by_cause: dict[str, list[_Pair]] = defaultdict(list)
    columns = (rows[name].fillna(blanks.get(name, "")) for name in ("codec", "status", *blanks))
    for name, codec, status, mask, message, *files in zip(names_of(rows), *columns, strict=True):
        if status == "failed":
            pair = _Pair(name, codec, message or "No reason was recorded.")
            by_cause[_wording(message, files)].append(pair)
        else:
            by_mask[mask, status].append(_Pair(name, codec, message))
    by_kind: dict[tuple[Kind, str], list[_Pair]] = defaultdict(list)
    for (mask, status), pairs in by_mask.items():
        for kind in kinds_of(mask):
            is_reason = status == "undefined" and kind.severity is Severity.missing
            by_kind[kind, "undefined" if is_reason else "warning"] += pairs
    totals = rows["codec"].value_counts()
    sections: dict[str, list[dict[str, Any]]] = {"warning": [], "undefined": []}
    for (kind, section), pairs in sorted(by_kind.items(), key=_gravest_first):
        sections[section].append(_entry(pairs, totals, kind))
    commonest = sorted(by_cause.values(), key=len, reverse=True)
    sections["failed"] = [_entry(pairs, totals) for pairs in commonest]
    return {name: _section(entries) for name, entries in sections.items()}


def _gravest_first(entry: tuple[tuple[Kind, str], list[_Pair]]) -> tuple[int, int]:
    (kind, _), pairs = entry
    return list(Severity).index(kind.severity), -len(pairs)


def _wording(reason: str, files: list[Any]) -> str:
    """Failures are all of one kind. Those that differ only in a name are shown as one."""
    for file in filter(None, files):
        reason = reason.replace(str(file), "/")
    return " ".join(_FILES_AND_NUMBERS.sub("", reason).split())


def _section(entries: list[dict[str, Any]]) -> dict[str, Any]:
    return {
        "pairs": len(set().union(*(entry["names"] for entry in entries))),
        "kinds": entries[:_MOST_KINDS],
        "unlisted": max(0, len(entries) - _MOST_KINDS),
    }


def _entry(pairs: list[_Pair], totals: pd.Series, kind: Kind | None = None) -> dict[str, Any]:
    codecs = Counter(pair.codec for pair in pairs)
    shares = [f"{codec}: {n:,} of {totals[codec]:,}" for codec, n in codecs.most_common()]
    return {
        "count": len(pairs),
        "names": {pair.name for pair in pairs},
        "text": kind.sentence if kind else pairs[0].message,
        "effect": _EFFECTS[kind.severity] if kind else "",
        "is_example": not kind and any(pair.message != pairs[0].message for pair in pairs),
        "codecs": shares[:_MOST_CODECS] + ["…"] * (len(shares) > _MOST_CODECS),
        "pairs": pairs[:_MOST_PAIRS],
        "unlisted": max(0, len(pairs) - _MOST_PAIRS),
    }
