"""A Numba type for WIDTH single-precision numbers at once, as a neural network's channels are.

Like `simd`, this builds on Numba's internals.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin
from numba.extending import intrinsic, models, register_model, type_callable

WIDTH = 32

_SINGLES = ir.VectorType(ir.FloatType(), WIDTH)


class _RowType(types.Type):
    pass


_row = _RowType("row_of_singles")


@register_model(_RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _SINGLES)


def _define(function: Any, instruction: str) -> None:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=["contract"])

    type_callable(function)(lambda context: lambda a, b: _row if a == b == _row else None)
    lower_builtin(function, _RowType, _RowType)(emit)


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.mul, "fmul")


def _address(context: Any, builder: Any, kind: Any, array: Any, row: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.gep(builder.bitcast(data, _SINGLES.as_pointer()), [row])


def _chosen_lanes(builder: Any, value: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), lanes)
    return builder.shuffle_vector(value, value, mask)


@intrinsic
def load(typing_context: Any, array: Any, row: Any) -> Any:
    """Reads a row of a contiguous float32 array (..., WIDTH), counted over all other axes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=4)

    return _row(array, types.intp), generate


@intrinsic
def store(typing_context: Any, array: Any, row: Any, value: Any) -> Any:
    """Writes the row that `load` reads."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=4)

    return types.none(array, types.intp, _row), generate


@intrinsic
def filled(typing_context: Any, number: Any) -> Any:
    """A row with that number in every place."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        empty = ir.Constant(_SINGLES, ir.Undefined)
        first = builder.insert_element(empty, arguments[0], cgutils.int32_t(0))
        return _chosen_lanes(builder, first, [0] * WIDTH)

    return _row(types.float32), generate


@intrinsic
def total(typing_context: Any, row: Any) -> Any:
    """The sum of a row's numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = arguments[0]
        while (half := value.type.count // 2) >= 1:
            halves = (_chosen_lanes(builder, value, [*range(x, x + half)]) for x in (0, half))
            value = builder.fadd(*halves)
        return builder.extract_element(value, cgutils.int32_t(0))

    return types.float32(_row), generate
