"""The files that lie beside an image and say more about it. Here they are known by their names alone."""

import os
from typing import Literal, NamedTuple

from histcli.files import catalog

Kind = Literal["world", "projection", "mask", "summary", "other"]
"""A summary holds overviews, statistics or classes of the image's values."""

MASK = ".msk"
_ANY_WORLD = ".wld"
# Beside an image with any other extension, GDAL looks only for .wld.
_HAVE_OWN_WORLD = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".jp2", ".gif", ".bmp")
_KINDS: dict[str, Kind] = {
    ".prj": "projection",
    ".qpj": "projection",
    **dict.fromkeys((".aux.xml", ".aux", ".ovr", ".rrd", ".stx", ".clr", ".vat.dbf"), "summary"),
}
# After the image's whole name any ending marks a sidecar. After its stem only these do, or notes.txt would be one.
_AFTER_STEM = {
    *_KINDS,
    *(".xmp", ".xml", ".json", ".aae", ".pp3", ".dop", ".hdr", ".tab", ".map", ".qml", ".points", ".gcp"),
    *(".rpb", ".rpc", ".imd", ".til", "_rpc.txt", "_metadata.txt", ".companion.ome", ".bval", ".bvec"),
}


class Terms(NamedTuple):
    """What decides whether an image's sidecars can follow its result."""

    is_turned: bool
    is_stripped: bool
    force: bool


class Sidecar(NamedTuple):
    path: str
    kind: Kind
    ending: str
    """What follows the image's stem or name, as it is spelt."""
    follows_name: bool

    def beside(self, source: str, result: str) -> str:
        """The name that it would have beside the result."""
        if self.follows_name:
            return result + self.ending
        (stem, extension), ending = catalog.split_extension(result), self.ending
        is_renamed = extension.lower() != catalog.extension_of(source)
        if self.kind == "world" and is_renamed and ending.lower() != _ANY_WORLD:
            ending = _world_endings(extension.lower())[0] if extension.lower() in _HAVE_OWN_WORLD else _ANY_WORLD
        return stem + ending


def _world_endings(extension: str) -> tuple[str, ...]:
    """In the order in which readers try them: for .jpeg, they are .jgw, .jpegw, .jpw and .wld."""
    return (f"{extension[:2]}{extension[-1:]}w", f"{extension}w", f"{extension[:3]}w", _ANY_WORLD)


class Finder:
    """Lists each folder once, so that an image without sidecars costs no call to the system."""

    def __init__(self) -> None:
        self._folders: dict[str, dict[str, list[tuple[str, int]]]] = {}

    def of(self, image: str) -> list[Sidecar]:
        """As the folder was when it was first asked about."""
        folder, name = os.path.split(image)
        if folder not in self._folders:
            self._folders[folder] = _by_start(folder)
        if not (index := self._folders[folder]):
            return []
        stem, extension = catalog.split_extension(name)
        worlds, found = _world_endings(extension.lower()), dict[tuple[bool, str], Sidecar]()
        for start in dict.fromkeys((stem, name, stem[:-4] if stem.lower().endswith(".ome") else stem)):
            for entry, length in index.get(start.lower(), ()):
                ending, follows_name = entry[length:].lower(), start == name != stem
                kind = _KINDS.get(ending, "other")
                if start == name and ending == MASK:
                    kind, follows_name = "mask", True
                elif start == stem and ending in worlds:
                    kind = "world"
                elif not follows_name and ending not in _AFTER_STEM:
                    continue
                # Readers ignore case, but A.tfw is not a.tif's if there is an a.tfw.
                if (follows_name, ending) not in found or entry.startswith(start):
                    path = os.path.join(folder, entry)
                    found[follows_name, ending] = Sidecar(path, kind, entry[length:], follows_name)
        order = {ending: number for number, ending in enumerate(worlds)}
        files = (each for each in found.values() if os.path.isfile(each.path))
        return sorted(files, key=lambda each: (order.get(each.ending.lower(), len(worlds)), each.path))


def _by_start(folder: str) -> dict[str, list[tuple[str, int]]]:
    """The names that are not images', under each start that an image's stem or name could be, with its length."""
    try:
        names = os.listdir(folder or os.curdir)
    except OSError:
        return {}
    index: dict[str, list[tuple[str, int]]] = {}
    for name in names:
        if not catalog.by_extension(name) and not name.startswith(".histcli-"):
            lengths = [at for at, letter in enumerate(name) if letter == "."]
            lengths += [name.rfind("_")] if name.lower().endswith(".txt") else []
            for length in lengths:
                if length > 0:
                    index.setdefault(name[:length].lower(), []).append((name, length))
    return index
