"""The `peaqx` command. Each subcommand imports the library only when it runs."""

import atexit
import gc
import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from peaqx import __version__
from peaqx.cli.terminal import print_aside
from peaqx.errors import PeaqxError
from peaqx.kernels.compilation import NUMBA_DEFAULTS

COMMANDS = (
    "pair",
    "score",
    "table",
    "correlate",
    "report",
    "fit",
    "sweep",
    "compare",
    "check",
    "conformance",
    "demo",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name in COMMANDS:
    app.command(_name)(getattr(import_module(f"peaqx.cli.{_name}"), _name))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"peaqx {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Measure perceived audio quality with PEAQ (ITU-R BS.1387) and related models."""


def _prepare_process() -> None:
    # Dask does the parallel work, and an idle BLAS pool slows every start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for name, value in NUMBA_DEFAULTS.items():
        os.environ.setdefault(name, value)
    # Searching the libraries' objects for cycles, on import and on exit, is a fifth of `pair`.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # A label must print in any locale.
        sys.stdout.reconfigure(errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input ends in a message and exit status 2, never a traceback."""
    _prepare_process()
    try:
        app(arguments, prog_name="peaqx")
    except (PeaqxError, OSError) as error:
        print_aside(*f"error: {error}".splitlines())
        sys.exit(2)
