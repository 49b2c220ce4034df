"""Decodes a command's one input on a thread while NumPy loads, which takes about as long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

MOST_PIXELS = 1 << 26
"""A larger image gains too little, and should first be checked against the free memory."""
_SWITCH_SECONDS = 2e-4


class _Decoding(threading.Thread):
    def __init__(self, image: "ImageFile") -> None:
        super().__init__(daemon=True)
        self.image, self.succeeded = image, False

    def run(self) -> None:
        # A decoder that is fed in pieces waits for the GIL after each, by default for 5 ms.
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        with suppress(Exception):  # the ordinary read will fail in the same way, and say why
            self.image.load()
            self.succeeded = True
        sys.setswitchinterval(usual)


_under_way: dict[str, _Decoding] = {}


@contextmanager
def decoding(path: str | None, open_image: Callable[[str], "ImageFile | None"]) -> Iterator[None]:
    """`open_image` gives the image without its pixels, or None for a file that cannot be decoded early."""
    try:
        if path is not None:
            _begin(path, open_image)
        yield
    finally:
        _under_way.clear()


def _begin(path: str, open_image: Callable[[str], "ImageFile | None"]) -> None:
    with suppress(Exception):
        if (image := open_image(path)) is not None:
            thread = _Decoding(image)
            thread.start()
            _under_way[path] = thread


def take(path: str | None) -> "ImageFile | None":
    """The decoded image of that file, if it was begun and went well."""
    if path is None or (thread := _under_way.pop(path, None)) is None:
        return None
    thread.join()
    return thread.image if thread.succeeded else None
