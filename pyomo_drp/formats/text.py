"""The one place where files become text, whatever program saved them."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from pyomo_drp.formats.limits import FEWER_CELLS, check_bytes
from pyomo_drp.formats.messages import warn
from pyomo_drp.problem.errors import InstanceError

FilePath = str | os.PathLike[str]

_MARKS = {  # UTF-32 comes first because its little-endian mark starts with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_WINDOWS_1252 = re.compile(b"[\x81\x8d\x8f\x90\x9d]")
_REMEDY = "save it as UTF-8, or give --encoding, such as gbk, shift_jis or cp1251"
_notes: ContextVar[tuple[list[str], ...]] = ContextVar("notes", default=())


def read_bytes(path: FilePath, most: int | None = None, remedy: str = FEWER_CELLS) -> bytes:
    """The file's content, unless it has more than `most` bytes."""
    with opened(path) as file:
        data = file.read(-1 if most is None else most + 1)
    if most is not None:
        check_bytes(len(data), most, remedy=remedy)
    return data


@contextmanager
def noting_files() -> Iterator[list[str]]:
    """A list that gains the path of each file that this thread opens in the block."""
    paths: list[str] = []
    token = _notes.set((*_notes.get(), paths))
    try:
        yield paths
    finally:
        _notes.reset(token)


@contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    for paths in _notes.get():
        paths.append(os.fspath(path))
    try:
        with Path(path).open("rb") as file:
            yield file
    except OSError as error:
        raise InstanceError(f"cannot be read: {error.strerror}") from None


def decode(data: bytes, place: object, encoding: str | None = None) -> str:
    """The text of a file, with no byte-order mark and with every line ending in a line feed."""
    encoding = _marked_encoding(data) or encoding or _guessed_encoding(data, place)
    try:
        text = data.decode(encoding)
    except LookupError:
        raise InstanceError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InstanceError(f"line {line} is not {encoding} text; {_REMEDY}") from None
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # Old programs pad, or end with Ctrl-Z.
    if "\0" in text:
        raise InstanceError("it is not a text file")
    if not text.strip():
        raise InstanceError("the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)


def _guessed_encoding(data: bytes, place: object) -> str:
    # Digits and separators fill these files, so in UTF-16 about every other byte is zero.
    for name, high_bytes in ("utf-16-le", data[1::2]), ("utf-16-be", data[::2]):
        if high_bytes.count(0) > len(high_bytes) / 2:
            return name
    if b"\0" in data.rstrip(b"\0"):
        raise InstanceError("it is not a text file")
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        # Two encodings are mixed, or pairs of bytes in an Asian one pass for UTF-8 by chance.
        if not data.decode("utf-8", "ignore").isascii() or _NOT_WINDOWS_1252.search(data):
            raise InstanceError(
                f"line {line} is not UTF-8, and the file is not Windows-1252; {_REMEDY}"
            ) from None
        around = data[max(0, error.start - 12) : error.start + 12].decode("cp1252", "replace")
        sample = next(word for word in re.split(r'[,;\t\r\n"]', around) if not word.isascii())
        warn(place, f"read as Windows-1252; if {sample!r} on line {line} looks wrong, {_REMEDY}")
        return "cp1252"
    return "utf-8"
