"""Encodes a large JPEG in strips, on all threads.

A restart marker makes a decoder forget what came before, so strips coded apart join into one ordinary scan.
It decodes to the very pixels that one pass would give.
"""

import io
import os
import struct
from contextlib import suppress
from dataclasses import replace
from typing import IO

from PIL import ImageFile

from histcli.errors import HistError
from histcli.files import pillow
from histcli.files.codestreams import markers
from histcli.files.codestreams.markers import FIRST_RESTART, RESTART_INTERVAL, Segment
from histcli.files.document import Buffers, Page
from histcli.runtime import parallel

_END = b"\xff\xd9"


def encode(page: Page, quality: int, subsampling: str, progressive: bool) -> tuple[list[Segment], Buffers]:
    """The header's segments, and the rest of the file."""
    height, width = page.info[:2]
    strips = parallel.spans(height, height if progressive else 16 * -(-parallel.JPEG_STRIP_PIXELS // (16 * width)))
    if progressive:  # it must fit one buffer, and Pillow's guess is too small for a grainy picture
        ImageFile.MAXBLOCK = max(ImageFile.MAXBLOCK, min(2 * page.block.color.size + 65536, 2**31 - 1))

    def code(rows: slice) -> bytes:
        image = pillow.to_image(replace(page, raster=page.raster.read(rows)))
        with _scratch_file() if len(strips) > 1 else io.BytesIO() as file:
            pillow.save(image, file, "jpg", quality=quality, subsampling=subsampling, progressive=progressive)
            file.seek(0)
            return file.read()

    coded = parallel.run(code, strips)
    if not all(strip.endswith(_END) for strip in coded):  # Pillow takes a short write for success
        raise HistError("the JPEG encoder was cut short by a limit on memory or file size")
    header = markers.parse(coded[0])
    if len(coded) == 1:
        return header.segments, [memoryview(coded[0])[header.end :]]
    *segments, scan = (
        (marker, payload[:1] + height.to_bytes(2) + payload[3:] if marker in markers.FRAME_MARKERS else payload)
        for marker, payload in header.segments
    )
    across, down = header.sampling[0]
    units_per_strip = -(-width // (8 * across)) * strips[0].stop // (8 * down)
    pieces: Buffers = []
    for number, strip in enumerate(coded):
        pieces += [memoryview(strip)[header.end : -2], bytes([0xFF, FIRST_RESTART + number % 8])]
    return [*segments, (RESTART_INTERVAL, struct.pack(">H", units_per_strip)), scan], [*pieces[:-1], _END]


def _scratch_file() -> IO[bytes]:
    """Pillow releases the GIL only while it writes to a real descriptor; this one is in memory."""
    with suppress(AttributeError, OSError):
        return open(os.memfd_create("strip"), "w+b", buffering=0)
    return io.BytesIO()
