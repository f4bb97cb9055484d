"""Sixteen float32s as one value inside a kernel, and transposing into and out of that layout.

The auto-vectoriser will not hold several vector sums in registers across a loop, which is what
convolutions need. A `Lanes` value supports +, -, * and /. LLVM maps it onto whatever registers the
CPU has, so results do not depend on the vector width. Loads and stores are not bounds-checked.

Most kernels put one frame in each lane. Sixteen successive frames stored that way are a *tile*.

The operations are written with numba's low-level extension API. An `intrinsic` returns its
signature and a function that generates its code; callers leave out its first argument.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending

from peaqx.kernels.jit import kernel
from peaqx.kernels.numba_internals import data_pointer
from peaqx.units import Array

LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT32 = ir.IntType(32)

intrinsic: Callable[[Any], Any] = extending.intrinsic


def aligned(*shape: int) -> Array:
    """An uninitialised float32 array that starts on a cache line, so that no lanes straddle two."""
    size = math.prod(shape)
    spare = np.empty(size + LANES, np.float32)
    start = -spare.ctypes.data // 4 % LANES
    return spare[start : start + size].reshape(shape)


class _Lanes(numba.types.Type):
    """The type that numba gives such a value."""


_lanes = _Lanes("Lanes")


@extending.register_model(_Lanes)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _is_contiguous_float32(array: Any) -> bool:
    return bool(array.dtype == numba.float32 and array.layout == "C")


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = data_pointer(context, builder, signature.args[0], arguments[0])
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The lanes that start at a flat index of a C-contiguous float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return (_lanes(array, numba.intp), generate) if _is_contiguous_float32(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write the lanes from a flat index of a C-contiguous float32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    signature = numba.void(array, numba.intp, _lanes)
    return (signature, generate) if _is_contiguous_float32(array) else None


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """One number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INT32(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))

    return _lanes(numba.float32), generate


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """The square root of each lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, name = ir.FunctionType(_VECTOR, [_VECTOR]), f"llvm.sqrt.v{LANES}f32"
        declared = [function for function in builder.module.functions if function.name == name]
        root = declared[0] if declared else ir.Function(builder.module, kind, name)
        return builder.call(root, arguments)

    return _lanes(_lanes), generate


@intrinsic
def if_above(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then if left > right else otherwise`, lane by lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return _lanes(_lanes, _lanes, _lanes, _lanes), generate


def _define_operators(instruction: str, *operators: Any) -> None:
    """Have Python's operators on two `Lanes` compile to one LLVM instruction."""

    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _lanes(_lanes, _lanes), generate

    def choose(left: Any, right: Any) -> Any:
        def implementation(left: Any, right: Any) -> Any:
            return apply(left, right)

        return implementation if left == right == _lanes else None

    for symbol in operators:
        extending.overload(symbol)(choose)


_define_operators("fadd", operator.add, operator.iadd)
_define_operators("fsub", operator.sub, operator.isub)
_define_operators("fmul", operator.mul, operator.imul)
_define_operators("fdiv", operator.truediv)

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
def _transpose_square(
    typing: Any, source: Any, target: Any, widths: Any, top: Any, left: Any
) -> Any:
    """Transpose in registers the eight rows and columns that start at `source[top, left]`.

    `widths` are the numbers of columns of the two arrays.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def address(which: int, row: Any, down: int, column: Any) -> Any:
            data = data_pointer(context, builder, source, arguments[which])
            width = builder.extract_value(arguments[2], which)
            at = builder.add(builder.mul(builder.add(row, row.type(down)), width), column)
            return builder.bitcast(builder.gep(data, [at]), _ROW.as_pointer())

        top, left = arguments[3:]
        rows = [builder.load(address(0, top, n, left), align=4) for n in range(_SIDE)]
        mask = ir.VectorType(_INT32, _SIDE)
        for distance, low, high in _ROUNDS:
            for n in (n for n in range(_SIDE) if not n & distance):
                pair = rows[n], rows[n + distance]
                rows[n] = builder.shuffle_vector(*pair, mask(low))
                rows[n + distance] = builder.shuffle_vector(*pair, mask(high))
        for row, column in zip(rows, _COLUMN_HELD, strict=True):
            builder.store(row, address(1, left, column, top), align=4)

    fits = source == target == numba.float32[:, ::1]
    return (numba.void(source, target, widths, numba.intp, numba.intp), generate) if fits else None


@kernel
def transpose(source: Array, target: Array) -> None:
    """target[j, i] = source[i, j], as far as both go. They are C-contiguous float32."""
    rows, columns = min(len(source), target.shape[1]), min(source.shape[1], len(target))
    if min(rows, columns) < _SIDE:
        for i in range(rows):
            for j in range(columns):
                target[np.uintp(j), np.uintp(i)] = source[np.uintp(i), np.uintp(j)]
        return
    widths = source.shape[1], target.shape[1]
    for row in range(0, rows, _SIDE):  # The last squares overlap their neighbours.
        for column in range(0, columns, _SIDE):
            top, left = min(row, rows - _SIDE), min(column, columns - _SIDE)
            _transpose_square(source, target, widths, top, left)
