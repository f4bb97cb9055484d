"""`peaqx table`: the scores of a store, a row per pair."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from peaqx.cli.terminal import print_aside


def table(
    store: Annotated[str, typer.Argument(help="A store written by `peaqx score`.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Write a .csv, .json or .xlsx file."),
    ] = None,
) -> None:
    """Print the scores as CSV, or write them to a file."""
    from peaqx.reporting.table import as_csv, table_of, write_table

    if output is None or str(output) == "-":
        rows = table_of(store)
        sys.stdout.buffer.write(as_csv(rows, for_terminal=sys.stdout.isatty()))
        sys.stdout.buffer.flush()
    else:
        rows = write_table(store, output)
    if pending := (rows["status"] == "pending").sum():
        print_aside(
            f"warning: {pending} of {len(rows)} rows are pending. Run `peaqx score` again to "
            "finish them."
        )
