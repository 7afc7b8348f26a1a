"""Settings of the whole process, which only a program may make, never a library."""

import atexit
import gc
import os
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def tune() -> None:
    # Nothing here multiplies large matrices, and idle BLAS threads cost start-up time and memory.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # numba makes a great many objects that stay to the end; looking for garbage among them only takes time.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    sys.setswitchinterval(0.001)  # a busy thread must hand the interpreter back quickly


def collect_seldom() -> None:
    """For a command that ends soon, so that its imports cause no search for garbage at all."""
    gc.set_threshold(500_000)


def reuse_freed_memory() -> None:
    """Each chunk of a file needs the same large arrays. glibc would hand them back, and fault them in again."""
    import ctypes

    with suppress(AttributeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 128 << 20)
        mallopt(_M_ARENA_MAX, 1)  # so that one thread can use what another has freed
