"""From parsed options to settings, reading the files that they name. Each is read once per run."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

from histcli.errors import HistError, UsageError, describe
from histcli.files import catalog, reading
from histcli.kernels.arrays import Array
from histcli.methods import checks, settings
from histcli.methods.picture import mask_of
from histcli.methods.settings import Apply, Method, Pixels
from histcli.methods.targets import Reference, Shape, Target

Options = dict[str, Any]
Loaded = TypeVar("Loaded")
_FILE_OPTIONS = ("reference", "histogram", "mask", "map", "files_from")


def files_read(options: Options) -> list[str]:
    return [options[name] for name in _FILE_OPTIONS if options.get(name)]


def max_pixels(options: Options) -> int:
    return int(options.get("max_pixels") or catalog.DEFAULT_MAX_PIXELS)


def _load(name: str, options: Options, read: Callable[[str], Loaded]) -> Loaded:
    reading.quiet_codecs()
    try:
        return read(options[name])
    except (HistError, OSError) as error:
        path, hint = options[name], ""
        if isinstance(error, FileNotFoundError) and (path == "-" or re.fullmatch(r"[\d.]+([ ,;]+[\d.]+)+", path)):
            hint = "; for standard input, use /dev/stdin" if path == "-" else "; put the weights in a file"
        raise UsageError(f"--{name} {path}: {describe(error)}{hint}") from None


def mask(options: Options) -> Array | None:
    if options.get("mask") is None:
        return None
    pages = _load("mask", options, lambda path: reading.read(path, max_pixels(options))).pages
    if len(pages) > 1:
        raise UsageError(f"--mask {options['mask']}: it has {len(pages)} pages; give one mask for all pages")
    return mask_of(pages[0])


def method_and_pixels(kind: type[Method], options: Options) -> tuple[Method, Pixels]:
    if kind is not Apply:
        pixels = settings.build(Pixels, options)
        return settings.build(kind, {**options, "target": _target(options)}), pixels
    from histcli.files import map_file

    maps = _load("map", options, map_file.read)
    given = {name: options[name] for name in vars(maps.pixels) if options.get(name) is not None}
    pixels = replace(maps.pixels, **given)
    for name in ("space", "channel"):
        if getattr(pixels, name) != (saved := getattr(maps.pixels, name)):
            raise UsageError(
                f"--{name} {options[name]} contradicts the map, which was made with {saved or 'none'}; leave it out"
            )
    return Apply(maps), pixels


def _target(options: Options) -> Target | None:
    checks.at_most_one({f"--{name}": options.get(name) is not None for name in ("reference", "histogram", "shape")})
    if options.get("reference") is not None:
        return Reference(_load("reference", options, lambda path: reading.read(path, max_pixels(options))).pages)
    if options.get("histogram") is not None:
        from histcli.files import histogram_file

        return _load("histogram", options, histogram_file.read)
    return None if options.get("shape") is None else Shape.parse(options["shape"])
