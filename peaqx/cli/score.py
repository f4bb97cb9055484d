"""peaqx score: score a corpus, or stored patterns, into a store; its progress bar and summary."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from peaqx.cli import options
from peaqx.cli.terminal import plain_warnings, print_aside
from peaqx.errors import PeaqxError
from peaqx.findings import Kind, Severity
from peaqx.reporting.labels import visible
from peaqx.wording import counted

if TYPE_CHECKING:
    import xarray as xr

    from peaqx.files.paths import Location
    from peaqx.runner.progress import RunCounts
    from peaqx.stages.planning.request import Request

LOG_LINE_S = 30.0
_MOST_FAILURES = 20
_KEEP = "Patterns to store: excitation, adapted, modulation, loudness, nmr, frames."
_HEADINGS = {
    Severity.missing: "undefined",
    Severity.misleading: "untrusted",
    Severity.biased: "warning",
    Severity.note: "note",
}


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
    model: options.ModelFlag = None,
    keep: Annotated[list[str] | None, typer.Option(metavar="GROUP,...", help=_KEEP)] = None,
    reading: options.ReadingFlag = None,
    level: options.LevelFlag = None,
    no_align: options.NoAlignFlag = False,
    channels: options.ChannelsFlag = None,
    option: options.OptionFlag = None,
    mapping: options.MappingFlag = None,
    span: options.SpanFlag = None,
    segment: options.SegmentFlag = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes (one per core).")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
) -> None:
    """Score a corpus into a store. Run it again to resume, or to add pairs or models."""
    request = options.scoring_request(locals())
    with plain_warnings():
        counts = score_with_progress(
            partial(_open, source, root), output, request, workers=workers, scheduler=scheduler
        )
    print_summary(counts, output)
    raise typer.Exit(bool(counts.failed))


def _open(source: str, root: str | None) -> "xr.Dataset":
    from peaqx.corpus.open import open_corpus
    from peaqx.store.open import is_store, open_store

    if is_store(source):
        if root is not None:
            raise PeaqxError("--root is for a catalog's paths; a store needs no audio.")
        return open_store(source)
    return open_corpus(source, root=root)


def score_with_progress(
    open_source: Callable[[], "xr.Dataset"],
    store: "Location",
    request: "Request",
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> "RunCounts":
    """`run`, with its progress on standard error.

    For a new store, the workers start while the libraries are imported and the source is opened.
    """
    from peaqx.runner.clusters.cluster import Cluster

    try:
        with closing(_ProgressBar()) as bar, Cluster(scheduler, workers, print_aside) as cluster:
            # A store that exists may lack nothing. Path.exists would raise for a very long URL.
            if not os.path.exists(store):  # noqa: PTH110
                cluster.start_early()
            from peaqx.runner.progress import Progress
            from peaqx.runner.scoring import score_into
            from peaqx.stages.datasets.workload import prepare
            from peaqx.store.storage import Storage

            workload = prepare(open_source(), request)
            return score_into(workload, Storage.at(store), cluster, Progress(print_aside, bar.show))
    except KeyboardInterrupt:
        print_aside("Interrupted. Finished pairs are kept; the same command goes on.")
        raise


class _ProgressBar:
    """A bar on a terminal; in a log, a line now and then."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._logged_at = -LOG_LINE_S

    def show(self, counts: "RunCounts") -> None:
        if counts.reused == counts.total:
            return
        text = f"{counts.finished}/{counts.total} pairs"
        if counts.failed:
            text += f", {counts.failed} failed"
        if self._bar:
            self._bar.update(0, completed=counts.finished, description=text)
        elif sys.stderr.isatty():
            self._start(counts, text)
        elif time.monotonic() > self._logged_at + LOG_LINE_S:
            self._logged_at = time.monotonic()
            print_aside(f"Scoring: {text}")

    def close(self) -> None:
        if self._bar:
            self._bar.stop()

    def _start(self, counts: "RunCounts", text: str) -> None:
        from rich import console, progress

        self._bar = progress.Progress(
            "Scoring",
            progress.BarColumn(),
            "{task.description}",
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=console.Console(stderr=True),
            refresh_per_second=4,
            redirect_stdout=False,
            transient=True,
        )
        self._bar.add_task(text, total=counts.total, completed=counts.finished)
        self._bar.start()


def print_summary(counts: "RunCounts", store: "Location") -> None:
    """The counts on standard output; the findings by kind and the failures on standard error."""
    from peaqx.files.paths import name_of

    for line in _finding_lines(counts):
        print_aside(line)
    for pair, reason in counts.failures[:_MOST_FAILURES]:
        print_aside(f"failed: {pair}: {reason}")
    if counts.failed > _MOST_FAILURES:
        print_aside(f"failed: {counts.failed - _MOST_FAILURES} more; `peaqx table` lists all.")
    if counts.gone:
        gone = counted(counts.gone, "pair")
        print_aside(f"warning: the audio of {gone} is gone; their scores are kept.")
    print(f"{counted(counts.total, 'pair')} in {visible(name_of(store))}: {counts}")


def _finding_lines(counts: "RunCounts") -> Iterator[str]:
    """One for each kind, with its first pair as the example. The gravest come last."""
    for severity in reversed(Severity):
        for kind in Kind:
            if kind.severity is severity and kind in counts.findings and kind is not Kind.failed:
                pairs = counts.findings[kind]
                first, text = min(pairs)
                more = f" and {len(pairs) - 1} more" if len(pairs) > 1 else ""
                yield f"{_HEADINGS[severity]}: {first}{more}: {text} [{kind.name}]"
