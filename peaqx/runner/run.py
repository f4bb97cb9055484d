"""`run`: scoring a corpus into a store, on a Dask cluster, resumably."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import xarray as xr

from peaqx.files.paths import Location, StorageOptions
from peaqx.models.peaq.reading import Reading
from peaqx.runner.clusters.cluster import Cluster
from peaqx.runner.progress import LOGGER, Progress
from peaqx.runner.scoring import score_into
from peaqx.stages.datasets.workload import prepare
from peaqx.stages.planning.request import ALIGN, ModelOptions, Models, Request, Span
from peaqx.store.open import open_store
from peaqx.store.storage import Storage

if TYPE_CHECKING:
    from distributed import Client


def run(
    source: xr.Dataset,
    store: Location,
    *,
    models: Models = None,
    keep: str | Sequence[str] = (),
    reading: str | Reading | None = None,
    level: float | None = None,
    align: bool = ALIGN,
    channels: Sequence[int] | None = None,
    options: ModelOptions = None,
    mapping: Any = None,
    span: Span = None,
    segment: float | None = None,
    client: "Client | str | None" = None,
    workers: int | None = None,
    storage_options: StorageOptions = None,
) -> xr.Dataset:
    """Score a corpus, or stored patterns, into a Zarr store, and return all that it then holds.

    Only what the store lacks is computed: new, failed or changed pairs, and new models or
    patterns. So the same call finishes a run that was interrupted. A pair that cannot be scored
    gets the status `failed` and a message; one warning counts them. How many pairs were computed
    and reused is logged at the level INFO, to the logger "peaqx".

    Args:
        source: From `open_corpus` or `open_store`, or any selection or edit of one.
        store: A path or an fsspec URL. It may be the store that `source` was opened from.
        models: Names of built-in models, and `Stage`s of your own, as in `score`.
        keep: Groups or names of patterns to store beside the scores, such as "excitation".
        reading: How to read BS.1387 where it is ambiguous: "itu", "gstpeaq", "kabal" or a
            `Reading`.
        level: The listening level, in dB SPL of a full-scale sine.
        align: Whether to measure each test's lag and take it out.
        channels: The one or two channels to score, counted from 0.
        options: Settings by model, such as `{"dix": {"bands": 80}}`.
        mapping: The result of `fit`, or the file that it was saved to. Its prediction is added.
        span: The start and stop, in seconds, of the stretch to grade. Either may be None.
        segment: Grade each stretch of this many seconds on its own.
        client: A Dask Client, or a scheduler's address. By default a cluster is started on this
            machine, and stopped again.
        workers: The processes of that cluster; by default one per core.
        storage_options: For fsspec, if `store` is a URL. They are never stored.

    Raises:
        PeaqxError: If the options conflict with the store's, `store` is something else or in use,
            or it cannot be written.

    Example:
        >>> corpus = peaqx.open_corpus("manifest.csv").isel(item=[0, 1])
        >>> scores = peaqx.run(corpus, "two-items.zarr", workers=1)
        >>> dict(scores.odg_basic.sizes)
        {'item': 2, 'codec': 2, 'bitrate': 2}
    """
    request = Request.from_arguments(locals())
    workload = prepare(source, request)
    progress, storage = Progress(), Storage.at(store, storage_options)
    with Cluster(client, workers, progress.say) as cluster:
        counts = score_into(workload, storage, cluster, progress)
    LOGGER.info("%s: %s", storage.name, counts, extra={"counts": counts})
    if counts.failed:
        pair, message = counts.failures[0]
        count = f"{counts.failed} of {counts.total} pairs failed"
        warnings.warn(f"{count}; see `status` and `message`. {pair}: {message}", stacklevel=2)
    return open_store(store, storage_options=storage_options)
