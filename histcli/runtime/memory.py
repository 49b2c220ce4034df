"""How much memory there is to be had, and a way to get much of it quickly."""

import mmap
import os
import re
import sys
from contextlib import suppress

from histcli.errors import HistError
from histcli.runtime import cgroups

_NOT_WORTH_ASKING = 1 << 27
_HUGE_BYTES = 1 << 22


def available() -> int | None:
    """The free bytes, or the limit of this container or process if that is less. None where it cannot be told."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError), open("/proc/meminfo") as file:
        limits += [1024 * int(found) for found in re.findall(r"MemAvailable:\s*(\d+)", file.read())]
    if (in_group := cgroups.free_memory()) is not None:
        limits.append(in_group)
    if sys.platform != "win32":
        import resource

        limits += [limit for limit in resource.getrlimit(resource.RLIMIT_AS)[:1] if limit != resource.RLIM_INFINITY]
    return min(limits, default=None)


def require(size: int, what: str, way_out: str) -> None:
    """Fail now, and not after minutes of work or at the hands of the system, if `size` bytes will not fit."""
    if size > _NOT_WORTH_ASKING and (free := available()) is not None and size > free:
        raise HistError(
            f"{what} needs the whole image in memory, about {size / 1e9:.1f} GB, "
            f"and {free / 1e9:.1f} GB are available; {way_out}"
        )


def zeroed(size: int) -> memoryview:
    """A buffer that needs no NumPy. As NumPy does, a large one asks for huge pages, which are far fewer to fault in."""
    if size < _HUGE_BYTES:
        return memoryview(bytearray(size))
    try:
        buffer = mmap.mmap(-1, size, access=mmap.ACCESS_COPY)
    except OSError:
        raise MemoryError from None
    with suppress(AttributeError, OSError):
        buffer.madvise(mmap.MADV_HUGEPAGE)
    return memoryview(buffer)
