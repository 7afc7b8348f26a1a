"""Kernels: the loops that numba compiles, as their modules are imported.

A kernel takes arrays and numbers, and returns nothing or whole numbers. It cannot allocate, so its caller passes the
arrays that it fills. Its machine code then needs nothing of numba, which is imported only to compile. That import
would be about a third of each start, and of a small daemon's memory.
"""

import threading
from collections.abc import Callable, Sequence
from functools import update_wrapper
from importlib import import_module
from types import ModuleType
from typing import Any, ParamSpec, TypeVar, cast

from leqd_drivers.jit.cache import Cached, load
from leqd_drivers.jit.parameters import Parameter, caller, reads, writes

__all__ = ["before_compiling", "inlined", "kernel", "reads", "when_compiling", "writes"]

P = ParamSpec("P")
R = TypeVar("R")

before_compiling: list[Callable[[], object]] = []  # each is called once, when a kernel is not in the cache
_compiling = threading.Lock()


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A function that becomes part of each kernel that calls it. To Python it stays an ordinary function."""
    before_compiling.append(lambda: _compiler().make_inlined(function))
    return function


def when_compiling(name: str) -> Any:
    """A module that adds instructions to numba, for kernels to call. It stays empty until one has to be compiled."""
    module = ModuleType(name)
    before_compiling.append(lambda: vars(module).update(vars(import_module(name))))
    return module


def kernel(
    *types: Parameter, nogil: bool = False, fastmath: Sequence[str] = ()
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """With `nogil`, other threads go on meanwhile. `fastmath` names the liberties that LLVM may take with floats."""

    def compiled(function: Callable[P, R]) -> Callable[P, R]:
        cached = Cached(function, repr((types, fastmath)))
        if (code := cached.read()) is None:
            with _compiling:
                while before_compiling:
                    before_compiling.pop(0)()
                code, stands_alone = _compiler().compiled(function, types, fastmath)
            if stands_alone:
                cached.write(code)
        call = caller(load(code), types, function.__name__, nogil=nogil)
        return cast("Callable[P, R]", update_wrapper(call, function))

    return compiled


def _compiler() -> ModuleType:
    return import_module("leqd_drivers.jit.compiler")
