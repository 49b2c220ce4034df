"""Takes out of a result's directories whatever was true only of the old samples, and names it."""

from collections.abc import Callable
from functools import cache

from histcli.files.document import Document, Page
from histcli.files.format import Encoding
from histcli.files.formats.tiff import gdal, imagej, ome, vendors
from histcli.files.formats.tiff import tags as t
from histcli.files.formats.tiff.options import Options
from histcli.files.ifd import Directory, Layout, Tag

_SOFTWARE, _MICRO_MANAGER = 305, 51123
_TRANSFER = (301, 342)
_ABOUT_VALUES = {
    **dict.fromkeys(t.EXTREMES, "the sample extremes"),
    **dict.fromkeys((290, 291), "the gray response curve"),
    321: "the halftone hints",
    **dict.fromkeys((33445, 33446, 33447, 33452), "the gel scanner's scale and unit"),
    34027: "the intensity range",
    37439: "the luminance scale",
    **dict.fromkeys(range(50712, 50718), "the black and white levels"),
}
# What writers put there whatever the samples are. Nobody would miss these.
_PLAIN_EXTREMES = {0, 1, 255, 65535}


class Stale:
    """Give it each directory with its page. The first one's descriptions speak for all pages, and so come last."""

    def __init__(self, layout: Layout, encoding: Encoding, document: Document) -> None:
        self._layout, self._encoding, self._document = layout, encoding, document
        self._dropped: list[str] = []
        self._is_remapped = self._is_reshaped = self._is_rescaled = False

    def drop_from_page(self, tags: Directory, page: Page, options: Options) -> None:
        layout, dropped = self._layout, self._dropped
        is_reshaped = options.samples not in (0, page.channels + page.info.has_alpha)
        is_remapped = page.remapped or is_reshaped or options.compression == t.JPEG
        self._is_remapped |= is_remapped
        self._is_reshaped |= is_reshaped
        self._is_rescaled |= options.rescaled
        if not is_remapped:
            return
        for code in sorted(_ABOUT_VALUES.keys() & tags.keys()):
            values = set(layout.numbers(tags.pop(code)))
            if not (code in t.EXTREMES[:2] and values <= _PLAIN_EXTREMES):
                dropped.append(_ABOUT_VALUES[code])
        gdal.drop_values(tags, layout, page.channels == 1 and not is_reshaped, dropped)
        if is_reshaped:
            gdal.drop_bands(tags, dropped)
        if is_reshaped or options.rescaled:
            gdal.drop_gap_values(tags, dropped)
            if [tags.pop(code) for code in _TRANSFER if code in tags]:  # it has an entry for each old level
                dropped.append("the transfer function")
        if old := tags.get(_MICRO_MANAGER):
            text = vendors.json_without_ranges(old.data.decode("latin-1")).encode("latin-1")
            if text != old.data:
                tags[_MICRO_MANAGER] = Tag(old.kind, text)
                dropped.append("Micro-Manager's bit depth and contrast")
        dropped[:] = dict.fromkeys(dropped)

    def drop_from_file(self, directories: list[Directory]) -> None:
        described, settings = cache(self._description), cache(self._settings)
        for tags in directories:
            _edit(tags, t.DESCRIPTION, described)
            if self._is_remapped:
                _edit(tags, _SOFTWARE, settings)
                imagej.drop_ranges(tags, self._layout, self._dropped)
        if self._dropped:
            names = ", ".join(dict.fromkeys(self._dropped))
            self._document.note(f"metadata that described the old values was removed: {names}")

    def scanimage_header(self, header: bytes) -> bytes:
        """It keeps its length, since the pixels follow it. Call this before `drop_from_file`."""
        new = vendors.scanimage_header_without_ranges(header) if self._is_remapped else header
        self._dropped += ["the microscope's display ranges"] * (new != header)
        return new.ljust(len(header), b"\0")

    def _settings(self, text: bytes) -> bytes:
        new = vendors.without_ranges(text)
        self._dropped += ["the microscope's display ranges"] * (new != text)
        return new

    def _description(self, text: bytes) -> bytes | None:
        is_ome, document = ome.is_description(text), self._document
        if self._is_reshaped and (is_ome or text.startswith(b'{"shape"')):
            document.note("its description gave another number of channels, and was dropped", loses="its description")
            return None
        if is_ome:
            changes = ome.Changes(self._is_remapped, self._encoding.depth if self._is_rescaled else None)
            return ome.rewritten(text, changes, self._encoding.paths, self._dropped, document)
        if text.startswith(b"{"):  # every page of the result has a directory
            text = text.replace(b', "truncated": true', b"")
        if not self._is_remapped:
            return text
        if imagej.is_description(text):
            return imagej.description_without_values(text, self._dropped)
        return self._settings(text)


def _edit(tags: Directory, code: int, change: Callable[[bytes], bytes | None]) -> None:
    """`change` gives None for a text that is to go."""
    if (first := tags.get(code)) is None:
        return
    old = [tag for tag in (first, first.second) if tag]
    texts = [change(tag.data) for tag in old]
    if texts == [tag.data for tag in old]:
        return
    del tags[code]
    for tag, text in reversed(list(zip(old, texts, strict=True))):
        if text:
            tags[code] = Tag(tag.kind, text, second=tags.get(code))
