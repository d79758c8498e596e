"""Eight single-precision numbers as one value in a kernel, which the processor works on at once.

numba vectorises only long loops, and none that seeks a least float. Each operation here is IEEE's, lane by lane, so
the bits are the same on every processor, with or without vector registers. A plain number beside lanes stands for
eight of itself.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

LANES = 8
Singles: TypeAlias = NDArray[np.float32]
Lanes: TypeAlias = Any
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    """numba's type for eight numbers."""


_LANES = _LanesType("Lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(_VECTOR(None), context.cast(builder, value, kind, types.float32), _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [place], inbounds=True)


def _lane_by_lane(emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_as_lanes(context, builder, *each) for each in zip(signature.args, values, strict=True)))

    return generate


def _read(_: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.bitcast(_address(context, builder, array, *values), _VECTOR.as_pointer()), align=4)

    return _LANES(array, types.int64), generate


def _write(_: Any, array: Any, place: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *values[:2]), _VECTOR.as_pointer())
        builder.store(_as_lanes(context, builder, lanes, values[2]), address, align=4)

    return types.void(array, types.int64, lanes), generate


def _repeat(_: Any, array: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _as_lanes(context, builder, array.dtype, builder.load(_address(context, builder, array, *values)))

    return _LANES(array, types.int64), generate


def _spread(_: Any, number: Any) -> Any:
    return _LANES(number), _lane_by_lane(lambda _, lanes: lanes)


def _if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", left, right), then, otherwise)

    return _LANES(left, right, then, otherwise), _lane_by_lane(emit)


def _lane(_: Any, lanes: Any, place: Any) -> Any:
    return types.float32(lanes, types.int64), lambda _, builder, __, values: builder.extract_element(*values)


# A place counts through a contiguous array of any shape, and is not checked.
read: Callable[[Singles, int], Lanes] = intrinsic(_read)
write: Callable[[Singles, int, Lanes], None] = intrinsic(_write)
repeat: Callable[[Singles, int], Lanes] = intrinsic(_repeat)  # the one number at a place, in every lane
spread: Callable[[float], Lanes] = intrinsic(_spread)
if_less: Callable[[Lanes, Lanes, Lanes, Lanes], Lanes] = intrinsic(_if_less)  # (left, right, then, otherwise)
lane: Callable[[Lanes, int], float] = intrinsic(_lane)

for _operator, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    type_callable(_operator)(lambda _: lambda left, right: _LANES if left == _LANES else None)
    lower_builtin(_operator, _LanesType, types.Any)(_lane_by_lane(getattr(ir.IRBuilder, _instruction)))
