"""Bytes as text, in whichever encoding Windows or a spreadsheet saved them."""

import codecs
from collections.abc import Iterator
from typing import IO

from settlements.errors import Fault, InputError
from settlements.formats.limits import MIB, size_text

NOT_TEXT = "this is not text, a workbook or Parquet"
MAX_LINE_BYTES = 16 * MIB
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
}


def decoded(data: bytes, name: str) -> tuple[str, str]:
    """The text, and the name of its encoding."""
    wide = _wide_encoding(data)
    for encoding in [wide] if wide else ["UTF-8", "Windows-1252"]:
        try:
            text = data.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text, _without_byte_order(encoding)
    raise InputError(Fault(NOT_TEXT, name))


def text_blocks(file: IO[bytes], name: str, size: int) -> Iterator[tuple[str, str]]:
    """The same in blocks of about `size` bytes, each of whole lines."""
    data, rest = file.read(size), b""
    wide = _wide_encoding(data)
    decoder = codecs.getincrementaldecoder(wide)() if wide else None
    while data:
        following = file.read(size)
        try:
            data = rest + (decoder.decode(data, not following).encode() if decoder else data)
        except UnicodeError:
            raise InputError(Fault(NOT_TEXT, name)) from None
        end = _last_row_end(data) if following else len(data)
        if end:
            text, encoding = decoded(data[:end], name)
            yield text, _without_byte_order(wide or encoding)
        elif len(data) > MAX_LINE_BYTES:
            raise InputError(Fault(f"a line is longer than {size_text(MAX_LINE_BYTES)}", name))
        data, rest = following, data[end:]


def _last_row_end(data: bytes) -> int:
    """A line break inside quotes ends no row. If a stray quote hides every end, the last line's will do."""
    line_end = b"\n" if b"\n" in data else b"\r"
    last = end = data.rfind(line_end, 0, len(data) - 2) + 1
    quotes = data.count(b'"', 0, end) if b'"' in data else 0
    for _ in range(1000):
        if quotes % 2 == 0:
            return end if end or len(data) <= MAX_LINE_BYTES else last
        start = data.rfind(line_end, 0, end - 1) + 1
        quotes, end = quotes - data.count(b'"', start, end), start
    return last


def _without_byte_order(encoding: str) -> str:
    return encoding.removesuffix("-LE").removesuffix("-BE")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return "UTF-16-LE"
    return "UTF-16-BE" if head[::2].count(0) > len(head) / 4 else None
