"""Has Pillow decode colour into a buffer of ours, since its own can be read only by copying. Imports no NumPy."""

from typing import cast

from PIL import Image
from PIL.ImageFile import ImageFile

from histcli.runtime import memory


class PackedImage(ImageFile):
    """Mix it in before a format's class, and read the pixels with `pillow.to_array`."""

    packed: memoryview | None = None
    """Of an RGB image: four bytes for each pixel, as Pillow lays them out."""

    def load_prepare(self) -> None:
        if self.mode == "RGB":
            self.packed = memory.zeroed(4 * self.width * self.height)
            self.im = Image.frombuffer("RGBX", self.size, cast(bytes, self.packed), "raw", "RGBX", 0, 1).im
        super().load_prepare()
