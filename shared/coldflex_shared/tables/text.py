"""From a user's file to text, whatever program saved it."""

import codecs
import re
from pathlib import Path

from coldflex_shared.errors import InputError

MEGABYTE = 1_000_000
# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_limited(path: Path, limit_bytes: int) -> bytes:
    """The file's content. One that is too large is refused without being read."""
    too_large = InputError(f"{path}: larger than the limit of {limit_bytes // MEGABYTE} MB")
    try:
        if path.stat().st_size > limit_bytes:
            raise too_large
        with path.open("rb") as file:
            data = file.read(limit_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > limit_bytes:  # a pipe has no size to ask for
        raise too_large
    return data


def decode(path: Path, data: bytes) -> str:
    """Text with `\\n` line ends and no byte-order marks."""
    unreadable = InputError(f"{path}: not text in UTF-8, UTF-16 or Windows-1252, or damaged")
    try:
        text = data.decode(encoding) if (encoding := _wide_encoding(data)) else _narrow_text(data)
    except UnicodeDecodeError:
        raise unreadable from None
    if "\0" in text:
        raise unreadable
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n")
    return text.replace("\r", "\n").rstrip("\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) / 4 else None


def _narrow_text(data: bytes) -> str:
    """UTF-8 where it is valid and Windows-1252 elsewhere: two editors can leave both in a file."""
    if data.isascii():
        return data.decode()
    return re.sub(
        "[\udc80-\udcff]+",
        lambda stray: stray[0].encode(errors="surrogateescape").decode("cp1252"),
        data.decode(errors="surrogateescape"),
    )
