"""Text files as people save them: any byte-order mark, UTF-16 with or without one, any line ending."""

import codecs
import os
import re

from histcli.errors import HistError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2], data[1:400:2]
    if len(data) % 2 == 0 and len(odd) > 2:  # in mostly Latin UTF-16, every other byte is zero
        if odd.count(0) > 0.6 * len(odd) and even.count(0) < 0.3 * len(even):
            return "utf-16-le"
        if even.count(0) > 0.6 * len(even) and odd.count(0) < 0.3 * len(odd):
            return "utf-16-be"
    return None


def read(path: str, most_megabytes: int = 64) -> str:
    """For files of numbers, where a stray byte of some code page can only be in a title."""
    with open(path, "rb") as file:
        data = file.read((most_megabytes << 20) + 1)
    if len(data) > most_megabytes << 20:
        raise HistError(
            f"it is larger than {most_megabytes} MB, the limit for such a file; check that it is the right one"
        )
    return decode(data)


def decode(data: bytes) -> str:
    return data.decode(_declared_encoding(data) or "utf-8", "replace")


def lines(text: str) -> list[str]:
    # A run of returns is tried only from its start, or a long one would take quadratic time.
    return re.sub(r"(?<!\r)\r++\n", "\n", text).replace("\r", "\n").split("\n")


def file_list(data: bytes) -> list[str]:
    """Names, one to a line or separated by NUL. Bytes that are not UTF-8 stay as they are."""
    encoding = _declared_encoding(data)
    text = (
        data.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "replace")
        if encoding
        else os.fsdecode(data)
    )
    if "\0" in text:
        return [name for name in text.removesuffix("\n").split("\0") if name]
    return [_as_meant(line) for line in lines(text.removesuffix("\x1a")) if line.strip()]


def _as_meant(line: str) -> str:
    """The line as it is if that file exists; otherwise without the padding and quotes that tools add."""
    trimmed = line.strip()
    unquoted = trimmed[1:-1] if len(trimmed) > 2 and trimmed[0] == trimmed[-1] == '"' else trimmed
    return line if unquoted == line or os.path.lexists(line) else unquoted
