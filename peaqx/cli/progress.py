"""Scoring into a store from a command: the progress bar and the closing summary."""

import sys
import time
from collections.abc import Callable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from peaqx.cli.terminal import print_aside
from peaqx.files.output import visible
from peaqx.findings import Kind, Severity
from peaqx.runner.clusters.cluster import Cluster
from peaqx.runner.progress import Progress, RunCounts

if TYPE_CHECKING:
    import xarray as xr

LOG_LINE_S = 30.0
_MOST_FAILURES = 20
_HEADINGS = {
    Severity.missing: "undefined",
    Severity.misleading: "untrusted",
    Severity.biased: "warning",
    Severity.note: "note",
}


def score_with_progress(
    source: Callable[[], "xr.Dataset"],
    store: Any,
    keywords: Mapping[str, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
) -> RunCounts:
    """`run`, with its progress on stderr. The workers start while `source` opens the Dataset."""
    bar = _Bar()
    try:
        with Cluster(scheduler, workers, bar.say) as cluster:
            cluster.start_early()
            from peaqx.runner.scoring import score_into
            from peaqx.stages.datasets.work import prepare
            from peaqx.store.storage import Place

            return score_into(prepare(source(), **keywords), Place.at(store), cluster, bar)
    except KeyboardInterrupt:
        bar.close()
        print("Interrupted. Finished pairs are kept; the same command goes on.", file=sys.stderr)
        raise
    finally:
        bar.close()


def print_summary(tally: RunCounts, store: Any) -> None:
    """The counts on stdout; on stderr, the pairs that failed, and the findings by kind."""
    from peaqx.files.location import name_of

    name = visible(name_of(store))
    for line in (*_finding_lines(tally), *_failure_lines(tally)):
        print_aside(line)
    if tally.gone:
        pairs = _pairs(tally.gone)
        print_aside(f"warning: the audio of {pairs} is gone; their scores are kept.")
    print(
        f"{_pairs(tally.total)} in {name}: {tally.computed} computed, {tally.reused} reused, "
        f"{tally.failed} failed; {tally.undefined} undefined, {tally.warned} warned."
    )


def _finding_lines(tally: RunCounts) -> Iterator[str]:
    """One for each kind, with its first pair as the example. The gravest come last."""
    for severity in reversed(Severity):
        for kind in Kind:
            if kind.severity is severity and kind in tally.findings and kind is not Kind.failed:
                pairs = tally.findings[kind]
                first, text = min(pairs)
                more = f" and {len(pairs) - 1} more" * (len(pairs) > 1)
                yield f"{_HEADINGS[severity]}: {first}{more}: {text} [{kind.name}]"


def _failure_lines(tally: RunCounts) -> Iterator[str]:
    yield from (f"failed: {pair}: {reason}" for pair, reason in tally.failures[:_MOST_FAILURES])
    if tally.failed > _MOST_FAILURES:
        yield f"failed: {tally.failed - _MOST_FAILURES} more; `peaqx table` lists all."


def _pairs(count: int) -> str:
    return f"{count} pair{'s' * (count != 1)}"


class _Bar(Progress):
    """A bar on a terminal; in a log, a line now and then."""

    def __init__(self) -> None:
        self._progress: Any = None
        self._logged = -LOG_LINE_S

    def say(self, text: str) -> None:
        print_aside(text)

    def show(self, tally: RunCounts) -> None:
        failed = f", {tally.failed} failed" * bool(tally.failed)
        if tally.reused == tally.total:
            return
        if self._progress or sys.stderr.isatty():  # A live bar puts a proxy in stderr's place.
            self._progress = self._progress or _start_bar(tally)
            self._progress.update(0, completed=tally.finished, failed=failed)
        elif time.monotonic() > self._logged + LOG_LINE_S:
            self._logged = time.monotonic()
            self.say(f"Scoring: {tally.finished}/{tally.total} pairs{failed}")

    def close(self) -> None:
        if self._progress:
            self._progress.stop()
            self._progress = None


def _start_bar(tally: RunCounts) -> Any:
    from rich import progress
    from rich.console import Console

    bar = progress.Progress(
        "Scoring",
        progress.BarColumn(),
        "{task.completed}/{task.total} pairs{task.fields[failed]}",
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        refresh_per_second=4,
        redirect_stdout=False,
        transient=True,
    )
    bar.add_task("", total=tally.total, completed=tally.finished, failed="")
    bar.start()
    return bar
