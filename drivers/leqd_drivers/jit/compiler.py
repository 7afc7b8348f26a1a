"""Has numba compile a kernel behind an entry that takes a row of words, as `parameters.caller` makes it."""

import importlib
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count
from typing import Any, cast

import numba
from llvmlite import binding as llvm
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from leqd_drivers.jit.cache import ENTRY, target_machine
from leqd_drivers.jit.parameters import Array, Parameter

Function = Callable[..., Any]

# No allocating, and no check for division by 0. With other options than its caller, a function is compiled twice.
_OPTIONS: dict[str, object] = {"_nrt": False, "error_model": "numpy", "forceinline": True, "no_cfunc_wrapper": True}
_NUMBERS = {int: types.int64, bool: types.boolean, float: types.float64}
_WORD = ir.IntType(64)


def make_inlined(function: Function) -> None:
    extending.register_jitable(**_OPTIONS)(function)


def compiled(function: Function, parameters: Sequence[Parameter], fastmath: Sequence[str]) -> tuple[bytes, bool]:
    """The machine code, and whether it needs nothing of numba."""
    _skip_blas()
    body = numba.njit(no_cpython_wrapper=True, fastmath=set(fastmath), **_OPTIONS)(function)
    body.compile(kinds := tuple(map(_numba_type, parameters)))
    module = llvm.parse_assembly(body.inspect_llvm(kinds))
    module.link_in(llvm.parse_assembly(str(_entry(body.targetctx, body.overloads[kinds]))))
    stands_alone = all(each.name.startswith("llvm.") for each in module.functions if each.is_declaration)
    return target_machine().emit_object(module), stands_alone


def _numba_type(parameter: Parameter) -> Any:
    if isinstance(parameter, Array):
        return types.Array(numba.from_dtype(parameter.dtype), parameter.dimensions, "C", not parameter.is_written)
    return _NUMBERS[parameter]


def _entry(context: Any, body: Any) -> Any:
    """A module whose function takes the row of words. It returns the number of results, or -1 if the kernel raised."""
    entry = ir.Function(context.create_module(ENTRY), ir.FunctionType(_WORD, [_WORD.as_pointer()]), ENTRY)
    builder = ir.IRBuilder(entry.append_basic_block())
    words = (builder.load(builder.gep(entry.args[0], [_WORD(index)])) for index in count())

    def read(kind: Any) -> Any:
        if kind == types.float64:
            return builder.bitcast(next(words), ir.DoubleType())
        if kind == types.boolean:
            return builder.icmp_signed("!=", next(words), _WORD(0))
        if not isinstance(kind, types.Array):
            return context.cast(builder, next(words), types.int64, kind)
        array = context.make_array(kind)(context, builder)
        data, shape = builder.inttoptr(next(words), array.data.type), [read(types.intp) for _ in range(kind.ndim)]
        strides = [context.get_constant(types.intp, context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
        for length in reversed(shape[1:]):
            strides.insert(0, builder.mul(strides[0], length))
        context.populate_array(array, data=data, shape=shape, strides=strides, itemsize=strides[-1], meminfo=None)
        return array._getvalue()

    arguments, kind = list(map(read, body.signature.args)), body.signature.return_type
    status, value = context.call_internal_no_propagate(builder, body.fndesc, body.signature, arguments)
    results = [] if kind == types.none else [(value, kind)]
    if isinstance(kind, types.BaseTuple):
        results = list(zip(cgutils.unpack_tuple(builder, value), kind, strict=True))
    for index, (value, kind) in enumerate(results):
        assert isinstance(kind, types.Integer | types.Boolean), "a kernel's results must be whole numbers"
        assert index < len(arguments), "the row has no room for so many results"
        builder.store(context.cast(builder, value, kind, types.int64), builder.gep(entry.args[0], [_WORD(index)]))
    builder.ret(builder.select(status.is_error, _WORD(-1), _WORD(len(results))))
    return entry.module


def _skip_blas() -> None:
    """numba's compiler would import all of scipy.linalg, just to learn whether its np.convolve may use BLAS."""
    if (blas := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[blas] = cast("Any", None)  # makes the import fail
        with suppress(ImportError):
            importlib.import_module("numba.np.arraymath")
        del sys.modules[blas]
