"""The pairs of signals that a corpus holds, after whatever a user has done to it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import xarray as xr

from peaqx.audio.signal import Input
from peaqx.corpus.dimensions import GRID
from peaqx.corpus.headers import CorpusFile
from peaqx.corpus.lazy.edited import LazyCells, loaded_input
from peaqx.corpus.lazy.origins import dask_array_of, origin_of
from peaqx.corpus.lazy.rates import rates_of
from peaqx.corpus.lazy.samples import FileGrid
from peaqx.errors import PeaqxError
from peaqx.units import RATE

_InputAt = Callable[[tuple[int, ...]], Input | None]
"""Gives the audio of one variable at a position in the grid, or None if it is absent."""


@dataclass(frozen=True)
class Pair:
    """A cell of the grid: its positions along item, codec and bitrate, and its two signals."""

    index: tuple[int, int, int]
    reference: Input
    test: Input


def pairs_of(corpus: xr.Dataset) -> list[Pair]:
    """One `Pair` for each cell that is not known to be absent, in grid order. Decodes nothing.

    Audio that was only selected or rearranged comes as its files. Anything else comes as the
    samples that the Dataset would compute, and opening a cell of NaN then raises `AbsentError`.
    The pairs of an item share one reference object, unless `reference` itself varies with codec
    or bitrate, as it does after `Dataset.where`.
    """
    for name in ("reference", "test"):
        _check_audio(corpus, name)
    reference_rates, test_rates = rates_of(corpus, "reference"), rates_of(corpus, "test")
    # The two share their time, so a rate that only one of them states holds for both.
    reference_at = _inputs(corpus, "reference", _first_stated(reference_rates, test_rates))
    test_at = _inputs(corpus, "test", _first_stated(test_rates, reference_rates))
    pairs = []
    for item, codec, bitrate in np.ndindex(*(corpus.sizes[dim] for dim in GRID)):
        cell = item, codec, bitrate
        test = test_at(cell)
        if test is not None and (reference := reference_at(cell)) is not None:
            pairs.append(Pair(cell, reference, test))
    return pairs


def _check_audio(corpus: xr.Dataset, name: str) -> None:
    if name not in corpus.variables:
        raise PeaqxError(f"The Dataset has no variable '{name}', so it is not a corpus.")
    dims = corpus.variables[name].dims
    if "time" not in dims or not set(dims) <= {*GRID, "channel", "time"}:
        raise PeaqxError(
            f"'{name}' has the dimensions {', '.join(map(str, dims)) or 'none'}. Audio needs "
            "time, and can have only item, codec, bitrate and channel beside it."
        )


def _first_stated(*rates: xr.Variable | None) -> xr.Variable:
    return next((one for one in rates if one is not None), xr.Variable((), RATE))


def _inputs(corpus: xr.Dataset, name: str, rates: xr.Variable) -> _InputAt:
    """Cells that differ only along dimensions that the variable lacks get the same object."""
    variable = corpus.variables[name]
    cell_dims = [dim for dim in GRID if dim in variable.dims]
    if not set(rates.dims) <= set(cell_dims):
        raise PeaqxError(f"The sample rate varies along a dimension that '{name}' does not have.")
    grid = origin_of(variable, FileGrid)
    if grid is not None and _has_same_axes(grid, variable) and (rates == RATE).all():
        input_at = cache(_file_inputs(grid, [variable.dims.index(dim) for dim in cell_dims]))
    else:
        input_at = cache(_edited_inputs(corpus, name, cell_dims, rates))
    axes = [GRID.index(dim) for dim in cell_dims]
    return lambda cell: input_at(tuple([cell[axis] for axis in axes]))


def _has_same_axes(grid: FileGrid, variable: xr.Variable) -> bool:
    """Whether the axes that were channel and time still go by those names."""
    if variable.dims[grid.time_axis] != "time":
        return False
    if grid.channel_axis is None:
        return variable.sizes.get("channel", 1) == 1
    return variable.dims[grid.channel_axis] == "channel"


def _file_inputs(grid: FileGrid, cell_axes: list[int]) -> _InputAt:
    """Cells with the same file get the same object."""
    files = np.moveaxis(grid.files, cell_axes, range(len(cell_axes)))
    files = files.reshape(files.shape[: len(cell_axes)])
    distinct = {id(file): file for file in files.flat if file is not None}
    inputs = {key: _selected_part(file, grid) for key, file in distinct.items()}
    return lambda cell: inputs.get(id(files[cell]))


def _selected_part(file: CorpusFile, grid: FileGrid) -> Input | None:
    """The grid's channels and times of a file; None if it has none of them."""
    start, stop = grid.samples.start, grid.samples.stop
    # An unreadable file is left to fail with its own message.
    count = file.header.channels if file.header else 0
    channels = tuple(channel for channel in grid.channels if channel < count)
    if not grid.samples or file.ends_before(start) or (count and not channels):
        return None
    has_all_channels = channels == tuple(range(count))
    # Only a slice cuts a file: the axis itself may be too short, if a header understates.
    is_cut = stop < grid.length and not file.ends_before(stop)
    if has_all_channels and not start and not is_cut:
        return file.whole
    return replace(
        file.whole,
        channels=None if has_all_channels else channels,
        start=start,
        stop=stop if is_cut else None,
        length=max(0, min(stop, file.whole.length) - start),
    )


def _edited_inputs(corpus: xr.Dataset, name: str, dims: list[str], rates: xr.Variable) -> _InputAt:
    variable = corpus.variables[name]
    labels = [corpus[dim].values for dim in dims]
    rate_at = rates.set_dims({dim: variable.sizes[dim] for dim in dims}).values
    array = dask_array_of(variable)
    lazy = None if array is None else LazyCells(array, variable.dims)

    def input_at(cell: tuple[int, ...]) -> Input | None:
        positions, rate = dict(zip(dims, cell, strict=True)), int(rate_at[cell])
        label = ", ".join(str(along[at]) for along, at in zip(labels, cell, strict=True))
        if lazy is not None:
            return lazy.input(positions, f"{name} ({label})", rate)
        samples = variable.isel(positions).transpose(..., "time").values
        return loaded_input(np.atleast_2d(samples), f"{name} ({label})", rate)

    return input_at
