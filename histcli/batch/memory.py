"""How much memory there is for a batch, and how much a job will take."""

from histcli.batch.plan import Job
from histcli.files import catalog, reading
from histcli.runtime import memory

_PER_WORKER = 80 << 20
_COPIES = 5
SLOW_JOB = _PER_WORKER + (64 << 20)


def needed(job: Job) -> int:
    target = catalog.by_extension(job.destination or "")
    return _PER_WORKER + _COPIES * reading.held_bytes(job.source.path, target is None or target.holds().streams)


def budget() -> int | None:
    """Three quarters of the free memory; None where that cannot be told."""
    free = memory.available()
    return None if free is None else free * 3 // 4
