"""Kernels: the loops that numba compiles, as their modules are imported unless they `can_wait`.

A kernel takes arrays and numbers, and returns nothing or whole numbers. It cannot allocate, so its caller passes the
arrays that it fills. Its machine code then needs nothing of numba, which is imported only to compile. That import
would be about a third of each start, and of a small daemon's memory.
"""

import threading
from collections.abc import Callable, Sequence
from functools import lru_cache, update_wrapper
from importlib import import_module
from types import ModuleType
from typing import Any, ParamSpec, TypeVar, cast

from leqd_drivers.jit.cache import Cached, load
from leqd_drivers.jit.parameters import Parameter, caller, reads, writes

__all__ = ["before_compiling", "compile_the_rest", "inlined", "kernel", "reads", "when_compiling", "writes"]

P = ParamSpec("P")
R = TypeVar("R")

before_compiling: list[Callable[[], object]] = []  # each is called once, when a kernel is not in the cache
_compiling = threading.RLock()
_waiting: list[Callable[[], object]] = []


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
    *types: Parameter, nogil: bool = False, fastmath: Sequence[str] = (), can_wait: bool = False
) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """With `nogil`, other threads go on meanwhile. `fastmath` names the liberties that LLVM may take with floats.

    One that `can_wait` is compiled only when it is first called, or by `compile_the_rest`.
    """

    def compiled(function: Callable[P, R]) -> Callable[P, R]:
        cached = Cached(function, repr((types, fastmath)))

        def loaded(code: bytes) -> Callable[..., Any]:
            return caller(load(code), types, function.__name__, nogil=nogil)

        @lru_cache
        def made() -> Callable[..., Any]:
            return loaded(_compile(function, types, fastmath, cached))

        def when_called(*arguments: Any) -> Any:
            with _compiling:  # so that two threads do not both compile it
                call = made()
            return call(*arguments)

        if (code := cached.read()) is None and can_wait:
            _waiting.append(made)
            return cast("Callable[P, R]", update_wrapper(when_called, function))
        return cast("Callable[P, R]", update_wrapper(made() if code is None else loaded(code), function))

    return compiled


def compile_the_rest() -> None:
    """For one thread, so that another need not stop for them later."""
    while _waiting:
        with _compiling:
            _waiting.pop()()


def _compile(
    function: Callable[..., Any], types: Sequence[Parameter], fastmath: Sequence[str], cached: Cached
) -> bytes:
    with _compiling:
        while before_compiling:
            before_compiling.pop(0)()
        made, stands_alone = _compiler().compiled(function, types, fastmath)
        if stands_alone:
            cached.write(made)
        return bytes(made)


def _compiler() -> ModuleType:
    return import_module("leqd_drivers.jit.compiler")
