"""The types of a kernel's parameters, and how its arguments get to it."""

import ctypes
import struct
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike


class Array(NamedTuple):
    dtype: np.dtype[Any]
    dimensions: int
    is_written: bool


Parameter = Array | type[int] | type[float]  # or bool


def reads(dtype: DTypeLike, dimensions: int = 1) -> Array:
    return Array(np.dtype(dtype), dimensions, is_written=False)


def writes(dtype: DTypeLike, dimensions: int = 1) -> Array:
    return Array(np.dtype(dtype), dimensions, is_written=True)


def caller(address: int, types: Sequence[Parameter], name: str, *, nogil: bool) -> Callable[..., Any]:
    """A kernel takes one row of words: each number, and each array's address and shape. It leaves its results there."""
    entry = (ctypes.CFUNCTYPE if nogil else ctypes.PYFUNCTYPE)(ctypes.c_int64, ctypes.c_void_p)(address)
    formats = ["q" * (1 + each.dimensions) if isinstance(each, Array) else "qd"[each is float] for each in types]
    row = struct.Struct("".join(formats))
    new_words = ctypes.c_int64 * (row.size // 8)

    def call(*arguments: Any) -> Any:
        values = []
        for wanted, given in zip(types, arguments, strict=True):
            if not isinstance(wanted, Array):
                values.append(given)
                continue
            (dtype, dimensions, is_written), flags = wanted, given.flags
            is_usable = flags.c_contiguous and (flags.writeable or not is_written)
            if not is_usable or given.dtype != dtype or given.ndim != dimensions:
                raise TypeError(f"{name} needs a contiguous {wanted}, not {given.dtype} of the shape {given.shape}")
            values.append(given.ctypes.data)
            values += given.shape
        row.pack_into(words := new_words(), 0, *values)
        if (count := entry(words)) < 0:
            raise RuntimeError(f"{name} has failed")
        return words[0] if count == 1 else tuple(words[:count]) or None

    return call
