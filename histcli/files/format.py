"""The one interface of every format. Free of NumPy and of the codecs, so that formats are told apart at no cost."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import field
from math import prod
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, Protocol

from histcli.core import options
from histcli.core.options import Options
from histcli.errors import HistError
from histcli.files.content import Content
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

    from histcli.files.document import Document

DEFAULT_QUALITY = 92
NODATA_LABEL = "the nodata value"
"""Its name in a note, and among the metadata of a format that holds it."""


def located(path: str, real_folder: Callable[[str], str] = os.path.realpath) -> str:
    """One spelling for a name in a folder. A link keeps its own name, since that is what its neighbours call it."""
    folder, name = os.path.split(path)
    return os.path.join(real_folder(folder), name)


class Paths(NamedTuple):
    """Where a result comes from and goes, for a format whose files name themselves or each other."""

    source: str
    results: Mapping[str, str]
    """For each input of the run that becomes a file, that file. All are `located`."""
    method: str
    """Tells this result from others of the same source."""


@frozen
class Encoding(Options):
    """How the result is to be written."""

    quality: int | None = options.whole(
        None, "Q", f"JPEG, WebP and AVIF, 1 to 100 (default {DEFAULT_QUALITY})", 1, 100, section="Encoding"
    )
    depth: int | None = options.whole(
        None, "8|16", "Bits per sample (default: as the input)", (8, 16), section="Encoding"
    )
    compression: str | None = options.choice(
        None, ("none", "deflate", "lzw", "zstd", "lzma", "packbits", "jpeg"), "In a TIFF", section="Encoding"
    )
    strip: bool = options.flag("Drop all metadata but what display needs", section="Encoding")
    extension: str = ""
    """Some formats have a variant for each of their extensions."""
    paths: Paths | None = None

    @property
    def is_asked_for(self) -> bool:
        return any(getattr(self, name) for name in options.declared(Encoding))

    @property
    def lossy_quality(self) -> int:
        return self.quality or DEFAULT_QUALITY


class Capabilities(NamedTuple):
    """What a format can hold of a picture that comes from another format."""

    deepest: int = 8
    """Bits per sample."""
    any_sample_type: bool = False
    """Floats, and signed and wide integers."""
    bilevel: bool = False
    gray: bool = True
    color: bool = True
    any_channels: bool = False
    alpha: bool = True
    pages: bool = False
    animation: bool = False
    play_once: int | None = 1
    """The loop count of an animation that does not repeat."""
    metadata: tuple[str, ...] = ("EXIF", "ICC", "XMP", "DPI")
    longest_side: int = 2**31 - 1
    quality: bool = False
    compression: bool = False
    """Whether --quality and --compression mean anything to it."""
    streams: bool = False
    """It is written strip by strip."""


class Header(NamedTuple):
    """What a file says of its pixels before any is decoded."""

    axes: Mapping[str, int]
    """Their lengths, in this order: n (pages) or t (frames), y, x and c. Pages of several sizes give the largest."""
    sample_bytes: int = 1
    streams: bool = False
    """It can be read strip by strip."""

    @classmethod
    def of(
        cls,
        width: int,
        height: int,
        channels: int,
        bits: int = 8,
        *,
        pages: int = 1,
        frames: int = 1,
        streams: bool = False,
    ) -> Header:
        leading = {name: length for name, length in (("n", pages), ("t", frames)) if length > 1}
        return cls(leading | {"y": height, "x": width, "c": channels}, max(1, -(-bits // 8)), streams)

    @property
    def pages(self) -> int:
        return prod(length for name, length in self.axes.items() if name not in "yxc")

    @property
    def decoded_bytes(self) -> int:
        return prod(self.axes.values()) * self.sample_bytes


class Place(NamedTuple):
    """Where a file that holds one slice lies in its series."""

    series: str
    position: float
    """Along the slice's normal, or else its number."""
    spacing: tuple[float, float, float] | None
    """Along z, y and x, in millimetres."""


class PixelBudget:
    """Counts pixels from the headers, before anything is allocated for them."""

    def __init__(self, limit: int) -> None:
        self.limit, self.spent = limit, 0

    def spend(self, width: int, height: int, pages: int = 1) -> None:
        if width < 1 or height < 1:
            raise HistError(f"damaged: its header gives a size of {width}x{height}")
        self.spent += width * height * pages
        if self.spent > self.limit:
            raise HistError(
                f"it claims {self.spent:,} pixels, more than --max-pixels {self.limit:,}; raise that if it is right"
            )


class Reader(Protocol):
    def read_header(self, content: Content) -> Header: ...

    def read(self, content: Content, budget: PixelBudget) -> Document:
        """It spends the budget before it allocates. If the header says that the file streams, no pixel is read yet."""


class Writer(Protocol):
    def write(self, file: BinaryIO, document: Document, encoding: Encoding) -> None:
        """The document has been converted to what the format holds. The file is empty and seekable."""


@frozen
class Format:
    name: str
    extensions: tuple[str, ...]
    signature: bytes
    """A pattern for the file's first bytes."""
    reader: Callable[[], Reader]
    writer: Callable[[], Writer] | None = None
    """These two import the code, which only a file of this format should wait for."""
    capabilities: Capabilities = Capabilities()
    variants: Mapping[str, Capabilities] = field(default_factory=dict)
    """The extensions under which it holds something else."""
    keeps_its_variant: bool = False
    """Unless another is asked for, a result has its input's variant whatever its extension."""
    renamed: Mapping[str, str] = field(default_factory=dict)
    """The extensions that do not suit a result, and those that do."""
    prefetch: Callable[[Content, int], ImageFile | None] | None = None
    """Opens a file of at most so many pixels without NumPy, if it can be decoded early."""
    place: Callable[[Content], Place | None] | None = None
    """Reads that from the header, if the format's files can be slices of a series."""

    def holds(self, extension: str = "") -> Capabilities:
        return self.variants.get(extension, self.capabilities)
