"""Instructions on many bytes at once, for which numba has no function. Only kernels can call them."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.cpython.unsafe.numbers import trailing_zeros

__all__ = ["alike", "trailing_zeros", "word"]

_WORD, _VECTOR = ir.IntType(64), ir.VectorType(ir.IntType(8), 64)


def _load(context: Any, builder: Any, signature: Any, arguments: Any, array: int, kind: Any) -> Any:
    """From the array that is this argument, at the place that is the next."""
    start = context.make_array(signature.args[array])(context, builder, arguments[array]).data
    return builder.load(builder.bitcast(builder.gep(start, [arguments[array + 1]]), kind.as_pointer()), align=1)


@extending.intrinsic  # type: ignore[untyped-decorator]
def alike(_typing: Any, one: Any, at: Any, other: Any, other_at: Any) -> Any:
    """A bit for each of the 64 bytes from these places on, set where the two arrays agree."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (_load(context, builder, signature, arguments, array, _VECTOR) for array in (0, 2))
        return builder.bitcast(builder.icmp_unsigned("==", *vectors), _WORD)

    return types.int64(one, types.int64, other, types.int64), emit


@extending.intrinsic  # type: ignore[untyped-decorator]
def word(_typing: Any, data: Any, at: Any) -> Any:
    """The eight bytes from this place on, as one number with the first in its lowest bits."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _load(context, builder, signature, arguments, 0, _WORD)

    return types.int64(data, types.int64), emit
