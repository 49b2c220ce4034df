"""Cuts the OME description of a set of files down to the planes that some of them hold."""

from collections.abc import Iterator
from math import prod
from xml.dom import minidom
from xml.dom.minidom import Element
from xml.parsers.expat import ExpatError

from histcli.errors import HistError

Files = set[tuple[str, str]]
"""Each one's name and UUID."""
_Numbers = dict[str, dict[int, int]]
"""For Z, C and T, the new number of each old one that is left."""

_MOST_PLANES = 1 << 22


def of_files(text: bytes, kept: Files, required: Files | None) -> bytes:
    """If some files are `required`, an image that has no plane in them goes too."""
    try:
        if b"<!DOCTYPE" in text:
            raise ValueError
        document = minidom.parseString(text.rstrip(b"\0"))
        root = document.documentElement
        assert root is not None
        regions = {each.getAttribute("ID"): each for each in _children(root, "ROI")}
        gone = {each.getAttribute("ID") for each in _children(root, "Image") if not _cut(each, kept, required, regions)}
        if not _children(root, "Image"):
            raise HistError("it gives this file no plane")
        gone |= {name for name, region in regions.items() if region.parentNode is None}
        for name in ("ImageRef", "ROIRef"):
            for reference in root.getElementsByTagNameNS("*", name):
                if reference.getAttribute("ID") in gone:
                    _remove(reference)
        return document.toxml("UTF-8") + b"\0"
    except HistError:
        raise
    except (ExpatError, ValueError, LookupError, ArithmeticError, RecursionError):
        raise HistError("it names other files, and is too damaged to be corrected") from None


def _cut(image: Element, kept: Files, required: Files | None, regions: dict[str, Element]) -> bool:
    """Whether any of it is left."""
    (pixels,) = _children(image, "Pixels")
    blocks = _children(pixels, "TiffData")
    left = [block for block in blocks if _is_in(block, kept)]
    if blocks and not any(_is_in(block, required or kept) for block in left):
        _remove(image)
        return False
    if len(left) == len(blocks):
        return True
    channels = _children(pixels, "Channel")
    samples = int(channels[0].getAttribute("SamplesPerPixel") or 1) if channels else 1
    order = pixels.getAttribute("DimensionOrder")[2:]
    sizes = {axis: int(pixels.getAttribute(f"Size{axis}")) // (samples if axis == "C" else 1) for axis in order}
    planes = [plane for block in left for plane in _planes(block, sizes)]
    numbers = {axis: {old: new for new, old in enumerate(sorted({each[axis] for each in planes}))} for axis in "ZCT"}
    for axis in "ZCT":
        pixels.setAttribute(f"Size{axis}", str(len(numbers[axis]) * (samples if axis == "C" else 1)))
    for block in blocks:
        if _is_in(block, kept):
            _renumber(block, "First", numbers)
        else:
            _remove(block)
    for number, channel in enumerate(channels):
        if number not in numbers["C"]:
            _remove(channel)
    for plane in _children(pixels, "Plane"):
        _renumber(plane, "The", numbers)
    for reference in _children(image, "ROIRef"):
        if (region := regions.get(reference.getAttribute("ID"))) is not None:
            for union in _children(region, "Union"):
                for shape in _children(union):
                    _renumber(shape, "The", numbers)
                if not _children(union):
                    _remove(region)
    return True


def _planes(block: Element, sizes: dict[str, int]) -> Iterator[dict[str, int]]:
    """`sizes` has the axes from the fastest to the slowest."""
    strides = {axis: prod(list(sizes.values())[:at]) for at, axis in enumerate(sizes)}
    first, total = (
        sum(int(block.getAttribute(f"First{axis}") or 0) * strides[axis] for axis in sizes),
        prod(sizes.values()),
    )
    count = block.getAttribute("PlaneCount") or block.getAttribute("NumPlanes") or block.hasAttribute("IFD") or total
    if total > _MOST_PLANES:
        raise ValueError
    for index in range(first, min(first + int(count), total)):
        yield {axis: index // strides[axis] % size for axis, size in sizes.items()}


def _renumber(element: Element, prefix: str, numbers: _Numbers) -> None:
    """It is removed if its plane has gone."""
    for axis, new in numbers.items():
        if old := element.getAttribute(prefix + axis):
            if int(old) not in new:
                _remove(element)
                return
            element.setAttribute(prefix + axis, str(new[int(old)]))


def _is_in(block: Element, files: Files) -> bool:
    """One that names no file is in the file that describes it."""
    return all(
        (each.getAttribute("FileName"), "".join(node.nodeValue or "" for node in each.childNodes).strip()) in files
        for each in _children(block, "UUID")
    )


def _children(parent: Element, name: str | None = None) -> list[Element]:
    return [each for each in parent.childNodes if isinstance(each, Element) and name in (None, each.localName)]


def _remove(element: Element) -> None:
    if element.parentNode is not None:
        element.parentNode.removeChild(element)
