"""`peaqx check`: what a catalog holds, and what is wrong with it, before any scoring; or what
is damaged in a store.
"""

from collections.abc import Mapping
from typing import Annotated, Any

import typer

from peaqx.cli.terminal import print_table, print_text
from peaqx.errors import PeaqxError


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

    if not is_store(catalog):
        if reset_damaged:
            raise PeaqxError("--reset-damaged is for a store, not for a catalog.")
        _check_catalog(catalog, root)
        return
    if root is not None:
        raise PeaqxError("--root is for a catalog's paths; a store needs no audio.")
    from peaqx.cli.check_store import check_store
    from peaqx.store.damage.unchecked import unchecked_parts
    from peaqx.store.storage import Place

    if not check_store(catalog, reset_damaged):
        raise typer.Exit(1)
    for part in unchecked_parts(Place.at(catalog)):
        print_text(f"The check was weaker than usual: {part}")


def _check_catalog(catalog: str, root: str | None) -> None:
    from peaqx.corpus.formats.sources import read_listing
    from peaqx.corpus.headers import open_files
    from peaqx.corpus.inspection import Survey
    from peaqx.stages.execution.from_audio import SHORT_S

    listing = read_listing(catalog, root, None)
    _check_settings(listing.attrs, catalog)
    survey = Survey(listing, open_files(listing, None), SHORT_S)
    for title, fact in survey.facts().items():
        print_text(f"{title:<10} {fact}", " " * 11)
    for note in listing.notes:
        print_text(note)
    print_table(survey.grid())
    problems = survey.problems()
    print(
        f"\n{len(problems) or 'No'} problem{'s' * (len(problems) != 1)}{':' if problems else '.'}"
    )
    for problem in problems:
        print_text(f"- {problem}", "  ")
    if problems:
        raise typer.Exit(1)


def _check_settings(attrs: Mapping[str, Any], catalog: str) -> None:
    """Plan with the catalog's level, channels and options as `score` will, to refuse the same."""
    from peaqx.files.location import name_of
    from peaqx.stages.planning.planner import make_plan
    from peaqx.stages.planning.request import make_request

    try:
        make_plan(make_request(attrs))
    except PeaqxError as error:
        raise PeaqxError(f"{name_of(catalog)}: {error}") from None
