"""`peaqx report`: one HTML page about a store."""

from pathlib import Path
from typing import Annotated

import typer

from peaqx.cli.options import GradesFlag
from peaqx.cli.terminal import print_aside


def report(
    store: Annotated[str, typer.Argument(help="A store written by `peaqx score`.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE.html", help="The page to write.")
    ],
    grades: GradesFlag = None,
    measure: Annotated[
        str | None, typer.Option(metavar="NAME", help="The measure to rank by; by default the ODG.")
    ] = None,
    title: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The heading; by default the store's name.")
    ] = None,
) -> None:
    """Write a self-contained HTML report."""
    from peaqx.reporting.pages.report import write_report

    path = write_report(store, output, grades=grades, measure=measure, title=title)
    print_aside(f"Wrote {path}")
