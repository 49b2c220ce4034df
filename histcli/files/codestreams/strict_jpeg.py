"""Decodes a JPEG codestream, and fails if its coded data runs out. Imports no NumPy.

When libjpeg meets a marker too early it makes up the rest and warns, and Pillow drops the warning. So each marker is
held back until the decoder has shown that it needs no more data: it then skips a byte, where it would wait for several.
"""

import io
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from typing import Any

from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from histcli.errors import HistError
from histcli.files.codestreams import markers, scans
from histcli.files.codestreams.markers import Head
from histcli.files.packed import PackedImage

HARMLESS_BYTES = 32
"""Encoders leave a few spare bytes before a marker. More are data, or a sign of damage."""
_SMALL_PIXELS = 1 << 20
_READ_AHEAD = 8


class StrictImage(PackedImage, JpegImageFile):
    def __init__(self, data: bytes, head: Head, *, every_interval: bool = False) -> None:
        """A stop at each restart marker means a wait for the GIL, so a large single scan stops only at its end."""
        self._data, self.head, self.has_spare_data = data, head, False
        self._is_one_scan = not head.progressive and head.segments[-1][1][:1] == bytes([len(head.sampling)])
        self.every_interval = every_interval or not self._is_one_scan or head.width * head.height <= _SMALL_PIXELS
        super().__init__(io.BytesIO(data))

    @cached_property
    def body(self) -> scans.Body:
        return scans.parse(self._data, self.head)

    def load(self) -> Any:
        if self.tile:
            self.load_prepare()
            name, extents, _, arguments = self.tile[0]
            decoder = Image._getdecoder(self.mode, name, arguments, self.decoderconfig)
            try:
                decoder.setimage(self.im, extents)
                self._decode(_Feed(decoder))
            finally:
                decoder.cleanup()
            self.tile, self.readonly = [], 0
        return Image.Image.load(self)

    def _decode(self, feed: "_Feed") -> None:
        data, position = memoryview(self._data), 0
        # Zeros are what libjpeg would make up. In a progressive scan, though, a few can stand for thousands of blocks.
        filler = (b"\xff\0" if self.head.progressive else b"\0") * _READ_AHEAD
        # The arithmetic decoder cannot wait, and its data may rightly end early.
        for scan in [] if self.head.arithmetic else self.body.scans:
            intervals = list(pairwise([scan.start, *scan.ends]))
            for start, end in intervals if self.every_interval else intervals[-1:]:
                near = end - HARMLESS_BYTES - _READ_AHEAD
                if end == scan.ends[-1] and near > start + _READ_AHEAD:
                    feed.give(data[position:near])
                    position = near + 1
                    if feed.has_enough(data[near:position]) and self._data[near:end].strip(b"\0\xff"):
                        self.has_spare_data = True
                feed.give(bytes(data[position:end]) + filler)
                position = end
                if not feed.has_enough(b"\0"):
                    raise HistError(scans.MISSING)
        feed.give(bytes(data[position : self.body.end]) + b"\xff\xd9")
        if not feed.is_finished:
            raise HistError(scans.MISSING)


class _Feed:
    def __init__(self, decoder: Any) -> None:
        self._decoder, self._unread, self.is_finished = decoder, b"", False

    def give(self, data: bytes | memoryview) -> None:
        if not self.is_finished:
            data = self._unread + data if self._unread else data
            taken, error = self._decoder.decode(data)
            if error < 0:
                raise OSError("broken data stream")
            self.is_finished, self._unread = taken < 0, b"" if taken < 0 else bytes(data[taken:])

    def has_enough(self, next_byte: bytes | memoryview) -> bool:
        if self._unread:
            self._unread += next_byte
        else:
            self.give(next_byte)
        return not self._unread


def verify(data: bytes) -> bool:
    """Also says whether it has spare data. Any precision has the Huffman codes of 8 bits, and is passed off as that."""
    head = markers.parse(data)
    coding = [
        markers.pack(marker, b"\x08" + payload[1:] if marker == head.process else payload)
        for marker, payload in head.segments
        if not markers.is_metadata(marker)
    ]
    shallow = b"".join([data[:2], *coding, data[head.end :]])
    with suppress(OSError, SyntaxError):  # a kind that Pillow cannot decode is left to the codec that can
        image = StrictImage(shallow, markers.parse(shallow), every_interval=True)
        if not head.lossless:
            image.draft(None, (1, 1))
        image.load()
        return image.has_spare_data
    return False
