"""PBM, PGM and PPM, plain or raw, with any maxval. Pillow would rescale the samples."""

import re
from typing import BinaryIO, NamedTuple

import numpy as np

from histcli.core import raster
from histcli.core.raster import Block, Info, Raster, Streamed
from histcli.errors import HistError
from histcli.files import samples, text
from histcli.files.content import Content
from histcli.files.document import Document, EncoderOptions, LazyPages, Metadata, Native, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.kernels.arrays import Array, level_type
from histcli.runtime.frozen import frozen

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_FIELD = re.compile(_GAP + rb"(\d{1,10}+)(?!\d)")
_MAGIC = re.compile(rb"\s*P([1-6])")
_COMMENT = re.compile(rb"#[^\r\n]*")
_HEAD_BYTES = 1 << 12


@frozen
class Options(EncoderOptions):
    plain_text: bool = False


class _Head(NamedTuple):
    """One image's header. Raw images may follow one another in a file."""

    kind: int
    width: int
    height: int
    maxval: int
    comments: list[bytes]
    start: int
    """Where the samples start."""

    @property
    def channels(self) -> int:
        return 3 if self.kind % 3 == 0 else 1

    @property
    def bits(self) -> int:
        return 1 if self.kind % 3 == 1 else 8 if self.maxval < 256 else 16

    @property
    def row_bytes(self) -> int:
        return -(-self.width * self.channels * self.bits // 8)


def _as_ascii(content: Content) -> Content:
    return content if _MAGIC.match(content[:_HEAD_BYTES]) else Content(text.decode(content[:]).encode())


def _head_at(content: Content, offset: int, window: int = _HEAD_BYTES) -> _Head | None:
    data = content[offset : offset + window]
    if not (magic := _MAGIC.match(data)):
        return None
    kind, position, fields = int(magic[1]), magic.end(), list[int]()
    while len(fields) < (2 if kind % 3 == 1 else 3) and (field := _FIELD.match(data, position)):
        fields.append(int(field[1]))
        position = field.end()
    is_complete = len(fields) == (2 if kind % 3 == 1 else 3)
    comment = _COMMENT.match(data, position)
    end = comment.end() if comment and kind > 3 else position
    if len(data) == window < 1 << 26 and (not is_complete or end + 2 > window):  # long comments
        return _head_at(content, offset, 16 * window)
    if not is_complete:
        raise HistError("damaged PNM header: it needs a width, a height and a maxval")
    width, height, maxval = [*fields, 1][:3]
    head = _Head(kind, width, height, maxval, _COMMENT.findall(data, magic.end(), end), offset + end)
    if kind <= 3:
        return head
    # One white-space byte ends the header, but files written on Windows have two.
    has_two = data.startswith(b"\r\n", end) and len(content) - head.start > height * head.row_bytes + 1
    return head._replace(start=head.start + 1 + has_two)


def _heads(content: Content) -> tuple[list[_Head], int]:
    """The headers, and where the last image ends."""
    heads, end = [], 0
    while head := _head_at(content, end):
        heads.append(head)
        end = len(content) if head.kind <= 3 else head.start + head.height * head.row_bytes
    return heads, end


def read_header(content: Content) -> Header:
    heads, _ = _heads(_as_ascii(content))
    head = max(heads, key=lambda each: each.height * each.row_bytes)
    return Header.of(head.width, head.height, head.channels, head.bits, pages=len(heads), streams=heads[-1].kind > 3)


def read(content: Content, budget: PixelBudget) -> Document:
    content = _as_ascii(content)
    heads, end = _heads(content)
    for head in heads:
        budget.spend(head.width, head.height)
        if not 1 <= head.maxval <= 65535:
            raise HistError(f"damaged PNM header: maxval must be from 1 to 65535, not {head.maxval}")
    if end > len(content):
        raise HistError(f"truncated PNM file: {end - len(content):,} bytes of pixels are missing")
    document = Document(LazyPages(len(heads), lambda number: _page(content, heads[number])))
    if len(content) - end > _HEAD_BYTES or content[end:].strip():
        document.note("data after the image was dropped", loses="the data after its image")
    return document


def _page(content: Content, head: _Head) -> Page:
    maxval, is_plain, is_bilevel = head.maxval, head.kind <= 3, head.bits == 1
    info = Info(head.height, head.width, head.channels, np.dtype(bool) if is_bilevel else level_type(maxval + 1))

    def block_of(values: Array) -> Block:
        if (maxval not in (255, 65535) or is_plain) and (largest := int(values.max())) > maxval:
            raise HistError(f"damaged PNM file: it holds the value {largest}, above its maxval of {maxval}")
        color = values.reshape(-1, head.width, head.channels)
        return Block(color == 0 if is_bilevel else color.astype(info.dtype, copy=False))

    def read_raw(rows: slice) -> Block:
        data = content[head.start + rows.start * head.row_bytes : head.start + rows.stop * head.row_bytes]
        packed, dtype = np.frombuffer(data, np.uint8).reshape(-1, head.row_bytes), ">u2" if maxval > 255 else "u1"
        return block_of(samples.unpack_rows(packed, head.bits, head.width * head.channels, np.dtype(dtype)))

    pixels: Raster = Streamed(info, read_raw)
    comments = head.comments
    if is_plain:
        body = content[head.start :]
        pixels = block_of(_plain(body, head.width * head.height * head.channels, is_bilevel))
        comments = comments + _COMMENT.findall(body)
    return Page(
        pixels,
        levels=None if is_bilevel or maxval in (255, 65535) else maxval + 1,
        metadata=Metadata(native=tuple(Native("comment", "#", line) for line in comments)),
        encoder_options=Options(is_plain),
    )


def _plain(body: bytes, count: int, bilevel: bool) -> Array:
    body = _COMMENT.sub(b"", body)
    if stray := re.search(rb"[^\d\s]\S{0,9}|\d{10}", body):
        raise HistError(f"damaged PNM file: {stray[0].decode('latin-1')!r} is not a sample value")
    digits = np.frombuffer(b"".join(body.split()), np.uint8) - ord("0") if bilevel else None
    values = np.array(body.split(), "S10").astype(np.int64) if digits is None else digits
    if values.size != count:
        raise HistError(
            f"damaged or truncated PNM file: its header promises {count} values, and it holds {values.size}"
        )
    return values


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    for page in document.pages:
        is_bilevel, is_plain = page.dtype.kind == "b", page.options(Options).plain_text
        if encoding.extension == ".pbm" and not is_bilevel:
            raise HistError("PBM holds only black and white; write it as pgm or ppm")
        if encoding.extension == ".ppm" and page.channels == 1 and not is_bilevel:
            page = page.recoloured(lambda gray: np.repeat(gray, 3, axis=2))
        kind = (1 if is_bilevel else 3 if page.channels == 3 else 2) + (0 if is_plain else 3)
        lines = [b"P%d" % kind, *(item.payload for item in page.metadata.native), b"%d %d" % page.info[1::-1]]
        if not is_bilevel:
            lines.append(b"%d" % ((page.levels or 1 << 8 * page.dtype.itemsize) - 1))
        file.write(b"\n".join(lines) + b"\n")
        for block in raster.blocks(page.raster):
            values = (~block.color).view(np.uint8) if is_bilevel else block.color
            if is_plain:
                file.writelines(map(_plain_row, values.reshape(len(values), -1).tolist()))
            else:
                file.write(samples.pack_rows(values, 1 if is_bilevel else 8 * values.itemsize).reshape(-1).data)


def _plain_row(row: list[int]) -> bytes:
    """In lines of at most 70 characters, as the format asks."""
    per_line = 70 // (len(str(max(row))) + 1)
    return "".join(" ".join(map(str, row[at : at + per_line])) + "\n" for at in range(0, len(row), per_line)).encode()
