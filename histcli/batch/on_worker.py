"""What a Dask worker does for one job. Its process is not ours, and is left as it was found."""

import io
import logging
import pickle
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from weakref import WeakKeyDictionary

from PIL import Image

from histcli import __version__
from histcli.batch.task import Task

VERSION = __version__

# A task is unpickled once, so that a reference is counted once. It goes when Dask lets go of the run's data.
_tasks: WeakKeyDictionary[io.BytesIO, Task] = WeakKeyDictionary()


class _Settings:
    """Those of the process that a task changes. The last of the worker's threads to finish puts them back."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    @contextmanager
    def borrowed(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._undo.enter_context(warnings.catch_warnings())
                self._undo.callback(logging.disable, logging.root.manager.disable)
                self._undo.callback(setattr, Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._undo.close()


_settings = _Settings()


def work(version: str, task: io.BytesIO, order: bytes) -> bytes:
    """The task, the order (a job and its staging path) and the outcome all travel pickled."""
    if version != VERSION:
        raise ImportError(f"this worker has histcli {VERSION}")
    with _settings.borrowed():
        if task not in _tasks:
            _tasks[task] = pickle.loads(task.getvalue())
        job, staging = pickle.loads(order)
        return pickle.dumps(_tasks[task](job, staging, threads=1))
