"""A decoded file: its pages, their metadata, and how it was stored."""

from dataclasses import dataclass, field
from typing import Any

from histcli.files.catalog import Format
from histcli.frozen import frozen
from histcli.kernels.arrays import Array
from histcli.methods.picture import Picture

Pieces = list[bytes | memoryview]
"""An encoded file, in the order of writing."""


@frozen
class Native:
    """A chunk, segment or tag that only the format it came from can hold."""

    label: str | None
    """Its name in a note when it is lost; None if it is also held elsewhere."""
    key: Any
    payload: Any
    for_display: bool = False


@frozen
class Metadata:
    exif: bytes | None = None
    """A TIFF structure, without JPEG's prefix."""
    icc: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    native: tuple[Native, ...] = ()


@frozen
class Storage:
    """Choices of the source's encoder, made again when a page goes back to the same format."""

    lossless: bool = False
    palette: bool = False
    color_key: tuple[int, ...] | None = None
    progressive: bool = False
    subsampling: str = "4:4:4"
    plain_text: bool = False
    compression: int = 8
    predictor: int = 1
    byte_order: str = "<"
    big: bool = False
    planar: bool = False
    tile: tuple[int, int] | None = None
    """Width and height."""
    min_is_white: bool = False
    premultiplied: Array | None = None
    """The colours as stored, if they were multiplied by alpha."""
    samples: int = 0
    """How many a TIFF had for each pixel."""
    rescaled: bool = False
    """The samples, and with them the nodata value, have another depth now."""
    extra_samples: tuple[int, ...] = ()
    """TIFF's kinds of the samples after the colour, alpha among them."""
    rgb_bands: bool = False
    """The first three of more bands are red, green and blue."""


@frozen
class Page(Picture):
    metadata: Metadata = field(default_factory=Metadata)
    storage: Storage = field(default_factory=Storage)
    duration: float | None = None
    """Milliseconds, in an animation."""


@dataclass
class Document:
    format: Format
    pages: list[Page]
    loop: int | None = None
    """An animation's loop count as stored; 0 is for ever."""
    notes: list[str] = field(default_factory=list)
    losses: list[str] = field(default_factory=list)
    """What the file holds that no output will: reasons not to replace it."""

    @property
    def animated(self) -> bool:
        return len(self.pages) > 1 and self.pages[-1].duration is not None

    def note(self, text: str, *, loses: str | None = None) -> None:
        if text not in self.notes:
            self.notes.append(text)
        if loses:
            self.lose(loses)

    def lose(self, what: str) -> None:
        if what not in self.losses:
            self.losses.append(what)
