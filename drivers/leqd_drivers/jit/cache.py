"""Keeps each kernel's machine code in a file, and loads it. It runs whatever state those files are in."""

import hashlib
import logging
import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm

log = logging.getLogger(__name__)

ENTRY = "leqd_kernel"  # the name of the function in the code
_DIGEST = 32  # bytes
_COMPILER = Path(__file__).with_name("compiler.py")

_engines: list[Any] = []  # each holds a kernel's code in memory


class Cached:
    """A file holds a digest of what the code was compiled from and for, one of the code, and the code."""

    def __init__(self, function: Callable[..., Any], settings: str) -> None:
        source = Path(function.__code__.co_filename)
        self._name, folder = function.__name__, _folder(source.parent)
        self._path = folder and folder / f"{source.stem}.{self._name}.{_digest(os.fsencode(source)).hex()[:8]}.kernel"
        self._key = _digest(repr((_stamp(source), _stamp(_COMPILER), _processor(), settings)).encode())

    def read(self) -> bytes | None:
        try:
            content = self._path.read_bytes() if self._path else b""
        except OSError:
            return None
        key, digest, code = content[:_DIGEST], content[_DIGEST : 2 * _DIGEST], content[2 * _DIGEST :]
        if key != self._key:
            return None
        if digest != _digest(code):  # a power cut can leave anything
            log.warning("the cached code of %s is damaged, so it is compiled anew", self._name)
            return None
        return code

    def write(self, code: bytes) -> None:
        """Without room or permission, it is just compiled again next time."""
        if self._path:
            partial = self._path.with_suffix(f".{os.getpid()}")
            with suppress(OSError):
                try:
                    partial.write_bytes(self._key + _digest(code) + code)
                    partial.replace(self._path)
                finally:
                    partial.unlink(missing_ok=True)


def load(code: bytes) -> int:
    """Returns the address of its entry."""
    _engines.append(engine := llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine()))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(ENTRY))


def target_machine() -> Any:
    triple, name, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(cpu=name, features=features, opt=3, jit=True)


@cache
def _processor() -> tuple[str, str, str]:
    """As numba chooses it."""
    llvm.check_jit_execution()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None and (name or "").lower() != "generic":
        with suppress(RuntimeError):  # not every system tells
            features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), name or llvm.get_host_cpu_name(), features or ""


@cache
def _folder(sources: Path) -> Path | None:
    """The first that can be written to, in numba's order."""
    chosen, own = os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME") or "~/.cache"
    for place in (*([Path(chosen)] if chosen else []), sources / "__pycache__", Path(own, "leqd")):
        with suppress(OSError, RuntimeError):  # there may be no home
            (folder := place.expanduser()).mkdir(parents=True, exist_ok=True)
            if os.access(folder, os.W_OK):
                return folder
    return None


def _stamp(source: Path) -> tuple[int, float]:
    """pip writes every file anew, so this also notices a change to what the file imports."""
    return (status := source.stat()).st_size, status.st_mtime


def _digest(content: bytes) -> bytes:
    return hashlib.blake2b(content, digest_size=_DIGEST).digest()
