"""What a worker leaves in the store for each batch, so that its scores outlive the client."""

import json
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from peaqx.findings import Finding
from peaqx.stages.old_messages import findings_in
from peaqx.stages.status import Outcome, Status
from peaqx.store.chunks import Index


@dataclass
class Receipt:
    """`variables` of the pair at `cell` were computed, and those that are patterns are written."""

    cell: Index
    stamp: str
    content: str
    variables: tuple[str, ...]
    outcome: Outcome = field(default_factory=lambda: Outcome(Status.pending))


def encode(receipts: list[Receipt]) -> bytes:
    rows = [vars(receipt) | {"outcome": _as_json(receipt.outcome)} for receipt in receipts]
    return json.dumps(rows, default=lambda array: np.asarray(array).tolist()).encode()


def decode(content: bytes | None) -> list[Receipt]:
    """No receipts from a file that a power cut has left incomplete."""
    try:
        rows = json.loads(content or b"")
    except ValueError:
        return []
    return [
        Receipt(
            tuple(row["cell"]),
            row["stamp"],
            row["content"],
            tuple(row["variables"]),
            _from_json(row["outcome"]),
        )
        for row in rows
    ]


def _as_json(outcome: Outcome) -> dict[str, Any]:
    return vars(outcome) | {"findings": [finding.to_json() for finding in outcome.findings]}


def _from_json(row: dict[str, Any]) -> Outcome:
    status = Status(row["status"])
    findings = stored_findings(row["findings"] if "findings" in row else row["message"], status)
    return Outcome(status, findings, row["lag"], row["scores"], row["scored"])


def stored_findings(entry: str | list[list[str]], status: Status) -> tuple[Finding, ...]:
    """From a receipt or the ledger. Format version 1 has a message in their place."""
    if isinstance(entry, str):
        return findings_in(entry, status)
    return tuple(map(Finding.from_json, entry))
