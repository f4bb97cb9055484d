"""Scoring a whole corpus, or stored patterns, lazily."""

from collections.abc import Sequence
from typing import Any

import xarray as xr

from peaqx.models.peaq.reading import Reading
from peaqx.stages import layout
from peaqx.stages.datasets.graph import ScoreGraph
from peaqx.stages.datasets.work import prepare
from peaqx.stages.planning.request import ALIGN, Models, Options, Span
from peaqx.stages.variable import GRID


def score(
    source: xr.Dataset,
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
) -> xr.Dataset:
    """Score every pair of a corpus, or of a Dataset that holds `excitation` patterns.

    Nothing is decoded until the result is computed, and then only the pairs selected. Compute it
    whole (`.compute()`) rather than variable by variable, which would score each pair again. For
    large jobs `run` is quicker, and can be resumed.

    The keywords are those of `score_pair`. Where one is not given, a catalog's level, channels and
    options apply; for stored patterns, the models, reading and options that they were made with.
    Pairs that were joined from sources with different settings are refused. Arrays of your own are
    at the rate that their `time` in seconds or an attribute `rate` gives, or else at 48 kHz.

    Returns:
        A Dataset of Dask arrays along item, codec and bitrate, with the source's grades and
        coordinates. Patterns have a channel, frame and band dimension too, and are NaN past their
        end.

    Example:
        >>> scores = score(open_corpus("manifest.csv"), keep=["nmr"])  # doctest: +SKIP
        >>> scores.odg_basic.sel(codec="opus").mean("item").compute()  # doctest: +SKIP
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
    plan, samples, graph = work.plan, work.samples, ScoreGraph(work)
    fields = layout.scalar_fields(plan, samples) + layout.pattern_fields(
        plan, samples, work.channels
    )
    variables = {f.name: xr.Variable((*GRID, *f.dims), graph.array(f), f.attrs) for f in fields}
    scores = layout.carried(work.source).drop_vars(variables, errors="ignore")
    scores = scores.assign_coords(layout.axis_coordinates(plan, samples, work.channels))
    scores = scores.assign(variables).assign_attrs(layout.root_attributes(plan))
    scores = scores.isel(dict.fromkeys(work.squeezed, 0))
    return scores.drop_vars(dim for dim in work.squeezed if dim not in source.coords)
