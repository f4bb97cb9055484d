"""Chunks for a sparse grid: as large as they can be while none holds two pairs."""

from collections.abc import Sequence
from itertools import permutations
from math import prod

import numpy as np

from peaqx.units import Array

FEW_ABSENT = 500
"""Up to here a task for each absent cell is cheap, and selecting one then computes nothing."""


def tile_of(cells: Sequence[Sequence[int]], grid: Sequence[int]) -> tuple[int, ...]:
    """The size of a chunk along each axis of a `grid` that has pairs in `cells`."""
    if prod(grid) - len(cells) <= FEW_ABSENT:
        return (1,) * len(grid)
    places = np.array(cells, np.int64).reshape(-1, len(grid))
    tiles = (_grown(places, grid, axes) for axes in permutations(range(len(grid))))
    return min(tiles, key=lambda tile: prod(-(-n // t) for n, t in zip(grid, tile, strict=True)))


def chunk_sizes(length: int, size: int) -> tuple[int, ...]:
    """Dask's chunks for an axis. All but the last are equal, as Zarr needs them."""
    whole, rest = divmod(length, size)
    return (*[size] * whole, *[rest] * bool(rest)) or (0,)


def _grown(places: Array, grid: Sequence[int], axes: Sequence[int]) -> tuple[int, ...]:
    tile = [1] * len(grid)
    for axis in axes:
        tile[axis] = grid[axis]
        while tile[axis] > 1 and _collide(places // tile, grid):
            tile[axis] = -(-tile[axis] // 2)
    return tuple(tile)


def _collide(blocks: Array, grid: Sequence[int]) -> bool:
    numbers = np.sort(np.ravel_multi_index(tuple(blocks.T), tuple(grid)))
    return bool((numbers[1:] == numbers[:-1]).any())
