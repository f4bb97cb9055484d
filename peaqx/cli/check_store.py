"""`peaqx check STORE`: what is damaged in a store, and clearing it."""

from collections.abc import Sequence

from peaqx.cli.terminal import print_aside, print_text
from peaqx.store.claim import check_unused, claimed
from peaqx.store.damage.check import Damage
from peaqx.store.damage.reset import reset
from peaqx.store.schema import LEDGER
from peaqx.store.storage import Place

MOST_LISTED = 20


def check_store(store: str, reset_damaged: bool) -> bool:
    """Whether the store is free of damage in the end."""
    place = Place.at(store)
    check_unused(place, print_aside)
    damage = Damage(place)
    if not damage.files:
        finished = _count(sum(bool(one.done) for one in damage.ledger.records.values()), "pair")
        print_text(f"No damage in {place.name}, which has results for {finished}.")
        return True
    _list("damaged file", [f"{key} {fault}" for key, fault in damage.files.items()])
    if damage.beyond_repair:
        print_text(
            f"No run can compute {', '.join(damage.beyond_repair)} again, and the store has no "
            "copy. Nothing was changed. Restore it from a backup, or score into a new store."
        )
        return False
    pairs = sorted(damage.pairs.items())
    _list("damaged pair", [f"{damage.name(cell)}: {_lost(names)}" for cell, names in pairs])
    if not reset_damaged:
        print_text("Clear the damage with --reset-damaged, and then score again.")
        return False
    with claimed(place, print_aside) as own:
        reset(damage := Damage(own))  # A run may have come and gone since the first look.
    print_text(
        f"Cleared the damage. Score into {place.name} again, as before: that computes "
        f"{_count(len(damage.pairs), 'pair')}, and writes the catalog's columns anew."
    )
    return True


def _list(noun: str, lines: Sequence[str]) -> None:
    print(_count(len(lines), noun) + (":" if lines else "."))
    for line in lines[:MOST_LISTED]:
        print_text(f"- {line}", "  ")
    if len(lines) > MOST_LISTED:
        print(f"- and {len(lines) - MOST_LISTED} more")


def _lost(names: set[str]) -> str:
    first, *others = sorted(names)
    return "its record" if LEDGER in names else first + f" and {len(others)} more" * bool(others)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
