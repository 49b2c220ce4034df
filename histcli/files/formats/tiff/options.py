"""How a TIFF page was stored."""

from dataclasses import replace
from typing import NamedTuple, Self

from histcli.core.raster import Raster
from histcli.files.content import Content
from histcli.files.document import EncoderOptions, Native
from histcli.files.formats.tiff import tags as t
from histcli.files.ifd import Directory
from histcli.runtime.frozen import frozen


class Overview(NamedTuple):
    """A smaller copy of the page: a level of a pyramid, or a thumbnail. It is made again from the result."""

    height: int
    width: int
    tile: tuple[int, int] | None
    tags: tuple[Native, ...]


class Companion(NamedTuple):
    """Another picture that goes with the page, such as a slide's label. It is copied as it is."""

    content: Content
    tags: Directory


@frozen
class Options(EncoderOptions):
    compression: int = t.DEFLATE
    predictor: int = 1
    byte_order: str = "<"
    big: bool = False
    planar: bool = False
    tile: tuple[int, int] | None = None
    """Width and height."""
    min_is_white: bool = False
    premultiplied: Raster | None = None
    """The pixels as stored, if their colours were multiplied by alpha."""
    samples: int = 0
    """How many it had for each pixel."""
    extra_samples: tuple[int, ...] = ()
    """The kinds of the samples after the colour, alpha among them."""
    starts_with_rgb: bool = False
    """The first three of more channels are red, green and blue."""
    rescaled: bool = False
    """The samples, and with them the nodata value, have another depth now."""
    attached: tuple[Overview | Companion, ...] = ()
    """In the order of the file."""
    nests_overviews: bool = False
    """They are sub-directories of the page, as in OME-TIFF."""
    cloud_optimized: bool = False
    masks_by_value: bool = False
    """Its mask was not stored, but worked out from GDAL's NODATA_VALUES."""
    was_unlisted: bool = False
    """Of its stack, only the first slice had a directory."""

    @property
    def is_foreign(self) -> bool:
        """The page comes from another format."""
        return not self.samples

    def for_new_samples(self, *, rescaled: bool) -> Self:
        return replace(self, premultiplied=None, rescaled=self.rescaled or rescaled)

    def extras(self) -> list[str]:
        return list(dict.fromkeys("overviews" if isinstance(each, Overview) else "label" for each in self.attached))
