"""Shares the regions of a plane between the cores."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeVar

import numpy as np

from histcli.kernels.grids import Canvas, Grid, Spooled
from histcli.runtime import forks, parallel

Job = TypeVar("Job")

# A smaller plane is done before a fork has paid for itself.
_WORTH_FORKING = 1 << 20


def fill(like: Grid, dtype: np.dtype[Any], work: Callable[[Canvas, Job], None], jobs: Sequence[Job]) -> Grid:
    """A new plane, after work(plane, job) for each job. It is in memory if `like` is.

    A job may run twice, so it must write only final values.
    """
    size = like.shape[0] * like.shape[1]
    forked = size >= _WORTH_FORKING and len(jobs) > 1 and forks.are_allowed()
    result: Canvas
    if not isinstance(like, np.ndarray):
        result = Spooled(like.shape, dtype)
    else:
        result = np.ndarray(like.shape, dtype, forks.shared_bytes(size * dtype.itemsize) if forked else None)
    (forks.run if forked else parallel.run)(partial(work, result), jobs)
    return result
