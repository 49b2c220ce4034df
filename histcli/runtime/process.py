"""Tunes a process that is ours: the command's, or a worker's. A program that imports us is left as it is."""

import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn


def start_quickly() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # BLAS is never used, and its threads take time to start
    gc.set_threshold(100_000)  # importing makes many objects and no garbage


def keep_freed_memory() -> None:
    """Have glibc reuse the strips' temporaries, and not return and fault in their pages over and over."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            set_option = ctypes.CDLL(None).mallopt
            trim_threshold, map_threshold = -1, -3
            set_option(map_threshold, 4 << 20)
            set_option(trim_threshold, 48 << 20)


def exit_quickly(status: int) -> NoReturn:
    """End without unloading NumPy and the rest."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if _is_watched():  # coverage tools and profilers report on a normal exit
        sys.exit(status)
    os._exit(status)


def _is_watched() -> bool:
    monitoring = getattr(sys, "monitoring", None)  # from Python 3.12, such tools register here
    return bool(sys.gettrace() or sys.getprofile() or (monitoring and any(map(monitoring.get_tool, range(6)))))
