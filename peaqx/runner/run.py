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
from peaqx.stages.datasets.work import prepare
from peaqx.stages.planning.request import ALIGN, Models, Options, Span
from peaqx.store.open import open_store
from peaqx.store.storage import Place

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
    options: Options = None,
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
    gets the status `failed` and a message; one warning counts them.

    Args:
        source: From `open_corpus` or `open_store`, or any selection or edit of one.
        store: A path or an fsspec URL. It may be the store that `source` was opened from.
        client: A Dask Client, or a scheduler's address. By default a cluster is started on this
            machine, and stopped again.
        workers: The processes of that cluster; by default one per core.
        storage_options: For fsspec, if `store` is a URL. They are never stored.

    The other keywords are those of `score`.

    Raises:
        PeaqxError: If the options conflict with the store's, `store` is something else or in use,
            or it cannot be written.

    Example:
        >>> scores = run(open_corpus("test.yaml"), "test.zarr", keep="excitation")  # doctest: +SKIP
        >>> run(scores, "first-seconds.zarr", span=(0, 5)).odg_basic  # doctest: +SKIP
    """
    work = prepare(
        source,
        models=models,
        keep=keep,
        reading=reading,
        level=level,
        align=align,
        channels=channels,
        options=options,
        mapping=mapping,
        span=span,
        segment=segment,
    )
    progress, storage = Progress(), Place.at(store, storage_options)
    with Cluster(client, workers, progress.say) as cluster:
        counts = score_into(work, storage, cluster, progress)
    LOGGER.info("%s: %s", storage.name, counts, extra={"counts": counts})
    if counts.failed:
        pair, message = counts.failures[0]
        count = f"{counts.failed} of {counts.total} pairs failed"
        warnings.warn(f"{count}; see `status` and `message`. {pair}: {message}", stacklevel=2)
    return open_store(store, storage_options=storage_options)
