"""Compiles kernels as they are imported, whatever state numba's cache is in.

A kernel cannot allocate: its caller passes the arrays that it fills. It then needs nothing of numba's runtime, and
both compiles and loads in about half the time.
"""

import importlib
import logging
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.extending import register_jitable
from numpy.typing import DTypeLike

P = ParamSpec("P")
R = TypeVar("R")

log = logging.getLogger(__name__)

INTEGER = numba.int64
FLOAT = numba.float64
BOOLEAN = numba.boolean

_OPTIONS: dict[str, object] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_NEWEST_TRIED = (0, 68)  # with `_QuickCache`. A later numba gets its own cache, and starts 0.2 s later.


def reads(dtype: DTypeLike, dimensions: int = 1) -> Any:
    """The type of an array that a kernel only reads."""
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C", readonly=True)


def writes(dtype: DTypeLike, dimensions: int = 1) -> Any:
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), dimensions, "C")


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A function that becomes part of each kernel that calls it. To Python it stays an ordinary function."""
    return cast("Callable[P, R]", register_jitable(forceinline=True, **_OPTIONS)(function))


def kernel(*argument_types: Any, **options: object) -> Callable[[Callable[P, R]], Callable[P, R]]:
    def compiled(function: Callable[P, R]) -> Callable[P, R]:
        try:
            dispatcher = numba.njit(cache=True, **_OPTIONS | options)(function)
            if numba.version_info.short <= _NEWEST_TRIED:
                dispatcher._cache = _QuickCache(function)
            try:
                dispatcher.compile(argument_types)
            except numba.core.errors.NumbaError:
                raise
            except Exception as error:  # a power cut can leave a cache file that fails in any way
                log.warning("numba's cache of %s is unusable (%r), so it is compiled anew", function.__name__, error)
                dispatcher.recompile()  # empties the cache
                dispatcher.compile(argument_types)
        except (RuntimeError, OSError):  # nowhere to keep a cache, or no room in it
            dispatcher = numba.njit(**_OPTIONS | options)(function)
            dispatcher.compile(argument_types)
        dispatcher.disable_compile()
        return cast("Callable[P, R]", dispatcher)

    return compiled


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba sets up its whole compiler before it looks in the cache, though loading a kernel needs none of it."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (found := self._load_overload(sig, target_context)) is None:
            _skip_blas()
            target_context.refresh()
        return found

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        """With the options, since what was compiled under others may need the runtime."""
        return super()._index_key(sig, codegen), *_OPTIONS.items()


def _skip_blas() -> None:
    """numba's compiler would import all of scipy.linalg, just to learn whether its np.convolve may use BLAS."""
    if (blas := "scipy.linalg.cython_blas") not in sys.modules:
        sys.modules[blas] = cast("Any", None)  # makes the import fail
        with suppress(ImportError):
            importlib.import_module("numba.np.arraymath")
        del sys.modules[blas]
