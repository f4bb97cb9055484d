"""peaqx score: score a corpus, or stored patterns, into a store."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from peaqx.cli import options
from peaqx.cli.notices import plain_warnings
from peaqx.errors import PeaqxError

if TYPE_CHECKING:
    import xarray as xr

_KEEP = "Patterns to store: excitation, adapted, modulation, loudness, nmr, frames."


def score(
    source: Annotated[
        str, typer.Argument(help="A catalog, a manifest, or a store that holds patterns.")
    ],
    output: Annotated[
        str, typer.Option("-o", "--output", metavar="STORE", help="A Zarr store: a path or URL.")
    ],
    root: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Where the catalog's paths start.")
    ] = None,
    model: options.Model = None,
    keep: Annotated[list[str] | None, typer.Option(metavar="GROUP,...", help=_KEEP)] = None,
    reading: options.Reading = None,
    level: options.Level = None,
    no_align: options.NoAlign = False,
    channels: options.Channels = None,
    option: options.Option = None,
    mapping: options.Mapping = None,
    span: options.Span = None,
    segment: options.Segment = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes (one per core).")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
) -> None:
    """Score a corpus into a store. Run it again to resume, or to add pairs or models."""
    from peaqx.cli.progress import print_summary, score_with_progress

    keywords = options.scoring_keywords(
        model, reading, level, no_align, channels, option, mapping, span, segment
    )
    with plain_warnings():
        tally = score_with_progress(
            partial(_open, source, root),
            output,
            keywords | {"keep": keep or ()},
            workers=workers,
            scheduler=scheduler,
        )
    print_summary(tally, output)
    raise typer.Exit(bool(tally.failed))


def _open(source: str, root: str | None) -> "xr.Dataset":
    from peaqx.corpus.open import open_corpus
    from peaqx.store.open import is_store, open_store

    if is_store(source):
        if root is not None:
            raise PeaqxError("--root is for a catalog's paths; a store needs no audio.")
        return open_store(source)
    return open_corpus(source, root=root)
