"""The boxes that JPEG 2000 and AVIF files are made of."""

import struct
from collections.abc import Iterator

from histcli.errors import HistError
from histcli.files.document import Document, is_padding

_C2PA = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")


def parse(data: memoryview) -> Iterator[tuple[bytes, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, position)
        header = 16 if size == 1 else 8
        size = int.from_bytes(data[position + 8 : position + 16]) if size == 1 else size or len(data) - position
        if not header <= size <= len(data) - position:
            raise HistError("damaged or truncated file: it ends inside a box")
        yield kind, data[position + header : position + size]
        position += size


def top_level(data: memoryview, *needed: bytes) -> tuple[memoryview, memoryview]:
    """A file's boxes, and whatever follows the last. A file that ends inside a box of the `needed` kinds is refused."""
    position = 0
    while position + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, position)
        header = 16 if size == 1 else 8
        size = int.from_bytes(data[position + 8 : position + 16]) if size == 1 else size or len(data) - position
        if not (header <= size <= len(data) - position and kind.isascii() and kind.decode().isprintable()):
            if kind in needed:
                raise HistError("damaged or truncated file: it ends inside a box")
            break
        position += size
    return data[:position], data[position:]


def note_dropped(kind: bytes, payload: memoryview, document: Document) -> None:
    """For a box that is not carried over."""
    if is_signature(kind, payload):
        document.note_signature()
    elif kind not in (b"free", b"skip") or not is_padding(payload):
        document.note_unknown(f"its {name_of(kind)} box")


def is_signature(kind: bytes, payload: memoryview) -> bool:
    return (kind == b"uuid" and payload[:16] == _C2PA) or (kind == b"jumb" and bytes(payload[4:12]) == b"jumdc2pa")


def name_of(kind: bytes) -> str:
    return ascii(kind.decode("latin-1"))


def find(data: memoryview, *path: bytes) -> memoryview:
    """The payload of the first box at that path; empty if there is none."""
    for kind in path:
        data = next((payload for found, payload in parse(data) if found == kind), data[:0])
        data = data[4:] if kind == b"meta" else data  # a version and flags precede its children
    return data


def pack(kind: bytes, *parts: bytes | memoryview) -> bytes:
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts])
