"""Takes the public functions' arrays and keywords through the same steps as a command's files and flags."""

import os
import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from itertools import count as numbers
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from histcli.core import checks, pooling, survey
from histcli.core.channel_options import ChannelOptions
from histcli.core.layout import Layout
from histcli.core.method import Method
from histcli.core.picture import Picture
from histcli.core.raster import Block, Raster
from histcli.core.reference import Reference
from histcli.core.stack import PAGES, Stack
from histcli.core.steps import Chain, Step
from histcli.core.targets import Shape, Weights
from histcli.core.transforms import LutSet
from histcli.core.validity import mask_at, mask_of
from histcli.core.working import Working
from histcli.errors import HistError, UsageError, describe
from histcli.methods import METHODS
from histcli.runtime import parallel

Keywords = Mapping[str, Any]
_ONE_PAGE = Stack({PAGES: 1})


class Map:
    """The tables that `fit` made, with the colour settings that they assume."""

    def __init__(self, luts: LutSet) -> None:
        self._luts = luts

    def __repr__(self) -> str:
        return f"<histcli.Map: {self._luts.method} for {self._luts.dtype}, on {', '.join(self._luts.luts)}>"

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the file that --save-map would: JSON, or a 3-D LUT if the name ends in .cube."""
        from histcli.files import atomic, map_file

        with _calling(None):
            content = map_file.content_for(os.fspath(path), self._luts)
        atomic.write(os.fspath(path), lambda file: file.write(content))


class _Pages(NamedTuple):
    pictures: list[Picture]
    stack: Stack
    array: NDArray[Any]
    layout: Layout | None


def enhance(kind: type[Method], given: Keywords) -> NDArray[Any]:
    image = given["image"]
    with _calling(given["jobs"]):
        pages = _pages("image", image, given["axes"])
        chain = Chain([_step(kind, given, pages)], pages.pictures.__getitem__, pages.stack)
        blocks = (chain.enhance(*each).picture.loaded().block for each in enumerate(pages.pictures))
        if pages.layout:
            result = pages.layout.assembled(blocks, pages.array.dtype).reshape(pages.array.shape)
        else:
            result = _plain_result(next(blocks), pages)
    return np.ma.array(result, mask=image.mask.copy(), fill_value=image.fill_value) if _is_masked(image) else result


def count(given: Keywords) -> NDArray[Any]:
    with _calling(given["jobs"]):
        pages, options = _pages("image", given["image"], given["axes"]), ChannelOptions.build(given)
        if options.channel:
            raise UsageError("--channel takes the number of a separate channel here")
        masks = _masks(given, pages)
        each_mask = (mask_at(masks, pages.stack, number) for number in numbers())
        rows = [each.counts for each in survey.histograms(pages.pictures, options, each_mask, ["hsi"]).values()]
    return rows[0] if len(rows) == 1 else np.stack(rows)


def fit(name: str, arrays: Any, given: Keywords) -> Map:
    kind = next(each for each in METHODS if name == each.NAME)
    is_one = hasattr(arrays, "__array_interface__") or hasattr(arrays, "__array__") or not isinstance(arrays, Iterable)
    with _calling(given["jobs"]):
        images = [_pages("each image", each, given["axes"]) for each in ([arrays] if is_one else arrays)]
        if not images:
            raise UsageError("fit needs at least one image")
        step = _step(kind, given, images[0])
        step.method.require_lut("fit")
        workings, dtype = _workings(step, images)
        if not workings:
            raise UsageError("no pixel counts, so there is nothing to fit")
        if any(each.is_partial for each in workings.values()):
            raise UsageError(f"{name} does more to these images than one curve can, so it has no map to give")
    luts = {key: each.lut for key, each in workings.items()}
    return Map(LutSet(name, dtype, replace(step.options, nodata=None), luts))


def _workings(step: Step, images: list[_Pages]) -> tuple[dict[str, Working], str]:
    """As --save-map finds them for one image, and with --shared for several."""
    first = images[0]
    chain = Chain([step], first.pictures.__getitem__, first.stack)
    if len(images) == 1 and chain.tables_per_channel == 1:
        found = [chain.enhance(at, first.pictures[at], explain=True).workings for at in first.stack.along("c", 0)]
        return {name: working for each in found for name, working in each.items()}, first.pictures[0].dtype.name

    def each_image(scales: pooling.Scales, add: Callable[[str, pooling.Counted], None]) -> None:
        for number, each in enumerate(images):
            add(f"image {number}", pooling.count(step, each.pictures, each.stack, scales))

    decided = pooling.decide(step.method, each_image)
    return decided.workings, decided.dtype


@contextmanager
def _calling(jobs: int | None) -> Iterator[None]:
    """Within the caller's threads, and with errors in the caller's words."""
    try:
        with parallel.using(_threads() if jobs is None else checks.whole("jobs", jobs, 1, 1024)):
            yield
    except HistError as error:
        raise ValueError(re.sub(r"--([a-z][a-z-]*)", _keyword, str(error))) from None


def _threads() -> int:
    """A data loader starts many workers, and tells each through OpenMP's variable to keep to its share."""
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    cores = parallel.usable_cores()
    return min(int(outermost), cores) or cores if outermost.isdecimal() and len(outermost) < 9 else cores


def _keyword(flag: re.Match[str]) -> str:
    return {"from": "in_range", "to": "out_range", "shared": "fit"}.get(flag[1], flag[1].replace("-", "_"))


def _is_masked(array: object) -> bool:
    return hasattr(array, "fill_value") and isinstance(array, np.ma.MaskedArray)  # importing numpy.ma takes time


def _pages(name: str, given: Any, axes: str | None) -> _Pages:
    if (mode := getattr(given, "mode", None)) in ("P", "PA", "CMYK", "LAB", "HSV", "YCbCr") and name != "mask":
        raise UsageError(f"{name} is a Pillow image in mode {mode}; convert it to RGB first")
    array = np.asarray(given)
    if (axes is None and array.ndim not in (2, 3)) or not array.size or array.dtype.kind not in "buif":
        found = f"{array.dtype} of shape {array.shape}" + '; name its axes, as in axes="ncyx"' * (
            array.ndim > 3 and not axes
        )
        raise UsageError(f"{name} must be a non-empty H×W or H×W×C array of numbers, not {found}")
    native = array.astype(array.dtype.newbyteorder("="), copy=False)
    hidden = np.ma.getmaskarray(given) if _is_masked(given) else None
    if axes is None:
        _warn_of_channels_first(name, array.shape)
        return _Pages([_picture(native, hidden)], _ONE_PAGE, array, None)
    layout = Layout.named(axes, array.shape)
    planes, stack = layout.pages(native), layout.stack
    pictures = map(_picture, planes, [None] * len(planes) if hidden is None else layout.pages(hidden))
    return _Pages([each.in_stack(stack, number) for number, each in enumerate(pictures)], stack, array, layout)


def _picture(array: NDArray[Any], hidden: NDArray[Any] | None) -> Picture:
    block = Block.of(array)
    if hidden is not None:
        block = Block(block.color, block.alpha, np.asarray(~np.atleast_3d(hidden).any(axis=2)))
    return Picture(block)


def _warn_of_channels_first(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) < 3 or shape[2] <= 4 or shape[0] >= min(shape[1:]):
        return
    if shape[0] <= 4 or shape[1] == shape[2] or 2 * shape[0] <= min(shape[1:]):
        warnings.warn(
            f"{name} of shape {shape} looks channels-first, but is read as {shape[0]} rows of {shape[2]} channels; "
            'give axes="cyx", or "zyx" for a volume, or "yxc" if that reading is right',
            stacklevel=_caller_level(),
        )


def _caller_level() -> int:
    import inspect

    level, frame = 0, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("histcli."):
        level, frame = level + 1, frame.f_back
    return level


def _companion(name: str, given: Any, axes: str | None) -> _Pages:
    """A mask or a reference has the image's axes in the same order, though it may lack some."""
    letters, dimensions = re.sub(r"\d", "", (axes or "").lower()), np.ndim(given)
    for spare in "cntz" if name == "mask" else "ntzc":
        letters = letters.replace(spare, "") if len(letters) > dimensions else letters
    if letters and len(letters) == dimensions:
        with suppress(UsageError):
            return _pages(name, given, letters)
    return _pages(name, given, None)


def _masks(given: Keywords, image: _Pages) -> list[Raster]:
    if given["mask"] is None:
        return []
    mask = _companion("mask", given["mask"], given["axes"])
    masks = [mask_of(each) for each in mask.pictures]
    if len(masks) == 1:
        return masks
    own, axes = {axis: length for axis, length in mask.stack.axes.items() if length > 1}, image.stack.axes
    if not own.items() <= axes.items():
        raise UsageError(f"a mask of shape {mask.array.shape} does not fit an image of shape {image.array.shape}")
    by_page = np.arange(len(masks)).reshape([own.get(axis, 1) for axis in axes])
    return [masks[at] for at in np.broadcast_to(by_page, tuple(axes.values())).flat]


def _saved_map(given: Any) -> LutSet:
    if isinstance(given, Map):
        return given._luts
    if not isinstance(given, str | os.PathLike):
        raise UsageError(f"map must come from fit, or be the path of a saved map, not {type(given).__name__}")
    from histcli.files import map_file

    try:
        return map_file.read(os.fspath(given))
    except HistError as error:
        raise UsageError(f"{os.fspath(given)}: {describe(error)}") from None


def _step(kind: type[Method], given: Keywords, image: _Pages) -> Step:
    readers: dict[str, Callable[[Any], object]] = {
        "reference": lambda array: Reference(_companion("reference", array, given["axes"]).pictures),
        "histogram": Weights.of,
        "shape": Shape.parse,
    }
    targets = {name: read(given[name]) for name, read in readers.items() if given.get(name) is not None}
    method = kind.build({**given, **targets, "map": _saved_map(given["map"]) if "map" in given else None})
    return Step(method, method.channel_options(given), partial(list, _masks(given, image)), advises=False)


def _plain_result(block: Block, source: _Pages) -> NDArray[Any]:
    if block.info.channels != source.pictures[0].channels:  # space="gray" keeps the shape, in three equal channels
        block = Block(np.repeat(block.color, 3, axis=2), block.alpha)
    result = block.with_alpha_last().reshape(source.array.shape)
    return result.astype(source.array.dtype, order="C", copy=np.may_share_memory(result, source.array))
