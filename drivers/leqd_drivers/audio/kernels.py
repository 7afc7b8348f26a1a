"""The loops over audio. Each takes blocks as rows, and carries its filters' states from one call to the next.

A recursive filter cannot be vectorised over time, and numba does not vectorise across filters by itself. So `Lanes`
is a vector that numba holds in one AVX register, or in two of NEON or SSE. It is defined here because the cache
notices changes only in a kernel's own file.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numpy.typing import NDArray

from leqd_drivers.audio.filters import DECIMATION, LANES
from leqd_drivers.jit import kernel, reads, writes

# In digital silence a filter would decay into subnormal numbers, which are many times slower. This is -300 dB.
_TINY = 1e-15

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
def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return _LANES(array, types.intp), emit


@_intrinsic
def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    return types.void(array, types.intp, _LANES), emit


@_intrinsic
def _in_every_lane(_: Any, value: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        vector = builder.insert_element(_VECTOR(None), values[0], _ZERO)
        return builder.shuffle_vector(vector, vector, ir.VectorType(_ZERO.type, LANES)(None))

    return _LANES(types.float32), emit


@_intrinsic
def _first_lane(_: Any, vector: Any) -> Any:
    return types.float32(_LANES), lambda _, builder, __, values: builder.extract_element(values[0], _ZERO)


@_intrinsic
def _multiply_add(_: Any, a: Any, b: Any, c: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, values: Any) -> Any:
        return builder.fadd(builder.fmul(*values[:2], flags=["contract"]), values[2], flags=["contract"])

    return _LANES(_LANES, _LANES, _LANES), emit


@_intrinsic
def _biquad(_: Any, coefficients: Any, first: Any, x: Any, state: Any) -> Any:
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
        s2 = plus(plus(_VECTOR([_TINY] * LANES), +1, 2, x), -1, 4, y)
        return context.make_tuple(builder, result, [y, context.make_tuple(builder, state, [s1, s2])])

    return result(coefficients, types.intp, _LANES, state), emit


@kernel(
    reads(np.float32, 2),
    int,
    reads(np.float32, 4),
    writes(np.float32, 4),
    writes(np.float32),
    writes(np.float32, 3),
    nogil=True,
)
def filter_bands(
    blocks: NDArray[np.float32],
    position: int,
    biquads: NDArray[np.float32],
    states: NDArray[np.float32],
    decimated: NDArray[np.float32],
    sums: NDArray[np.float32],
) -> None:
    """Fill `sums`, by block, stage and lane, with squared outputs. `position` counts the frames that came before.

    No band lies far below its stage's rate, so single precision leaves its rounding over 100 dB under the signal.
    """
    for block in range(len(blocks)):
        length, before = blocks.shape[1], position + block * blocks.shape[1]
        for stage in range(len(biquads)):
            signal = blocks[block] if stage == 0 else decimated
            c, s = 20 * stage, 8 * stage
            first, second = (_load(states, s), _load(states, s + 1)), (_load(states, s + 2), _load(states, s + 3))
            third, fourth = (_load(states, s + 4), _load(states, s + 5)), (_load(states, s + 6), _load(states, s + 7))
            total = _in_every_lane(_TINY**2)
            phase = before % DECIMATION
            for i in range(length):
                y, first = _biquad(biquads, c, _in_every_lane(signal[i]), first)
                y, second = _biquad(biquads, c + 5, y, second)
                y, third = _biquad(biquads, c + 10, y, third)
                y, fourth = _biquad(biquads, c + 15, y, fourth)
                total = _multiply_add(y, y, total)
                decimated[np.uintp(i + phase) // np.uintp(DECIMATION)] = _first_lane(y)  # the last of each four stays
            for index, state in enumerate(first + second + third + fourth):
                _store(states, s + index, state)
            _store(sums, block * len(biquads) + stage, total)
            length, before = (length + phase) // DECIMATION, before // DECIMATION


@kernel(
    reads(np.float32, 2),
    reads(np.float64, 2),
    float,
    writes(np.float64),
    writes(np.float64, 2),
    nogil=True,
    fastmath={"contract", "nnan", "nsz"},
)
def weigh(
    blocks: NDArray[np.float32],
    biquads: NDArray[np.float64],
    fast_factor: float,
    state: NDArray[np.float64],
    squares: NDArray[np.float64],
) -> None:
    """Fill each row of `squares` with what LAeq, LAFmax, LCeq and LCpeak are the levels of.

    The poles at 20 Hz lie so close to 1 that this needs double precision.
    """
    low, treble, middle = biquads[0], biquads[1], biquads[2]
    s0, s1, s2, s3, s4, s5, fast = state[0], state[1], state[2], state[3], state[4], state[5], state[6]
    for block in range(len(blocks)):
        sum_a = highest_fast = sum_c = highest_c = 0.0
        for i in range(blocks.shape[1]):
            x = blocks[block, i]
            y = low[0] * x + s0
            s0, s1 = s1 + low[1] * x - low[3] * y, _TINY + low[2] * x - low[4] * y
            c = treble[0] * y + s2
            s2, s3 = s3 + treble[1] * y - treble[3] * c, _TINY + treble[2] * y - treble[4] * c
            a = middle[0] * c + s4
            s4, s5 = s5 + middle[1] * c - middle[3] * a, _TINY + middle[2] * c - middle[4] * a
            fast = fast_factor * (a * a) + (1 - fast_factor) * fast
            sum_a += a * a
            sum_c += c * c
            highest_fast, highest_c = max(highest_fast, fast), max(highest_c, c * c)
        squares[block, 0], squares[block, 1] = sum_a / blocks.shape[1], highest_fast
        squares[block, 2], squares[block, 3] = sum_c / blocks.shape[1], highest_c
    state[0], state[1], state[2], state[3], state[4], state[5], state[6] = s0, s1, s2, s3, s4, s5, fast
