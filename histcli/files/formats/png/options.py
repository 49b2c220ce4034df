"""How a PNG's colours were stored."""

from typing import Self

from histcli.files.document import EncoderOptions
from histcli.runtime.frozen import frozen


@frozen
class Options(EncoderOptions):
    palette: bool = False
    color_key: tuple[int, ...] | None = None

    def for_new_samples(self, *, rescaled: bool) -> Self:
        return type(self)()
