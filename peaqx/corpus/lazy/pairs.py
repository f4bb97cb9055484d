"""The pairs of signals that a corpus holds now, after whatever was done to it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache

import dask.array as da
import numpy as np
import xarray as xr

from peaqx.audio.signal import Input
from peaqx.corpus.headers import File
from peaqx.corpus.lazy.edited import LazyCells, loaded_input
from peaqx.corpus.lazy.rates import rates_of
from peaqx.corpus.lazy.samples import FileGrid, grid_of
from peaqx.errors import PeaqxError
from peaqx.units import RATE

GRID = ("item", "codec", "bitrate")
Cell = tuple[int, int, int]


@dataclass(frozen=True)
class Pair:
    """A cell of the grid: its positions along item, codec and bitrate, and its two signals."""

    index: Cell
    reference: Input
    test: Input


def pairs_of(corpus: xr.Dataset) -> list[Pair]:
    """One `Pair` for each cell that is not known to be absent, in grid order. Decodes nothing.

    Audio that was only selected or rearranged comes as its files. Anything else comes as the
    samples that the Dataset would compute, and opening a cell of NaN then raises `AbsentError`.
    The pairs of an item share one reference object, unless `reference` itself varies with codec
    or bitrate, as it does after `Dataset.where`.
    """
    _check(corpus)
    rates = {name: rates_of(corpus, name) for name in ("reference", "test")}
    # The two share their time, so a rate that only one of them states holds for both.
    shared = next((one for one in rates.values() if one is not None), xr.Variable((), RATE))
    reference, test = (_inputs(corpus, n, shared if r is None else r) for n, r in rates.items())
    pairs = []
    for item, codec, bitrate in np.ndindex(*(corpus.sizes[dim] for dim in GRID)):
        cell = item, codec, bitrate
        if (coded := test(cell)) is not None and (original := reference(cell)) is not None:
            pairs.append(Pair(cell, original, coded))
    return pairs


def _check(corpus: xr.Dataset) -> None:
    for name in ("reference", "test"):
        if name not in corpus.variables:
            raise PeaqxError(f"The Dataset has no variable '{name}', so it is not a corpus.")
        dims = corpus.variables[name].dims
        if "time" not in dims or not set(dims) <= {*GRID, "channel", "time"}:
            raise PeaqxError(
                f"'{name}' has the dimensions {', '.join(map(str, dims)) or 'none'}. Audio needs "
                "time, and can have only item, codec, bitrate and channel beside it."
            )


def _inputs(corpus: xr.Dataset, name: str, rates: xr.Variable) -> Callable[[Cell], Input | None]:
    """What each cell holds of one variable. Cells that it does not tell apart get one object."""
    variable = corpus.variables[name]
    own = [dim for dim in GRID if dim in variable.dims]
    if not set(rates.dims) <= set(own):
        raise PeaqxError(f"The sample rate varies along a dimension that '{name}' does not have.")
    grid = grid_of(variable)
    if grid is not None and _is_in_order(grid, variable) and (rates == RATE).all():
        make = _from_files(grid, variable.dims, own)
    else:
        make = _from_samples(corpus, name, own, rates)
    places, remembered = [GRID.index(dim) for dim in own], cache(make)
    return lambda cell: remembered(tuple([cell[place] for place in places]))


def _is_in_order(grid: FileGrid, variable: xr.Variable) -> bool:
    """Whether the axes that were channel and time still go by those names."""
    if variable.dims[grid.time_axis] != "time":
        return False
    if grid.channel_axis is None:
        return variable.sizes.get("channel", 1) == 1
    return variable.dims[grid.channel_axis] == "channel"


def _from_files(
    grid: FileGrid, dims: tuple[Hashable, ...], own: list[str]
) -> Callable[[tuple[int, ...]], Input | None]:
    files = np.moveaxis(grid.files, [dims.index(dim) for dim in own], range(len(own)))
    files = files.reshape(files.shape[: len(own)])
    made: dict[int, Input | None] = {id(None): None}

    def make(place: tuple[int, ...]) -> Input | None:
        file = files[place]
        if id(file) not in made:
            made[id(file)] = _selected(file, grid)
        return made[id(file)]

    return make


def _selected(file: File, grid: FileGrid) -> Input | None:
    start, stop = grid.samples.start, grid.samples.stop
    # An unreadable file is left to fail with its own message.
    count = file.header.channels if file.header else 0
    channels = tuple(channel for channel in grid.channels if channel < count)
    if not grid.samples or file.ends_before(start) or (count and not channels):
        return None
    # Only a slice cuts a file: the axis itself may be too short, if a header understates.
    cut = stop < grid.length and not file.ends_before(stop)
    if channels == tuple(range(count)) and not start and not cut:
        return file.whole
    return replace(
        file.whole,
        channels=None if channels == tuple(range(count)) else channels,
        start=start,
        stop=stop if cut else None,
        length=max(0, min(stop, file.whole.length) - start),
    )


def _from_samples(
    corpus: xr.Dataset, name: str, own: list[str], rates: xr.Variable
) -> Callable[[tuple[int, ...]], Input | None]:
    variable = corpus.variables[name]
    labels = [corpus[dim].values for dim in own]
    by_cell = rates.set_dims({dim: variable.sizes[dim] for dim in own}).values
    lazy = LazyCells(variable.data, variable.dims) if isinstance(variable.data, da.Array) else None

    def make(place: tuple[int, ...]) -> Input | None:
        cell = dict(zip(own, place, strict=True))
        where = ", ".join(str(along[at]) for along, at in zip(labels, place, strict=True))
        if lazy is not None:
            return lazy.input(cell, f"{name} ({where})", int(by_cell[place]))
        samples = variable.isel(cell).transpose(..., "time").values
        return loaded_input(np.atleast_2d(samples), f"{name} ({where})", int(by_cell[place]))

    return make
