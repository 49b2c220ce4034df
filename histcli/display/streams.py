"""Plain, safe writing to the standard streams."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import TextIO

from histcli.errors import HistError, describe

_ASCII_FORMS = str.maketrans({"→": "->", "·": "|", "×": "x", "…": "...", "≥": ">=", "–": "-"})


def printable(text: str) -> str:
    """Control characters, and bytes that are not UTF-8, as visible escapes."""
    return text if text.isprintable() else "".join(map(_visible, text))


def _visible(character: str) -> str:
    if character.isprintable():
        return character
    if 0xDC80 <= ord(character) <= 0xDCFF:
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()


def is_unicode(stream: TextIO) -> bool:
    return (stream.encoding or "").lower().startswith("utf")


def for_stream(text: str, stream: TextIO) -> str:
    """With only characters that the stream can take."""
    if is_unicode(stream):
        return text
    encoding = stream.encoding or "ascii"
    return text.translate(_ASCII_FORMS).encode(encoding, "backslashreplace").decode(encoding)


def write(stream: TextIO, text: str) -> None:
    try:
        stream.write(for_stream(text, stream))
        stream.flush()
    except OSError as error:
        _give_up(stream, error)


def write_image(pieces: Iterable[bytes | memoryview]) -> None:
    try:
        for whole in pieces:
            piece = memoryview(whole)
            while piece:  # an unbuffered stream may take only a part
                piece = piece[sys.stdout.buffer.write(piece) :]
        sys.stdout.buffer.flush()
    except OSError as error:
        _give_up(sys.stdout, error)


def _give_up(stream: TextIO, error: OSError) -> None:
    with suppress(OSError):  # or Python would try the stream again on exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if stream is not sys.stderr:
        raise HistError(f"stopped: cannot write to standard output ({describe(error)})") from None


def message(kind: str, text: str) -> None:
    """One line on standard error."""
    label = f"{kind}:"
    if sys.stderr.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb":
        label = f"\x1b[{'1;31' if kind == 'error' else '33'}m{label}\x1b[0m"
    write(sys.stderr, f"{label} {printable(text)}\n")
