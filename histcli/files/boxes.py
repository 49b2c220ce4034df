"""The boxes that JPEG 2000 and AVIF files are made of."""

import struct
from collections.abc import Iterator

from histcli.errors import HistError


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


def find(data: memoryview, *path: bytes) -> memoryview:
    """The payload of the first box at that path; empty if there is none."""
    for kind in path:
        data = next((payload for found, payload in parse(data) if found == kind), data[:0])
        data = data[4:] if kind == b"meta" else data  # a version and flags precede its children
    return data


def pack(kind: bytes, *parts: bytes | memoryview) -> bytes:
    return b"".join([struct.pack(">I4s", 8 + sum(map(len, parts)), kind), *parts])
