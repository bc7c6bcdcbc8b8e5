"""Arithmetic on short rows of Jacobian columns, LANES numbers to an instruction.

LLVM vectorises plain loops only from about 16 elements on, and these rows are often shorter.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mcsmrff.arrays import Floats
from mcsmrff.engines.fast.batch import LANES
from mcsmrff.engines.fast.compiling import inlined

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any, column: Any) -> Any:
    view = context.make_array(array_type)(context, builder, array)
    element = cgutils.get_item_pointer(context, builder, array_type, view, [row, column])
    return builder.bitcast(element, _VECTOR.as_pointer())


@intrinsic
def _add_group(
    typing_context: Any, target: Any, row: Any, column: Any, factor: Any,
    source: Any, source_row: Any, source_column: Any,
) -> Any:  # fmt: skip
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        into = _address(context, builder, target, *arguments[:3])
        addend = builder.load(_address(context, builder, source, *arguments[4:]), align=8)
        factors = ir.Constant(_VECTOR, ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[3], ir.IntType(32)(lane))
        product = builder.fmul(factors, addend, flags=["contract"])
        builder.store(
            builder.fadd(builder.load(into, align=8), product, flags=["contract"]), into, 8
        )

    index = types.intp
    return types.void(target, index, index, types.float64, source, index, index), generate


@intrinsic
def _clear_group(typing_context: Any, target: Any, row: Any, column: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(ir.Constant(_VECTOR, None), _address(context, builder, target, *arguments), 8)

    return types.void(target, types.intp, types.intp), generate


@inlined
def add_row(
    target: Floats, row: int, first: int, factor: float, source: Floats, source_row: int
) -> None:
    """target[row, first:] += factor * source[source_row]"""
    for column in range(0, source.shape[1], LANES):
        _add_group(target, row, first + column, factor, source, source_row, column)


@inlined
def clear_row(target: Floats, row: int) -> None:
    for column in range(0, target.shape[1], LANES):
        _clear_group(target, row, column)
