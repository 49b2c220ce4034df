"""How much memory there is for a batch, and how much a job will take."""

import os

from histcli.batch.plan import Job
from histcli.batch.task import Task
from histcli.core import raster
from histcli.errors import HistError
from histcli.files import catalog, reading
from histcli.files.format import Format
from histcli.runtime import memory

_PER_WORKER = 80 << 20
_COPIES, _COPIES_IN_HEAVY_CODECS = 5, 16
SLOW_JOB = _PER_WORKER + (64 << 20)


def needed(job: Job, task: Task | None = None) -> int:
    """From the file's header. One that cannot be read will fail before it takes any."""
    if job.source.content is None and not os.path.isfile(job.source.path):
        return _PER_WORKER
    reading.quiet_codecs()
    try:
        content = job.source.open()
        own, header = catalog.by_content(content), reading.read_header(content)
    except (OSError, HistError):
        return _PER_WORKER
    target, held = catalog.by_extension(job.destination or ""), header.decoded_bytes
    page_pixels = header.axes["y"] * header.axes["x"]
    if header.streams and (target is None or target.holds().streams):
        held = min(held, raster.WHOLE_BYTES)
    copies = _COPIES_IN_HEAVY_CODECS if _is_heavy(own) or _is_heavy(target or own) else _COPIES
    return _PER_WORKER + copies * held + page_pixels * (task.bytes_per_pixel if task else 0)


def _is_heavy(found: Format) -> bool:
    """The whole-image codecs for frames or for deep samples keep several RGBA or 32-bit copies of their own."""
    holds = found.holds()
    return not holds.streams and (holds.animation or holds.deepest > 8)


def budget() -> int | None:
    """Three quarters of the free memory; None where that cannot be told."""
    free = memory.available()
    return None if free is None else free * 3 // 4
