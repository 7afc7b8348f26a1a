"""Read a stream of bytes as lines of UTF-8, whatever its encoding."""

import codecs
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import islice
from typing import IO

from leqd_drivers.errors import InputError
from leqd_drivers.files import limits

HEAD_BYTES = 1 << 20
_HEAD_LINES = 1000
_LINE = re.compile(rb"[^\r\n]*\r?\n?")
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class NoTable(InputError):
    """The file holds no log at all. In an archive, it is passed over."""


class Text:
    """A text file, or one sheet of a workbook, that can be read more than once."""

    def __init__(self, stream: IO[bytes], stored: IO[bytes], encoding: str | None, sheet: str | None = None) -> None:
        self.sheet = sheet
        self._stream = stream
        self._stored = stored  # the same bytes before they were unpacked
        stream.seek(0)
        self._encoding = _known(encoding) if encoding else _detect_encoding(stream.read(HEAD_BYTES))

    @cached_property
    def head(self) -> list[str]:
        """The first lines, from which the layout is judged."""
        block = next(self.blocks(HEAD_BYTES), b"")
        return [line.decode(errors="replace") for line in block[: _after(block, _HEAD_LINES)].splitlines()]

    def blocks(self, size: int, skip: int = 0) -> Iterator[bytes]:
        """Whole lines, about `size` bytes at a time, after the first `skip` of the head."""
        rest = b""
        for data in self._decoded(size):
            start, skip = _after(data, skip), 0
            end = max(data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1, start)
            is_last = not self._stream.peek(1)  # type: ignore[attr-defined]
            if end > start and not is_last:
                yield rest + data[start:end]  # no copy, if it is all of the data
                rest, start = b"", end
            rest += data[start:]
            if len(rest) > limits.LINE_BYTES and not (is_last and end):
                raise NoTable(f"a line is longer than {limits.LINE_BYTES:,} bytes. Export one row to a line.")
        if rest:
            yield rest

    def _decoded(self, size: int) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        unpacked = 0
        with reading():
            self._stream.seek(0)
            while data := self._stream.read(self._to_line_end(size) if unpacked else HEAD_BYTES):
                is_first = not unpacked
                unpacked += len(data)
                check_packing(unpacked, self._stored.tell())
                if self._encoding != "utf-8":
                    data = decoder.decode(data).encode(errors="replace")
                if b"\0" in data:  # a memory card that lost power pads the file with zeros
                    data = data.replace(b"\0", b"")
                if is_first and not data:
                    return
                yield data.removeprefix(codecs.BOM_UTF8) if is_first else data

    def _to_line_end(self, size: int) -> int:
        """So many bytes and the rest of their last line, if that is cheap to find."""
        if self._stream is not self._stored:
            return size
        return size + os.pread(self._stored.fileno(), 4096, self._stored.tell() + size).find(b"\n") + 1

    @property
    def fraction_read(self) -> float:
        return self._stored.tell() / max(os.fstat(self._stored.fileno()).st_size, 1)


@contextmanager
def reading() -> Iterator[None]:
    """Turn a missing file, and damage that shows as one is unpacked, into an InputError."""
    try:
        yield
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError, RuntimeError, UnicodeError) as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"cannot be read: {error.strerror}.") from error
        raise InputError(f"cannot be unpacked ({error}). Copy or export it again.") from error


def check_packing(unpacked: int, packed: int) -> None:
    if unpacked > max(limits.FREELY_UNPACKED_BYTES, limits.PACKING_RATIO * packed):
        raise InputError(
            f"it unpacks to more than {limits.PACKING_RATIO} times its size, which no log does. "
            "If you trust it, unpack it yourself."
        )


def _after(data: bytes, lines: int) -> int:
    """Where so many lines end."""
    return max((line.end() for line in islice(_LINE.finditer(data), lines)), default=0)


def _known(encoding: str) -> str:
    try:
        "".encode(encoding)  # also refuses codecs that are not for text
    except (LookupError, ValueError):
        raise InputError(f"--encoding {encoding} is unknown. Try a name such as utf-8, cp1250 or shift_jis.") from None
    return codecs.lookup(encoding).name


def _detect_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    if start.startswith((b"RIFF", b"RF64", b"fLaC")):
        raise NoTable("this is a recording, which cannot be read from a pipe or an archive. Give its own path.")
    sample = start[:4096].rstrip(b"\0")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(byte < 9 for byte in sample) > len(sample) / 100:
        raise NoTable("this is not text or a workbook. Export the log as CSV with the meter's own software.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Digits and separators are the same in all legacy code pages, so a wrong guess can only garble a name.
        return "cp1252"
    return "utf-8"
