"""Which pixels count: those that are not masked, transparent, nodata or NaN."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np

from histcli.core import raster
from histcli.core.channel_options import ChannelOptions
from histcli.core.picture import Picture
from histcli.core.raster import Block, Raster, Remembered
from histcli.core.smoothing import Memory
from histcli.core.stack import Stack
from histcli.errors import HistError, UsageError
from histcli.kernels import orientation
from histcli.kernels.arrays import Array

AnyPicture = TypeVar("AnyPicture", bound=Picture, covariant=True)


class Masked(Generic[AnyPicture]):
    """A picture as the methods see it, with its valid mask. `mask` is a raster of bool, given as displayed."""

    def __init__(
        self, source: AnyPicture, options: ChannelOptions, mask: Raster | None = None, memory: Memory | None = None
    ) -> None:
        source = source.loaded_if_small()
        if options.nodata is not None:
            source = replace(source, nodata=options.nodata)
        if mask is not None and mask.info[1::-1] != source.displayed_size:
            width, height = source.displayed_size
            raise HistError(f"the --mask is {mask.info.width}x{mask.info.height}, but the image is {width}x{height}")
        masks = [
            raster.displayed(each, orientation.inverse(source.orientation))
            for each in (mask, source.sidecar_mask)
            if each is not None
        ]
        self.picture = source.to_gray() if options.space == "gray" else source
        self.memory = memory
        """Of the frames before it, if the tables are to be smoothed."""
        self.valid: Callable[[slice], Array | None] = Remembered(
            lambda rows: valid_mask(
                source, source.raster.read(rows), *(each.read(rows).color[..., 0] for each in masks)
            )
        )
        """For some rows: True where a pixel counts, or None if all do."""


def mask_at(masks: Sequence[Raster], stack: Stack, number: int) -> Raster | None:
    """A page's mask. There may be none, one for all pages, one for each, or one for each slice."""
    if len(masks) <= 1:
        return masks[0] if masks else None
    if len(masks) == stack.pages:
        return masks[number]
    channels = stack.along("c", number)
    if len(masks) * len(channels) == stack.pages:  # the same for every channel
        return masks[number // (channels.step * len(channels)) * channels.step + number % channels.step]
    slices = stack.along(stack.depth_axis, number)
    if len(masks) != len(slices):
        raise UsageError(
            f"the --mask has {len(masks)} pages, but the image has {stack.pages}; give one mask, or one for each page"
        )
    return masks[slices.index(number)]


def mask_of(picture: Picture) -> Raster:
    """True where a mask image, as displayed, is not black, and counts."""

    def not_black(block: Block) -> Block:
        found: Array = (block.color != 0).any(axis=2) if picture.channels > 1 else block.color[..., 0] != 0
        if (valid := valid_mask(picture, block)) is not None:
            found &= valid
        return Block(found[..., None])

    return raster.displayed(raster.mapped(picture.loaded_if_small().raster, not_black), picture.orientation)


def nodata_sample(value: float | None, dtype: np.dtype[np.generic]) -> np.generic | None:
    """The value as a sample of that type; None if there is no such sample, or it is left out anyway."""
    if value is None or not np.isfinite(value) or dtype.kind == "b":
        return None
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            sample: np.generic = np.array([value]).astype(dtype)[0]
        return sample if np.isfinite(sample) else None
    limits = np.iinfo(dtype.name)
    return np.array([int(value)], dtype)[0] if value == int(value) and limits.min <= value <= limits.max else None


def holds_data(samples: Array, nodata: float | None) -> Array | None:
    """False at samples that are missing whatever the other channels hold; None if there can be none.

    0 or 255 in one channel can be a real colour. NaN, or a sentinel such as -9999, cannot.
    """
    sample, is_float = nodata_sample(nodata, samples.dtype), samples.dtype.kind == "f"
    found: Array | None = np.isfinite(samples) if is_float else None
    if nodata and sample is not None and (nodata < 0 or is_float or samples.itemsize > 2):
        found = samples != sample if found is None else found & (samples != sample)
    return found


def valid_mask(picture: Picture, block: Block, *masks: Array) -> Array | None:
    """True where a pixel of one of the picture's blocks counts, or None if all do."""
    channels = [block.color[..., channel] for channel in range(picture.channels)]
    conditions = [each for each in (block.mask, *masks) if each is not None]
    if block.alpha is not None:
        conditions.append(block.alpha != 0)
    if picture.is_rgb or picture.channels == 1:  # other channels each stand alone: see `holds_data`
        conditions += [each for channel in channels if (each := holds_data(channel, picture.nodata)) is not None]
    if (sample := nodata_sample(picture.nodata, picture.dtype)) is not None:
        conditions.append(np.logical_or.reduce([channel != sample for channel in channels]))
    if not conditions:
        return None
    valid = np.array(conditions[0], order="C", copy=len(conditions) > 1 or None)
    for condition in conditions[1:]:
        valid &= condition
    return None if valid.all() else valid


def avoid_nodata(new: Array, old: Array, valid: Array | None, nodata: float | None, white: float) -> None:
    """Step the samples of `new` that landed on the nodata value back toward where they came from."""
    sample = nodata_sample(nodata, new.dtype)
    if sample is None:
        return
    landed = new == sample
    if new.shape[2] > 1:
        landed &= old != sample
    if valid is not None:
        landed &= valid[..., None]
    origin, values = old[landed], new[landed]
    upward = np.where(origin == values, values < white, origin > values)
    if new.dtype.kind == "f":
        new[landed] = np.nextafter(values, np.where(upward, np.inf, -np.inf).astype(new.dtype))
    else:
        new[landed] = np.where(upward, values + 1, values - 1)
