"""The axes of those planes of an OME description that lie in the file which holds it."""

from math import prod
from typing import NamedTuple
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from histcli.core.stack import Stack, StackChannel
from histcli.files import lengths


class _Plane(NamedTuple):
    n: int
    """The number of its image."""
    t: int
    z: int
    c: int


def stated(text: bytes, pages: int) -> tuple[Stack | None, str]:
    """The stack and the unit of its spacing. There is none unless the pages fill a grid in order."""
    images, planes = _planes(text, pages)
    if not planes or (axes := _grid(planes)) is None:
        return None, ""
    pixels = images[planes[0].n]
    known = dict(enumerate(channel.get("Name", "") for channel in pixels.findall("{*}Channel")))
    names = tuple(known.get(channel, "") for channel in dict.fromkeys(plane.c for plane in planes))
    spacing, unit = lengths.spacing(
        [pixels.get(f"PhysicalSize{axis}", "") for axis in "ZYX"],
        [pixels.get(f"PhysicalSize{axis}Unit", "um") for axis in "ZYX"],
    )
    return Stack(axes, names if "c" in axes and any(names) else (), spacing), unit


def channel_in_set(text: bytes, pages: int) -> StackChannel | None:
    """Which one the file holds, if its image has a file for each."""
    images, planes = _planes(text, pages)
    if len({plane.c for plane in planes}) != 1:
        return None
    names = tuple(channel.get("Name", "") for channel in images[planes[0].n].findall("{*}Channel"))
    return StackChannel(planes[0].c + 1, names) if len(names) > max(1, planes[0].c) else None


def _planes(text: bytes, pages: int) -> tuple[list[Element], list[_Plane]]:
    """The images, and each page's plane. Empty if the description does not give them."""
    if b"<!DOCTYPE" in text:
        return [], []
    try:
        root = ElementTree.fromstring(text.rstrip(b"\0").strip())
        images, by_page = root.findall("{*}Image/{*}Pixels"), dict[int, _Plane]()
        files = {_file_of(block) for block in root.iterfind("{*}Image/{*}Pixels/{*}TiffData")}
        own = files if len(files) == 1 else {"", root.get("UUID", "")}
        for number, pixels in enumerate(images):
            _add_planes(by_page, number, pixels, own, pages)
        return images, [by_page[page] for page in range(pages)]
    except (ElementTree.ParseError, ValueError, LookupError, ArithmeticError):
        return [], []


def _file_of(block: Element) -> str:
    return block.findtext("{*}UUID", "").strip()


def _add_planes(by_page: dict[int, _Plane], image: int, pixels: Element, own: set[str], pages: int) -> None:
    channel = pixels.find("{*}Channel")
    samples = 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
    order = pixels.attrib["DimensionOrder"][2:]  # from the fastest to the slowest
    sizes = {axis: int(pixels.attrib[f"Size{axis}"]) // (samples if axis == "C" else 1) for axis in order}
    strides, total = {axis: prod(list(sizes.values())[:at]) for at, axis in enumerate(sizes)}, prod(sizes.values())
    for block in pixels.findall("{*}TiffData"):
        if _file_of(block) in own:
            first = sum(int(block.get(f"First{axis}", 0)) * strides[axis] for axis in sizes)
            count = int(block.get("PlaneCount") or block.get("NumPlanes") or "IFD" in block.attrib or total)
            for page, index in enumerate(range(first, min(first + count, total)), int(block.get("IFD", 0))):
                if not 0 <= page < pages or page in by_page:
                    break
                by_page[page] = _Plane(image, *(index // strides[axis] % sizes[axis] for axis in "TZC"))


def _grid(planes: list[_Plane]) -> dict[str, int] | None:
    found = []
    for name, places in zip(_Plane._fields, zip(*planes, strict=True), strict=True):
        if len(distinct := list(dict.fromkeys(places))) > 1:
            stride = places.index(distinct[1])
            if any(place != distinct[page // stride % len(distinct)] for page, place in enumerate(places)):
                return None
            found.append((stride, name, len(distinct)))
    return {name: length for _, name, length in sorted(found, reverse=True)}
