"""How much memory there is for a batch, and how much a job will take."""

import os
import re
from contextlib import suppress

from histcli.files import reading

_PER_WORKER = 80 << 20
_COPIES = 5
SLOW_JOB = _PER_WORKER + (64 << 20)
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def needed(path: str) -> int:
    return _PER_WORKER + _COPIES * (reading.decoded_size(path) if os.path.isfile(path) else 0)


def budget() -> int | None:
    """Three quarters of the free memory, or of a container's limit; None where that cannot be told."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError), open("/proc/meminfo") as file:
        limits += [1024 * int(found) for found in re.findall(r"MemAvailable:\s*(\d+)", file.read())]
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError), open(path) as file:
            limits.append(int(file.read()))
    return min(limits) * 3 // 4 if limits else None
