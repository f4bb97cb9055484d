"""Transposing inside a kernel, eight by eight in registers: into lanes, and out of them."""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils

from peaqx.kernels.jit import intrinsic, kernel
from peaqx.units import Array

_SIDE = 8
_ROW = ir.VectorType(ir.FloatType(), _SIDE)
# Each round mixes rows n and n + distance. These are the shuffles that AVX has an instruction for.
_ROUNDS = (
    (1, (0, 8, 1, 9, 4, 12, 5, 13), (2, 10, 3, 11, 6, 14, 7, 15)),
    (2, (0, 1, 8, 9, 4, 5, 12, 13), (2, 3, 10, 11, 6, 7, 14, 15)),
    (4, (0, 1, 2, 3, 8, 9, 10, 11), (4, 5, 6, 7, 12, 13, 14, 15)),
)
_COLUMN_HELD = (0, 2, 1, 3, 4, 6, 5, 7)


@intrinsic
def _square(typing: Any, source: Any, target: Any, top: Any, left: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(which: int, row: Any, down: int, column: Any) -> Any:
            array = context.make_array(source)(context, builder, arguments[which])
            at = [builder.add(row, row.type(down)), column]
            return builder.bitcast(
                cgutils.get_item_pointer(context, builder, source, array, at), _ROW.as_pointer()
            )

        top, left = arguments[2:]
        rows = [builder.load(address(0, top, n, left), align=4) for n in range(_SIDE)]
        for distance, *masks in _ROUNDS:
            for n in (n for n in range(_SIDE) if not n & distance):
                rows[n], rows[n + distance] = [
                    builder.shuffle_vector(
                        rows[n], rows[n + distance], ir.VectorType(cgutils.int32_t, _SIDE)(mask)
                    )
                    for mask in masks
                ]
        for row, column in zip(rows, _COLUMN_HELD, strict=True):
            builder.store(row, address(1, left, column, top), align=4)

    fits = source == target == numba.float32[:, ::1]
    return (numba.void(source, target, numba.intp, numba.intp), generate) if fits else None


@kernel
def transpose(source: Array, target: Array) -> None:
    """target[j, i] = source[i, j], as far as both go. They are C-contiguous float32."""
    rows, columns = min(len(source), target.shape[1]), min(source.shape[1], len(target))
    if min(rows, columns) < _SIDE:
        for i in range(rows):
            for j in range(columns):
                target[np.uintp(j), np.uintp(i)] = source[np.uintp(i), np.uintp(j)]
        return
    for top in range(0, rows, _SIDE):  # The last squares overlap their neighbours.
        for left in range(0, columns, _SIDE):
            _square(source, target, min(top, rows - _SIDE), min(left, columns - _SIDE))
