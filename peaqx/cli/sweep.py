"""`peaqx sweep`: code references at several bitrates, and write their manifest."""

import re
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peaqx.cli.terminal import plain_warnings, print_aside, print_grid, print_text, shell_word
from peaqx.errors import PeaqxError

if TYPE_CHECKING:
    from peaqx.encoding.conditions import Condition
    from peaqx.encoding.jobs import SweepResult
    from peaqx.encoding.references import ReferencePaths

_MOST_MESSAGES = 30
_NAMED = re.compile(r"([\w.+-]+)=(.*)", re.DOTALL)
_CODEC = "mp3, aac, opus, mp2, ac3 or a name of your own, with kbit/s. May be repeated."
_ENCODER = (
    "A codec's own encoder, as in 'mine=myenc -b {bitrate} {input} {output}'. No shell runs it. "
    "Other fields: {bps}, {rate}, {channels}."
)
_DECODER = "Its decoder, if peaqx cannot read what it writes: 'mine=mydec {input} {output}'."


def _repeated(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, show_default=False)


def sweep(
    references: Annotated[
        list[str], typer.Argument(metavar="REFERENCE...", help="Audio files, or folders of them.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For audio and manifest.csv.")
    ],
    codec: Annotated[list[str] | None, _repeated("NAME:RATE,...", _CODEC)] = None,
    encoder: Annotated[list[str] | None, _repeated("NAME=COMMAND", _ENCODER)] = None,
    decoder: Annotated[list[str] | None, _repeated("NAME=COMMAND", _DECODER)] = None,
    anchors: Annotated[
        bool, typer.Option("--anchors", help="Add MUSHRA's 3.5 and 7 kHz low-pass anchors.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Files at a time; by default, one a core."),
    ] = None,
    timeout: Annotated[
        float, typer.Option(metavar="SECONDS", help="For each run of your own programs.")
    ] = 600,
) -> None:
    """Code references at several bitrates, and write a manifest of the results."""
    from peaqx.encoding.conditions import conditions_of

    if not codec and not anchors:
        raise PeaqxError("Give at least one codec with its bitrates, as in --codec opus:32,64.")
    codecs = _parse_codecs(codec or [])
    encoders = _parse_programs("--encoder", encoder or [], list(codecs))
    decoders = _parse_programs("--decoder", decoder or [], list(codecs))
    with plain_warnings():
        conditions = conditions_of(codecs, encoders, decoders, anchors, timeout)
    result = sweep_with_progress(references, conditions, output, workers)
    if reached := result.reached_bitrates():
        print("Bitrates reached, in kbit/s, as means over the items")
        print_grid("nominal", reached, ".1f")
    print_text(f"{result.coded} coded, {result.kept} already there, {len(result.failed)} failed.")
    if result.entries:
        print(f"Score the manifest's {len(result.entries)} pairs with:")
        print(f"  peaqx score {shell_word(output / result.manifest.name)} -o scores.zarr")
    raise typer.Exit(bool(result.failed))


def sweep_with_progress(
    references: "ReferencePaths",
    conditions: list["Condition"],
    folder: Path,
    workers: int | None = None,
) -> "SweepResult":
    """A sweep with its progress, warnings and failures on standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

    from peaqx.encoding.jobs import run_sweep

    columns = "Coding", BarColumn(), MofNCompleteColumn(), "files", TimeRemainingColumn()
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("", total=None)

    def show(done: int, total: int) -> None:
        bar.update(task, completed=done, total=total)

    with bar if sys.stderr.isatty() else nullcontext():
        result = run_sweep(references, conditions, folder, workers, show)
    for kind, messages in (("warning", result.warnings), ("error", result.failures())):
        for message in messages[:_MOST_MESSAGES]:
            print_aside(f"{kind}: {message}")
        if len(messages) > _MOST_MESSAGES:
            print_aside(f"{kind}: and {len(messages) - _MOST_MESSAGES} more.")
    return result


def _parse_codecs(texts: list[str]) -> dict[str, list[str]]:
    """The bitrates of each codec, from flags such as opus:32,64."""
    codecs: dict[str, list[str]] = {}
    for text in texts:
        name, _, bitrates = text.partition(":")
        given = [bitrate.strip() for bitrate in bitrates.split(",")]
        codecs.setdefault(name.strip(), []).extend(filter(None, given))
    return codecs


def _parse_programs(flag: str, texts: list[str], codecs: list[str]) -> dict[str, str]:
    """Each codec's command. NAME= may be left out where only one codec can be meant."""
    from peaqx.encoding.encoders import ENCODERS

    unknown = [name for name in codecs if name.lower() not in ENCODERS] or codecs
    programs: dict[str, str] = {}
    for text in texts:
        named = _NAMED.fullmatch(text)
        if not named and len(unknown) != 1:
            raise PeaqxError(f"Say which codec {flag} is for, as in {flag} 'mine=myprogram ...'.")
        name, template = named.groups() if named else (unknown[0], text)
        if programs.setdefault(name, template) != template:
            raise PeaqxError(f"{name!r} has more than one {flag}. Give each a codec of its own.")
    return programs
