"""What a check of a store cannot vouch for, because checksums are lacking."""

from peaqx.store import inventory
from peaqx.store.checksums import KEY, Checksums
from peaqx.store.ledger import SCORED, Ledger, read_records
from peaqx.store.schema import FORMAT, read_root, schema_of
from peaqx.store.storage import Place


def unchecked_parts(place: Place) -> list[str]:
    """A sentence on each, for a store in which no damage was found."""
    schema = schema_of(read_root(place))
    if not schema or not schema.arrays:
        return []
    weaker = "so a changed value may have gone unnoticed"
    if schema.attrs[FORMAT] == 1:
        return [f"peaqx 0.1 wrote no checksums, {weaker}."]
    checksums, parts = Checksums.read(place), []
    if checksums.is_run_unfinished(place):
        parts.append(f"the last run did not end and left no checksums, {weaker}. Run it again.")
    elif not checksums.chunks:
        parts.append(f"{KEY} is missing or cannot be read, {weaker}. The next run writes it anew.")
    if count := _pairs_without_inventory(Ledger(place, schema, read_records(place, schema))):
        parts.append(
            f"the patterns of {count} pair{'s' * (count != 1)} have no checksums, {weaker}. "
            f"They were computed by peaqx 0.1, or files in {inventory.INVENTORY} are lost."
        )
    return parts


def _pairs_without_inventory(ledger: Ledger) -> int:
    patterns = ledger.bits(tuple(n for n, one in ledger.schema.arrays.items() if one.is_pattern))
    due = {
        inventory.key_of(cell): ledger.named(record.done & patterns)
        for cell, record in ledger.records.items()
        if record.done & patterns and record.status in SCORED
    }
    listed = map(inventory.decode, ledger.place.read_all(due))
    return sum(not {*names} <= {*one} for names, one in zip(due.values(), listed, strict=True))
