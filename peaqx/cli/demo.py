"""`peaqx demo`: from nothing to a report, with real codecs and no download."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from peaqx.cli.score import print_summary, score_with_progress
from peaqx.cli.sweep import sweep_with_progress
from peaqx.cli.terminal import print_aside, print_grid, print_text, shell_word
from peaqx.errors import PeaqxError

if TYPE_CHECKING:
    import xarray as xr

_CODECS = dict.fromkeys(("mp3", "aac", "opus"), (64, 96, 128, 192))
_MANIFEST, _STORE, _REPORT = "manifest.csv", "scores.zarr", "report.html"


def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="For audio, scores and report.")
    ] = Path("peaqx-demo"),
) -> None:
    """Synthesise three hard items, code them with MP3, AAC and Opus, score them, and report."""
    from peaqx.stages.planning.request import Request

    _check_folder(output)
    store, request = output / _STORE, Request.checked(keep="nmr")
    counts = score_with_progress(partial(_make_corpus, output), store, request)
    print_summary(counts, store)

    # These are imported late, so that the workers start without waiting for them.
    from peaqx.reporting.pages.report import write_report
    from peaqx.store.open import open_store

    scores = open_store(store)
    _print_grades(scores)
    write_report(scores, output / _REPORT, title="peaqx demo")
    _print_next_steps(output)
    raise typer.Exit(bool(counts.failed))


def _reference(folder: Path, item: str) -> Path:
    return folder / "references" / f"{item}.flac"


def _check_folder(folder: Path) -> None:
    """Refuse a folder with results that an earlier demo did not make."""
    if not _reference(folder, "castanets").exists():
        for path in (folder / name for name in (_MANIFEST, _STORE, _REPORT)):
            if path.exists():
                raise PeaqxError(f"{path} is not the demo's. Choose another folder with -o.")


def _make_corpus(folder: Path) -> "xr.Dataset":
    from peaqx.corpus.open import open_corpus
    from peaqx.encoding.conditions import conditions_of
    from peaqx.encoding.demo_items import ITEMS, write_item

    references = {item: _reference(folder, item) for item in ITEMS}
    for item, path in references.items():
        if not path.exists():
            print_aside(f"Synthesising {path}")
            write_item(item, path)
    result = sweep_with_progress(list(references.values()), conditions_of(_CODECS), folder)
    if result.failed:
        raise PeaqxError("The demo's audio could not all be coded, for the reasons above.")
    return open_corpus(result.manifest)


def _print_grades(scores: "xr.Dataset") -> None:
    from peaqx.analysis.pair_table import overview_table
    from peaqx.analysis.ranking import is_penalised, rank

    print()
    print_text(
        f"PEAQ Basic's Objective Difference Grade (ODG), as means over {scores.sizes['item']} "
        "items: 0 is imperceptible, -1 perceptible but not annoying, and -4 very annoying."
    )
    pairs = overview_table(scores)
    print_grid("kbit/s", rank(pairs, "odg_basic").table["mean"].to_dict(), ".2f")
    if is_penalised(pairs, "odg_basic").any():
        print_text("A grade that cannot be trusted counts as -4, here and in the report.")
    print_text("These are a model's estimates on made-up sounds, and no verdict on the codecs.")


def _print_next_steps(folder: Path) -> None:
    files = _reference(folder, "castanets"), folder / "mp3" / "64" / "castanets.mp3"
    pair = " ".join(map(shell_word, files))
    steps = {
        "Open the report in a browser": shell_word(folder / _REPORT),
        "See where MP3 smears the castanets": f"peaqx pair {pair} --plot castanets.png",
        "List every pair's scores": f"peaqx table {shell_word(folder / _STORE)}",
        "Code your own music": "peaqx sweep MUSIC_FOLDER --codec opus:48,96 -o coded",
    }
    print()
    for purpose, step in steps.items():
        print(f"{purpose}:\n  {step}")
