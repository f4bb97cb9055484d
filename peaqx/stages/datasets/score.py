"""Scoring a whole corpus, or stored patterns, lazily."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from peaqx.corpus.dimensions import GRID
from peaqx.models.peaq.reading import Reading
from peaqx.stages import layout
from peaqx.stages.datasets.graph import ScoreGraph
from peaqx.stages.datasets.workload import prepare
from peaqx.stages.planning.request import ALIGN, ModelOptions, Models, Request, Span


def score(
    source: xr.Dataset,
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
) -> xr.Dataset:
    """Score every pair of a corpus, or of a Dataset that holds `excitation` patterns.

    Nothing is decoded until the result is computed, and then only the pairs selected. Compute it
    whole (`.compute()`) rather than variable by variable, which would score each pair again. For
    large jobs `run` is quicker, and can be resumed.

    Where a keyword is not given, a catalog's level, channels and options apply; for stored
    patterns, the models, reading and options that they were made with. Pairs that were joined
    from sources with different settings are refused.

    Args:
        source: From `open_corpus`, `open_store` or `score`, or any selection or edit of one.
            Arrays of your own, `reference` and `test`, are at the rate that their `time` in
            seconds or an attribute `rate` gives, or else at 48 kHz.
        models, keep, reading, level, align, channels, options, mapping, span, segment: As for
            `score_pair`.

    Returns:
        A Dataset of Dask arrays along item, codec and bitrate, with the source's grades and
        coordinates. Patterns have a channel, frame and band dimension too, and are NaN past their
        end.

    Example:
        >>> scores = peaqx.score(peaqx.open_corpus("manifest.csv"), keep="nmr")
        >>> scores.basic_nmr.dims
        ('item', 'codec', 'bitrate', 'channel', 'fft_frame', 'basic_band')
        >>> means = scores.odg_basic.sel(codec="opus").mean("item").compute()
        >>> bool(means.sel(bitrate=64) > means.sel(bitrate=32))
        True
    """
    workload = prepare(source, Request.from_arguments(locals()))
    plan, samples, channel_count = workload.plan, workload.samples, workload.channels
    graph = ScoreGraph(workload)
    variables = {
        spec.name: xr.Variable((*GRID, *spec.dims), graph.array(spec), spec.attrs)
        for spec in layout.array_specs(plan, samples, channel_count)
    }
    scores = layout.carried_over(workload.source).drop_vars(variables, errors="ignore")
    scores = scores.assign_coords(layout.axis_coordinates(plan, samples, channel_count))
    scores = scores.assign(variables).assign_attrs(layout.root_attributes(plan))
    scores = scores.isel(dict.fromkeys(workload.squeezed, 0))
    return scores.drop_vars(dim for dim in workload.squeezed if dim not in source.coords)
