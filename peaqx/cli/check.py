"""`peaqx check`: what a catalog holds and what is wrong with it, or what is damaged in a store."""

from typing import TYPE_CHECKING, Annotated

import typer

from peaqx.cli.terminal import print_aside, print_table, print_text
from peaqx.errors import PeaqxError
from peaqx.wording import counted

if TYPE_CHECKING:
    from peaqx.store.damage.check import Damage

_MOST_LISTED = 20


def check(
    catalog: Annotated[
        str,
        typer.Argument(
            metavar="CATALOG",
            help="A catalog, a manifest, a catalog's name such as odaq, or a store.",
        ),
    ],
    root: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Where its relative paths start.")
    ] = None,
    reset_damaged: Annotated[
        bool,
        typer.Option(
            "--reset-damaged", help="Clear what is damaged in a store, for the next run to compute."
        ),
    ] = False,
) -> None:
    """Show a catalog's grid and the problems in its files' headers, or the damage in a store."""
    from peaqx.store.open import is_store

    if is_store(catalog):
        if root is not None:
            raise PeaqxError("--root is for a catalog's paths; a store needs no audio.")
        is_sound = _check_store(catalog, reset_damaged)
    else:
        if reset_damaged:
            raise PeaqxError("--reset-damaged is for a store, not for a catalog.")
        is_sound = _check_catalog(catalog, root)
    raise typer.Exit(0 if is_sound else 1)


def _check_catalog(catalog: str, root: str | None) -> bool:
    """Print what the catalog holds and its problems, and return whether it has none."""
    from peaqx.corpus.headers import open_files
    from peaqx.corpus.inspection import overview, pairs_by_codec, problems_of
    from peaqx.corpus.open import read_listing
    from peaqx.files.paths import name_of
    from peaqx.stages.execution.from_audio import SHORTEST_S
    from peaqx.stages.planning.planner import make_plan
    from peaqx.stages.planning.request import Request

    listing = read_listing(catalog, root, None)
    try:  # Plan with its level, channels and options as `score` will, to refuse the same.
        make_plan(Request().with_defaults(listing.attrs))
    except PeaqxError as error:
        raise PeaqxError(f"{name_of(catalog)}: {error}") from None
    files = open_files(listing, None)
    for title, fact in overview(listing, files).items():
        print_text(f"{title:<10} {fact}", " " * 11)
    for note in listing.notes:
        print_text(note)
    print_table(pairs_by_codec(listing))
    problems = problems_of(listing, files, SHORTEST_S)
    print(f"\n{counted(len(problems), 'problem')}:" if problems else "\nNo problems.")
    for problem in problems:
        print_text(f"- {problem}", "  ")
    return not problems


def _check_store(store: str, reset_damaged: bool) -> bool:
    """Print the damage in a store, and return whether it has none in the end."""
    from peaqx.store.claim import check_unused, claimed
    from peaqx.store.damage.check import Damage, unchecked_parts
    from peaqx.store.damage.reset import reset
    from peaqx.store.storage import Storage

    storage = Storage.at(store)
    check_unused(storage, print_aside)
    damage = Damage(storage)
    if not damage.files:
        pairs = counted(sum(bool(one.done) for one in damage.ledger.records.values()), "pair")
        print_text(f"No damage in {storage.name}, which has results for {pairs}.")
    else:
        _print_damage(damage)
        if damage.beyond_repair:
            return False
        if not reset_damaged:
            print_text("Clear the damage with --reset-damaged, and then score again.")
            return False
        with claimed(storage, print_aside) as own:
            damage = Damage(own)  # A run may have come and gone since the first look.
            reset(damage)
        print_text(
            f"Cleared the damage. Score into {storage.name} again, as before: that computes "
            f"{counted(len(damage.pairs), 'pair')}, and writes the catalog's columns anew."
        )
    for part in unchecked_parts(storage):
        print_text(f"The check was weaker than usual: {part}")
    return True


def _print_damage(damage: "Damage") -> None:
    from peaqx.store.schema import LEDGER

    _print_list("damaged file", [f"{key} {fault}" for key, fault in damage.files.items()])
    if damage.beyond_repair:
        print_text(
            f"No run can compute {', '.join(damage.beyond_repair)} again, and the store has no "
            "copy. Nothing was changed. Restore it from a backup, or score into a new store."
        )
        return
    lines = []
    for cell, arrays in sorted(damage.pairs.items()):
        lost = min(arrays) if len(arrays) == 1 else f"{min(arrays)} and {len(arrays) - 1} more"
        lines.append(f"{damage.pair_name(cell)}: {'its record' if LEDGER in arrays else lost}")
    _print_list("damaged pair", lines)


def _print_list(noun: str, lines: list[str]) -> None:
    print(counted(len(lines), noun) + (":" if lines else "."))
    for line in lines[:_MOST_LISTED]:
        print_text(f"- {line}", "  ")
    if len(lines) > _MOST_LISTED:
        print(f"- and {len(lines) - _MOST_LISTED} more")
