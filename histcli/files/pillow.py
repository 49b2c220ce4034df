"""Between Pillow's images and arrays."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from PIL import Image

from histcli.core.picture import Picture
from histcli.core.raster import Block
from histcli.files.document import EncoderOptions, Metadata, Page
from histcli.files.format import PixelBudget
from histcli.files.packed import PackedImage
from histcli.kernels.arrays import Array
from histcli.runtime import parallel

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


def to_array(image: Image.Image) -> Array:
    """(height, width, channels). Each channel is contiguous, which is how the kernels read fastest."""
    image.load()
    width, height = image.size
    channels = len(image.getbands())
    dtype = np.asarray(image.crop((0, 0, 1, 1))).dtype.newbyteorder("=")
    planes = np.empty((channels, height, width), dtype)

    def copy(rows: slice) -> None:  # np.asarray on the whole image would hold two more copies of it
        if image.mode == "RGB":
            words = _words(image, rows)
            for channel in range(3):
                planes[channel, rows] = words >> 8 * channel
        elif image.mode == "1":  # Pillow's True is the byte 255, which NumPy does not expect
            planes[0, rows] = np.asarray(_strip(image, rows)).view(np.uint8) != 0
        else:
            planes[:, rows] = np.moveaxis(np.atleast_3d(np.asarray(_strip(image, rows))), 2, 0)

    parallel.run(copy, parallel.strips((height, width)))
    return np.moveaxis(planes, 0, 2)


def _words(image: Image.Image, rows: slice) -> Array:
    """Some rows of an RGB image, with a word for each pixel and red in its low byte."""
    if isinstance(image, PackedImage) and image.packed:
        return np.frombuffer(image.packed, "<u4").reshape(-1, image.width)[rows]
    return np.frombuffer(_strip(image, rows).tobytes("raw", "RGBX"), "<u4").reshape(-1, image.width)


def _strip(image: Image.Image, rows: slice) -> Image.Image:
    return image.crop((0, rows.start, image.width, rows.stop))


def to_image(picture: Picture, *, rgb: bool = False) -> Image.Image:
    """An 8-bit picture, or a 16-bit gray one."""
    planes = [picture.block.color[..., channel] for channel in range(picture.channels)]
    planes = planes * 3 if rgb and len(planes) == 1 else planes
    images = [
        Image.fromarray(np.ascontiguousarray(channel))
        for channel in [*planes, picture.block.alpha]
        if channel is not None
    ]
    return images[0] if len(images) == 1 else Image.merge(_MODES[len(images)], images)


def to_page(
    image: Image.Image, metadata: Metadata, options: EncoderOptions | None = None, duration: float | None = None
) -> Page:
    """A page of an 8-bit image, in colours and not palette indices."""
    if image.mode in ("P", "PA") or "transparency" in image.info:
        image = image.convert("RGBA" if image.has_transparency_data else "RGB")
    return Page(
        Block.of(to_array(image)), metadata=metadata, encoder_options=options or EncoderOptions(), duration=duration
    )


def frames(image: Image.Image, budget: PixelBudget) -> Iterator[float | None]:
    """Step through the frames, giving each one's duration if there are several."""
    count = getattr(image, "n_frames", 1)
    budget.spend(*image.size, count)
    for number in range(count):
        image.seek(number)
        image.load()
        yield image.info.get("duration", 0) if count > 1 else None


def metadata_of(info: dict[Any, Any]) -> Metadata:
    xmp = info.get("xmp")
    return Metadata(
        info.get("exif") or None, info.get("icc_profile") or None, xmp.encode() if isinstance(xmp, str) else xmp or None
    )


def save(image: Image.Image, file: Any, extension: str, **options: Any) -> None:
    file.name = f"image.{extension}"  # told a format and not a name, Pillow first imports five plugins
    image.save(file, **options)


def encode(image: Image.Image, name: str, **options: Any) -> memoryview:
    """Into memory: writing to a file, Pillow takes a short write for success."""
    buffer = io.BytesIO()
    image.save(buffer, name, **options)
    return buffer.getbuffer()
