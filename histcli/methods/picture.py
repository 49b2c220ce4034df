"""A picture as the pipeline takes it, and which of its pixels count."""

import numpy as np

from histcli.errors import HistError
from histcli.frozen import frozen
from histcli.kernels import orientation
from histcli.kernels.arrays import Array


@frozen
class Picture:
    color: Array
    """(height, width, bands), in native byte order and any memory layout."""
    alpha: Array | None = None
    """Straight, not premultiplied, in the type of `color`."""
    separate_bands: bool = False
    """Three bands are not red, green and blue."""
    levels: int | None = None
    """The number of levels, where the source declares fewer than the sample type holds."""
    nodata: float | None = None
    coverage: Array | None = None
    """The source's own mask of the pixels that hold data."""
    orientation: int = 1
    limits: tuple[float, float] | None = None
    """Black and white, once a method has decided them."""

    @property
    def bands(self) -> int:
        return int(self.color.shape[2])

    @property
    def is_rgb(self) -> bool:
        return self.bands == 3 and not self.separate_bands

    @property
    def displayed_size(self) -> tuple[int, int]:
        height, width = orientation.displayed(self.color, self.orientation).shape[:2]
        return width, height


def split_alpha(samples: Array) -> tuple[Array, Array | None]:
    """Colour bands and alpha of an array in which 2 or 4 channels mean that the last is alpha."""
    if samples.ndim == 2:
        return samples[..., None], None
    return (samples[..., :-1], samples[..., -1]) if samples.shape[2] in (2, 4) else (samples, None)


def join_alpha(color: Array, alpha: Array | None) -> Array:
    return color if alpha is None else np.concatenate([color, alpha[..., None]], axis=2)


def mask_of(picture: Picture) -> Array:
    """True where a mask image, as displayed, is not black, and counts."""
    lit: Array = (picture.color != 0).any(axis=2) if picture.bands > 1 else picture.color[..., 0] != 0
    if (counted := counted_pixels(picture, None, picture.nodata)) is not None:
        lit &= counted
    return orientation.displayed(lit, picture.orientation)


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


def holds_data(band: Array, nodata: float | None) -> Array | None:
    """False at samples that are missing whatever the other bands hold; None if there can be none.

    0 or 255 in one band can be a real colour. NaN, or a sentinel such as -9999, cannot.
    """
    sample, is_float = nodata_sample(nodata, band.dtype), band.dtype.kind == "f"
    found: Array | None = np.isfinite(band) if is_float else None
    if nodata and sample is not None and (nodata < 0 or is_float or band.itemsize > 2):
        found = band != sample if found is None else found & (band != sample)
    return found


def counted_pixels(picture: Picture, mask: Array | None, nodata: float | None) -> Array | None:
    """True where a pixel counts, or None if all do. `mask` is given as displayed."""
    color = picture.color
    bands = [color[..., band] for band in range(picture.bands)]
    conditions = [] if picture.coverage is None else [picture.coverage]
    if mask is not None:
        if mask.shape[::-1] != picture.displayed_size:
            width, height = picture.displayed_size
            raise HistError(f"the --mask is {mask.shape[1]}x{mask.shape[0]}, but the image is {width}x{height}")
        conditions.append(orientation.stored(mask, picture.orientation))
    if picture.alpha is not None:
        conditions.append(picture.alpha != 0)
    if picture.is_rgb or picture.bands == 1:  # other bands each stand alone: see `holds_data`
        conditions += [each for band in bands if (each := holds_data(band, nodata)) is not None]
    if (sample := nodata_sample(nodata, color.dtype)) is not None:
        conditions.append(np.logical_or.reduce([band != sample for band in bands]))
    if not conditions:
        return None
    valid = np.array(conditions[0], order="C", copy=len(conditions) > 1 or None)
    for condition in conditions[1:]:
        valid &= condition
    return None if valid.all() else valid
