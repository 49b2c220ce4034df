"""Decodes with the libtiff that Pillow has loaded, but hears what it says.

For a damaged strip libtiff often only warns, and makes up the rest. Pillow switches its warnings off before each
decode, and lets its errors go to standard error.
"""

import ctypes
import io
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from ctypes import CFUNCTYPE, POINTER, c_char_p, c_int, c_int64, c_size_t, c_ssize_t, c_uint32, c_uint64, c_void_p
from functools import cache, partial

import numpy as np

from histcli.errors import HistError
from histcli.kernels.arrays import Array

# The others are about quirks that cost no pixel, such as spare bytes before a JPEG marker.
_DAMAGE = re.compile(
    "premature|bad code word|line length mismatch|uncompressed data|not enough data|discarding|lack of data"
    "|bad huffman|bad arithmetic|instead of RST|buffer overflow|improper JPEG strip/tile size",
    re.IGNORECASE,
)
_JPEG_COLOR_MODE, _AS_RGB = 65538, 1
_Hear = CFUNCTYPE(c_int, c_void_p, c_void_p, c_char_p, c_char_p, c_void_p)
_Transfer = CFUNCTYPE(c_ssize_t, c_void_p, c_void_p, c_ssize_t)
_Seek = CFUNCTYPE(c_uint64, c_void_p, c_int64, c_int)
_Close = CFUNCTYPE(c_int, c_void_p)
_Size = CFUNCTYPE(c_uint64, c_void_p)
_Map = CFUNCTYPE(c_int, c_void_p, POINTER(c_char_p), POINTER(c_uint64))
_Unmap = CFUNCTYPE(None, c_void_p, c_void_p, c_uint64)
_SIGNATURES = {
    "TIFFOpenOptionsAlloc": (c_void_p,),
    "TIFFOpenOptionsFree": (None, c_void_p),
    "TIFFOpenOptionsSetErrorHandlerExtR": (None, c_void_p, _Hear, c_void_p),
    "TIFFOpenOptionsSetWarningHandlerExtR": (None, c_void_p, _Hear, c_void_p),
    "TIFFClientOpenExt": (
        *(c_void_p, c_char_p, c_char_p, c_void_p),
        *(_Transfer, _Transfer, _Seek, _Close, _Size, _Map, _Unmap, c_void_p),
    ),
    "TIFFClose": (None, c_void_p),
    "TIFFSetField": (c_int, c_void_p, c_uint32),
    "TIFFReadEncodedStrip": (c_ssize_t, c_void_p, c_uint32, c_void_p, c_ssize_t),
    "TIFFReadEncodedTile": (c_ssize_t, c_void_p, c_uint32, c_void_p, c_ssize_t),
}
_format = ctypes.PYFUNCTYPE(c_int, c_char_p, c_size_t, c_char_p, c_void_p)(("PyOS_vsnprintf", ctypes.pythonapi))


@cache
def _library() -> ctypes.CDLL | None:
    """None where Pillow has it linked in and hidden, as on Windows, or has one older than 4.5."""
    from PIL import _imaging

    try:
        library = ctypes.CDLL(_imaging.__file__)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return library


def is_in_reach() -> bool:
    return _library() is not None


def decode(file: bytes, sizes: list[int], is_tiled: bool, ycbcr_as_rgb: bool, *, must: bool) -> list[Array] | None:
    """The bytes of the file's segments, which have those sizes, in native order and without a predictor.

    None if libtiff is out of reach, or cannot decode this kind and no `must`. Damage is always an error.
    """
    if (library := _library()) is None:
        return None

    def work() -> list[Array] | None:
        said, segments = list[str](), []
        with _opened(library, file, said) as handle:
            if not handle:
                return None
            if ycbcr_as_rgb:
                library.TIFFSetField(handle, _JPEG_COLOR_MODE, c_int(_AS_RGB))
            read = library.TIFFReadEncodedTile if is_tiled else library.TIFFReadEncodedStrip
            for number, size in enumerate(sizes):
                said.clear()
                segments.append(segment := np.zeros(size, np.uint8))
                has_failed = not _fill(segment, partial(read, handle, number))
                damage = next(filter(_DAMAGE.search, said), None)
                if damage or (has_failed and must):
                    cause = damage or (said or ["it ends early"])[-1]
                    raise HistError(f"damaged TIFF file: a strip or tile cannot be decoded ({cause})")
                if has_failed:
                    return None
        return segments

    # On the main thread, a Ctrl-C that came during a call from C would be printed and then ignored.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(work).result()


def _fill(segment: Array, read: Callable[[int, int], int]) -> bool:
    """Whether all of it was decoded. At an early end mark, a Group 4 fax leaves its other rows without a word."""
    for mark in (0xA5, 0x5A):  # the picture itself can end in one of them, but not in both
        segment[-1] = mark
        if read(segment.ctypes.data, len(segment)) != len(segment):
            return False
        if segment[-1] != mark:
            return True
    return False


@contextmanager
def _opened(library: ctypes.CDLL, file: bytes, said: list[str]) -> Iterator[int | None]:
    stream = io.BytesIO(file)

    def hear(handle: int, own: int, module: bytes, form: bytes, values: int) -> int:
        if len(said) < 16:  # a ruined fax has something wrong in each line
            _format(text := ctypes.create_string_buffer(200), len(text), form, values)
            # Its line and strip numbers count from the start of the rows in hand, and would mislead.
            said.append(re.sub(r" (at|for) (scan)?line \d.*", "", text.value.decode(errors="replace")))
        return 1

    def read(own: int, buffer: int, size: int) -> int:
        piece = stream.read(size)
        ctypes.memmove(buffer, piece, len(piece))
        return len(piece)

    def map_whole(own: int, start: "ctypes._Pointer[c_char_p]", size: "ctypes._Pointer[c_uint64]") -> int:
        start[0], size[0] = file, len(file)
        return 1

    listener = _Hear(hear)
    access = (
        _Transfer(read),
        _Transfer(lambda *_: -1),
        _Seek(lambda _, offset, whence: stream.seek(max(0, min(offset, len(file))), whence)),
        _Close(lambda _: 0),
        _Size(lambda _: len(file)),
        _Map(map_whole),
        _Unmap(lambda *_: None),
    )
    options = library.TIFFOpenOptionsAlloc()
    library.TIFFOpenOptionsSetErrorHandlerExtR(options, listener, None)
    library.TIFFOpenOptionsSetWarningHandlerExtR(options, listener, None)
    handle = library.TIFFClientOpenExt(b"", b"rc", None, *access, options)
    library.TIFFOpenOptionsFree(options)
    try:
        yield handle
    finally:
        if handle:
            library.TIFFClose(handle)
