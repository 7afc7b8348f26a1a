"""Open a file as lines of UTF-8, however it was packed, encoded or saved."""

import bz2
import codecs
import gzip
import lzma
import os
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from datetime import datetime, time, timedelta
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from leqd_drivers.errors import InputError

BLOCK_BYTES = 4 << 20
_HEAD_BYTES = 1 << 20
_HEAD_LINES = 1000
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, OSError)
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class Text:
    """A text file, or one sheet of a workbook, that can be read more than once."""

    def __init__(self, stream: IO[bytes], stored: IO[bytes], encoding: str | None, sheet: str | None = None) -> None:
        self.sheet = sheet
        self._stream = stream
        self._stored = stored  # the same bytes before they were unpacked
        stream.seek(0)
        self._encoding = encoding or _detect_encoding(stream.read(_HEAD_BYTES))

    @cached_property
    def head(self) -> list[str]:
        """The first lines, from which the layout is judged."""
        lines = next(self.blocks(size=_HEAD_BYTES), b"").splitlines()[:_HEAD_LINES]
        return [line.decode(errors="replace") for line in lines]

    def blocks(self, skip: int = 0, size: int | None = None) -> Iterator[bytes]:
        """Whole lines, many at a time, after the first `skip` of the head."""
        self._stream.seek(0)
        decoder = codecs.getincrementaldecoder(self._encoding)("replace")
        rest, first = b"", True
        while data := self._stream.read(_HEAD_BYTES if first else size or BLOCK_BYTES):
            if self._encoding != "utf-8":
                data = decoder.decode(data).encode()
            if b"\0" in data:  # a memory card that lost power pads the file with zeros
                data = data.replace(b"\0", b"")
            if first:
                data = b"".join(data.removeprefix(codecs.BOM_UTF8).splitlines(keepends=True)[skip:])
                first = False
            end = data.rfind(b"\n") + 1 or data.rfind(b"\r", 0, -1) + 1
            if not self._stream.peek(1):  # type: ignore[attr-defined]
                end = len(data)
            if end:
                yield b"".join((rest, memoryview(data)[:end]))
                rest = b""
            rest += data[end:]
        if rest:
            yield rest

    @property
    def fraction_read(self) -> float:
        return self._stored.tell() / max(os.fstat(self._stored.fileno()).st_size, 1)


@contextmanager
def opened(path: str, encoding: str | None = None, sheet: str | None = None) -> Iterator[list[Text]]:
    """The text of a file, or of each sheet of a workbook. An InputError from the body is given the file's name."""
    try:
        with ExitStack() as stack:
            try:
                texts = _open(path, _known(encoding), sheet, stack)
            except (*_DAMAGE, RuntimeError) as error:  # zipfile raises the latter for a password
                raise _unreadable(error) from error
            yield texts
    except InputError as error:
        raise InputError(f"{display_name(path)}: {error}") from error


@contextmanager
def reading() -> Iterator[None]:
    """Turn damage that shows only as a file is unpacked into an InputError."""
    try:
        yield
    except _DAMAGE as error:
        raise _unreadable(error) from error


def display_name(path: str) -> str:
    return "standard input" if path == "-" else path


def _unreadable(error: Exception) -> InputError:
    if isinstance(error, OSError) and error.strerror:
        return InputError(f"cannot be read: {error.strerror}.")
    return InputError(f"cannot be unpacked ({error}). Copy or export it again.")


def _open(path: str, encoding: str | None, sheet: str | None, stack: ExitStack) -> list[Text]:
    stored: IO[bytes] = stack.enter_context(nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb"))  # noqa: SIM115
    if path == "-" or not stored.seekable():
        copy = _temporary_file(stack)
        shutil.copyfileobj(stored, copy)
        stored = copy
    stored.seek(0)
    magic = stored.read(8)
    stored.seek(0)
    stream = stored
    if magic.startswith(_OLD_EXCEL):
        return _sheets(stored, sheet, stack)
    if magic.startswith(_ZIP):
        archive = stack.enter_context(zipfile.ZipFile(stored))
        names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
        if {"[Content_Types].xml", "mimetype"} & set(names):
            return _sheets(stored, sheet, stack)
        if len(names) != 1:
            raise InputError(f"the archive holds {len(names)} files. Unpack it, and name those to be read.")
        stream = stack.enter_context(archive.open(names[0]))
    for start, unpack in _UNPACKERS.items():
        if magic.startswith(start):
            stream = stack.enter_context(unpack(stored))
    if sheet:
        raise InputError("--sheet was given, but this is not a workbook.")
    return [Text(stream, stored, encoding)]


def _temporary_file(stack: ExitStack) -> IO[bytes]:
    return stack.enter_context(tempfile.TemporaryFile())


def _sheets(workbook: IO[bytes], wanted: str | None, stack: ExitStack) -> list[Text]:
    """Each sheet, written out as text with tabs."""
    from python_calamine import CalamineError, CalamineWorkbook

    texts = []
    workbook.seek(0)
    try:
        book = CalamineWorkbook.from_filelike(workbook)
        names = [name for name in book.sheet_names if not wanted or name.strip().lower() == wanted.strip().lower()]
        if not names:
            raise InputError(f"there is no sheet {wanted!r}. Give --sheet one of: {', '.join(book.sheet_names)}.")
        for name in names:
            file = _temporary_file(stack)
            if (sheet := book.get_sheet_by_name(name)).height:
                file.writelines(("\t".join(map(_cell_text, row)) + "\n").encode() for row in sheet.iter_rows())
            texts.append(Text(file, file, "utf-8", name))
    except CalamineError as error:
        raise InputError(f"cannot be read as a workbook ({error}). Save it again, or as CSV.") from error
    return texts


def _cell_text(value: object) -> str:
    match value:
        case float():
            return f"{value:.15g}"
        case datetime() if value.year < 1905:  # a time of day, on the spreadsheet's day zero
            return value.time().isoformat()
        case datetime() | time():
            return value.isoformat()
        case timedelta():
            minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
            return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return " ".join(str(value).replace('"', "").split())


def _known(encoding: str | None) -> str | None:
    if encoding is None:
        return None
    try:
        "".encode(encoding)  # also refuses codecs that are not for text
    except LookupError:
        raise InputError(f"--encoding {encoding} is unknown. Try a name such as utf-8, cp1250 or shift_jis.") from None
    return codecs.lookup(encoding).name


def _detect_encoding(start: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return encoding
    sample = start[:4096].rstrip(b"\0")
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if sum(byte < 9 for byte in sample) > len(sample) / 100:
        raise InputError("this is not text or a workbook. Export the log as CSV with the meter's own software.")
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        # Digits and separators are the same in all legacy code pages, so a wrong guess can only garble a name.
        return "cp1252"
    return "utf-8"
