"""Tunes the allocator of a process that is ours."""

import sys
from contextlib import suppress


def keep_freed_memory() -> None:
    """Have glibc reuse the strips' temporaries, and not return and fault in their pages over and over."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            set_option = ctypes.CDLL(None).mallopt
            trim_threshold, map_threshold = -1, -3
            set_option(map_threshold, 4 << 20)
            set_option(trim_threshold, 48 << 20)
