"""Kernels: the loops that numba compiles, as their modules are imported.

A kernel takes arrays and numbers, and returns nothing or whole numbers. It cannot allocate, so its caller
passes the arrays that it fills. Its machine code then needs nothing of numba, which is imported only to compile. That
import would be half of every start, and a third of a small daemon's memory.
"""

from collections.abc import Callable
from functools import update_wrapper
from typing import Any, ParamSpec, TypeVar, cast

from leqd_drivers.jit.cache import Cached, load
from leqd_drivers.jit.parameters import Parameter, caller, reads, writes

__all__ = ["before_compiling", "inlined", "instruction", "kernel", "reads", "writes"]

P = ParamSpec("P")
R = TypeVar("R")

before_compiling: list[Callable[[], object]] = []  # each is called once, when a kernel is not in the cache

# Declared before the compiler is there to be told.
_inlined: list[Callable[..., Any]] = []
_instructions: list[Callable[..., Any]] = []


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A function that becomes part of each kernel that calls it. To Python it stays an ordinary function."""
    _inlined.append(function)
    return function


def instruction(emit: Callable[..., Any]) -> Callable[..., int]:
    """Something for which numba has no function. `emit` gets an LLVM builder, and each array as a pointer."""
    _instructions.append(emit)
    return emit


def kernel(*types: Parameter, nogil: bool = False, **options: object) -> Callable[[Callable[P, R]], Callable[P, R]]:
    def compiled(function: Callable[P, R]) -> Callable[P, R]:
        cached = Cached(function, repr((types, options)))
        if (code := cached.read()) is None:
            from leqd_drivers.jit import compiler

            while before_compiling:
                before_compiling.pop()()
            code, stands_alone = compiler.compiled(function, types, options, _inlined, _instructions)
            if stands_alone:
                cached.write(code)
        call = caller(load(code), types, function.__name__, nogil=nogil)
        return cast("Callable[P, R]", update_wrapper(call, function))

    return compiled
