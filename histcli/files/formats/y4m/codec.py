"""A page is a frame's luma, counted from black. Its chroma and the stream's header go through as they are."""

import re
from typing import BinaryIO, NamedTuple

import numpy as np

from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import framed
from histcli.files.content import Content
from histcli.files.document import Document, EncoderOptions, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.files.frames import Frames
from histcli.runtime.frozen import frozen

_LONGEST_LINE = 1 << 12
_FRAME = b"FRAME"
_LAYOUT = re.compile(r"(mono|411|420|422|440|444)(?:jpeg|mpeg2|paldv|(alpha)|p?(9|1[0-6]))?")
# How many pixels share a chroma sample, across and down.
_SUBSAMPLING = {"411": (4, 1), "420": (2, 2), "422": (2, 1), "440": (1, 2), "444": (1, 1)}
_LIMITED_BLACK, _LIMITED_WHITE = 16, 235
_PALING_GAIN, _CHECKED_EVERY, _SAMPLE_STEP = 2, 25, 97


class _Head(NamedTuple):
    line: bytes
    width: int
    height: int
    bits: int
    other_samples: int
    """Those that follow the luma in each frame."""
    black: int
    white: int

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return np.dtype("<u2" if self.bits > 8 else "u1")

    @property
    def luma_bytes(self) -> int:
        return self.width * self.height * self.dtype.itemsize

    @property
    def frame_bytes(self) -> int:
        return self.luma_bytes + self.other_samples * self.dtype.itemsize


@frozen
class Frame(EncoderOptions):
    head: _Head
    data: bytes
    """All of it, from its FRAME line on."""


def _line(content: Content, start: int, usual: int) -> bytes | None:
    for size in (usual, _LONGEST_LINE):  # on a pipe, asking for too much would wait for the next frame
        line, ending, _ = content[start : start + size].partition(b"\n")
        if ending:
            return line + ending
    return None


def _head(content: Content) -> _Head:
    line = _line(content, 0, 100)
    if line is None:
        raise HistError("damaged or truncated Y4M stream: its header has no end")
    words = line.decode("latin-1").split()
    fields = {word[0]: word[1:] for word in words[1:]}
    if not all(re.fullmatch("[0-9]{1,9}", fields.get(side, "")) for side in "WH"):
        raise HistError("damaged Y4M stream: its header needs a width and a height")
    older = next((word.partition("=")[2].lower() for word in words if word.startswith("XYSCSS=")), "420")
    if (layout := _LAYOUT.fullmatch(name := fields.get("C", older))) is None:
        raise HistError(f"its Y4M chroma layout, {name}, is not known; ask ffmpeg for -pix_fmt yuv444p")
    width, height, bits = int(fields["W"]), int(fields["H"]), int(layout[3] or 8)
    others = width * height if layout[2] else 0
    if layout[1] in _SUBSAMPLING:
        across, down = _SUBSAMPLING[layout[1]]
        others += 2 * -(-width // across) * -(-height // down)
    # Untagged, ffmpeg takes gray for full range and all else for limited.
    if "XCOLORRANGE=FULL" in words or (layout[1] == "mono" and "XCOLORRANGE=LIMITED" not in words):
        return _Head(line, width, height, bits, others, 0, (1 << bits) - 1)
    return _Head(line, width, height, bits, others, _LIMITED_BLACK << bits - 8, _LIMITED_WHITE << bits - 8)


def read_header(content: Content) -> Header:
    head = _head(content)
    frames = max(1, len(content) // (len(_FRAME) + 1 + head.frame_bytes))
    return Header.of(head.width, head.height, 1, head.bits, frames=frames, streams=True)


def read(content: Content, budget: PixelBudget) -> Document:
    head = _head(content)
    budget.spend(head.width, head.height)  # only one frame is held, however many follow

    def frame_end(start: int) -> int | None:
        line = _line(content, start, len(_FRAME) + 1)
        return start + len(line) + head.frame_bytes if line and line.split()[:1] == [_FRAME] else None

    frames = Frames(content, len(head.line), frame_end)
    return framed.document_of(frames, lambda number: _page(head, content[frames.span(number)]), is_video=True)


def _page(head: _Head, data: bytes) -> Page:
    luma = np.frombuffer(data, head.dtype, head.width * head.height, len(data) - head.frame_bytes)
    levels = head.white - head.black + 1
    is_whole_type = levels == 1 << 8 * head.dtype.itemsize
    if not is_whole_type:
        luma = luma.clip(head.black, head.white)
        luma -= head.black
    return Page(
        Block(luma.astype(luma.dtype.newbyteorder("="), copy=False).reshape(head.height, head.width, 1)),
        levels=None if is_whole_type else levels,
        calibration=(1.0, head.black),
        encoder_options=Frame(head, data),
    )


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    for number, page in enumerate(document.pages):
        frame = page.encoder_options
        assert isinstance(frame, Frame)
        head, data = frame.head, memoryview(frame.data)
        if not number:
            file.write(head.line)
        if not page.remapped:
            file.write(data)
            continue
        start = len(data) - head.frame_bytes
        luma = page.block.color + head.black if head.black else page.block.color
        if head.other_samples and not number % _CHECKED_EVERY:
            _note_pale_colours(head, data[start:], page, document)
        file.write(data[:start])
        file.write(np.ascontiguousarray(luma, head.dtype).reshape(-1).view(np.uint8).data)
        file.write(data[start + head.luma_bytes :])


def _note_pale_colours(head: _Head, samples: memoryview, result: Page, document: Document) -> None:
    old = np.frombuffer(samples, head.dtype, head.width * head.height)[::_SAMPLE_STEP].mean() - head.black
    if result.block.color.reshape(-1)[::_SAMPLE_STEP].mean() > _PALING_GAIN * old > 0:
        recipe = "ffmpeg -i IN -f image2pipe -c:v bmp -"
        document.notes.add("advice", f"brightening luma so much leaves colours gray; frames from `{recipe}` keep them")
