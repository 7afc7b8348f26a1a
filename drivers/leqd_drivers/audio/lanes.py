"""A vector that numba holds in one AVX register, or in two of NEON or SSE. Only kernels can call these functions.

A recursive filter cannot be vectorised over time, and numba does not vectorise across filters by itself.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from leqd_drivers.audio.filters import LANES, TINY

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_ZERO = ir.IntType(32)(0)


class Lanes(types.Type):  # type: ignore[misc]
    pass


_LANES = Lanes("Lanes")
extending.register_model(Lanes)(lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _VECTOR))
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Of the vector that the first two arguments name: an array whose last axis is the lanes, and a flat index."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [builder.mul(values[1], values[1].type(LANES))]), _VECTOR.as_pointer())


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(array, types.intp), emit


@_intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _LANES), emit


@_intrinsic
def in_every_lane(_: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = builder.insert_element(_VECTOR(None), values[0], _ZERO)
        return builder.shuffle_vector(vector, vector, ir.VectorType(_ZERO.type, LANES)(None))

    return _LANES(types.float32), emit


@_intrinsic
def first_lane(_: Any, vector: Any) -> Any:
    return types.float32(_LANES), lambda _, builder, __, values: builder.extract_element(values[0], _ZERO)


@_intrinsic
def multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.fadd(builder.fmul(*values[:2], flags=["contract"]), values[2], flags=["contract"])

    return _LANES(_LANES, _LANES, _LANES), emit


@_intrinsic
def biquad(_: Any, coefficients: Any, first: Any, x: Any, state: Any) -> Any:
    """One step in the transposed direct form II, with five vectors from `first` on. Gives the output and new state."""
    result = types.Tuple([_LANES, state])

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def plus(total: Any, sign: int, index: int, signal: Any) -> Any:
            address = builder.gep(_address(context, builder, signature, values), [_ZERO.type(index)])
            product = builder.fmul(builder.load(address, align=4), signal, flags=["contract"])
            return (builder.fadd if sign > 0 else builder.fsub)(total, product, flags=["contract"])

        x, (s1, s2) = values[2], cgutils.unpack_tuple(builder, values[3])
        y = plus(s1, +1, 0, x)
        s1 = plus(plus(s2, +1, 1, x), -1, 3, y)
        s2 = plus(plus(_VECTOR([TINY] * LANES), +1, 2, x), -1, 4, y)
        return context.make_tuple(builder, result, [y, context.make_tuple(builder, state, [s1, s2])])

    return result(coefficients, types.intp, _LANES, state), emit
