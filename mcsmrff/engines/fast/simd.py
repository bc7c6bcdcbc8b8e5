"""A Numba type for LANES numbers at once, so that a kernel reads like scalar code and runs as SIMD.

LLVM cannot vectorise the many-body loops by itself: they are short, and they call exp and log.
This builds on Numba's internals, so pyproject.toml bounds its version and `doctor` tries it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, models, register_model, type_callable

LANES = 8

Lanes = Any  # in annotations: such a value, or an array of them

_REALS = ir.VectorType(ir.DoubleType(), LANES)
_BITS = ir.VectorType(ir.IntType(64), LANES)


class _LanesType(types.Type):
    """A number that meets one becomes the same in every lane."""

    def can_convert_from(self, typing_context: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Integer | types.Float) else None

    def unify(self, typing_context: Any, other: Any) -> Any:
        return self if self.can_convert_from(typing_context, other) else None


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("lanes"), _MaskType("lane_mask")


@register_model(_LanesType)
@register_model(_MaskType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REALS if kind == _lanes else _BITS)


@lower_cast(types.Number, _LanesType)
def _broadcast(context: Any, builder: Any, kind: Any, target: Any, value: Any) -> Any:
    result, real = (
        ir.Constant(_REALS, ir.Undefined),
        context.cast(builder, value, kind, types.float64),
    )
    for lane in range(LANES):
        result = builder.insert_element(result, real, ir.IntType(32)(lane))
    return result


def _define(
    function: Any, result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]
) -> None:
    def if_ours(*given: Any) -> Any:
        return result(*operands) if operands[0] in given else None

    typers = {1: lambda a: if_ours(a), 2: lambda a, b: if_ours(a, b), 3: lambda a, b, c: if_ours(a)}
    type_callable(function)(lambda context: typers[len(operands)])
    lower_builtin(function, *map(type, operands))(
        lambda context, builder, signature, values: emit(builder, *values)
    )


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*values, flags=["contract"])


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.sext(builder.fcmp_ordered(sign, a, b), _BITS)


def _is_set(builder: Any, mask: Any) -> Any:
    return builder.icmp_signed("<", mask, ir.Constant(_BITS, None))


def _whole(value: int) -> Any:
    return ir.Constant(_BITS, [value] * LANES)


def where(mask: Lanes, chosen: Lanes, otherwise: Lanes) -> Lanes:
    """Only in compiled code, like the next three."""


def any_lane(mask: Lanes) -> Any: ...


def power_of_two(rounded: Lanes) -> Lanes:
    """2^k, given k + 1.5 × 2^52, which holds k in its lowest bits."""


def binary_exponent(x: Lanes) -> Lanes:
    """The k for which a positive x / 2^k lies in [√½, √2), plus 1.5 × 2^52."""


ROUNDER = 1.5 * 2.0**52
_ROUNDER_BITS, _ROOT_HALF_BITS, _BIAS = 0x4338000000000000, 0x3FE6A09E667F3BCD, 1023


def _emit_power_of_two(builder: Any, rounded: Any) -> Any:
    biased = builder.add(builder.bitcast(rounded, _BITS), _whole(_BIAS))
    return builder.bitcast(builder.shl(biased, _whole(52)), _REALS)


def _emit_binary_exponent(builder: Any, x: Any) -> Any:
    shifted = builder.add(builder.bitcast(x, _BITS), _whole((_BIAS << 52) - _ROOT_HALF_BITS))
    rounded = builder.add(builder.lshr(shifted, _whole(52)), _whole(_ROUNDER_BITS - _BIAS))
    return builder.bitcast(rounded, _REALS)


def _emit_any(builder: Any, mask: Any) -> Any:
    flags = builder.bitcast(_is_set(builder, mask), ir.IntType(LANES))
    return builder.icmp_unsigned("!=", flags, ir.IntType(LANES)(0))


def _emit_abs(builder: Any, x: Any) -> Any:
    return builder.bitcast(builder.and_(builder.bitcast(x, _BITS), _whole(2**63 - 1)), _REALS)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, _lanes, (_lanes, _lanes), _arithmetic(_instruction))
_define(operator.lt, _mask, (_lanes, _lanes), _comparison("<"))
_define(operator.gt, _mask, (_lanes, _lanes), _comparison(">"))
_define(operator.neg, _lanes, (_lanes,), lambda builder, x: builder.fneg(x, flags=["contract"]))
_define(abs, _lanes, (_lanes,), _emit_abs)
_define(where, _lanes, (_mask, _lanes, _lanes), lambda b, mask, *x: b.select(_is_set(b, mask), *x))
_define(any_lane, types.boolean, (_mask,), _emit_any)
_define(power_of_two, _lanes, (_lanes,), _emit_power_of_two)
_define(binary_exponent, _lanes, (_lanes,), _emit_binary_exponent)


def _viewed(context: Any, builder: Any, kind: Any, value: Any, target: Any) -> Any:
    """The same memory, with the last axis folded into lanes or unfolded from them."""
    source, view = context.make_array(kind)(context, builder, value), context.make_array(target)
    shape = [*cgutils.unpack_tuple(builder, source.shape), cgutils.intp_t(LANES)][: target.ndim]
    size = cgutils.intp_t(8 * LANES if target.dtype == _lanes else 8)
    strides = [size]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    result = view(context, builder)
    data = builder.bitcast(source.data, result.data.type)
    context.populate_array(
        result, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
    )
    return result._getvalue()


@intrinsic
def in_lanes(typing_context: Any, arrays: Any) -> Any:
    """A named tuple of float arrays (..., LANES), each seen as an array (...) of lanes."""
    targets = [types.Array(_lanes, kind.ndim - 1, "C", aligned=False) for kind in arrays]
    result = types.BaseTuple.from_types(targets, arrays.instance_class)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = cgutils.unpack_tuple(builder, arguments[0])
        views = [_viewed(context, builder, *x) for x in zip(arrays, values, targets, strict=True)]
        return context.make_tuple(builder, result, views)

    return result(arrays), generate


@intrinsic
def by_lane(typing_context: Any, array: Any) -> Any:
    """An array (...) of lanes, seen as floats (..., LANES)."""
    target = types.Array(types.float64, array.ndim + 1, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _viewed(context, builder, array, arguments[0], target)

    return target(array), generate
