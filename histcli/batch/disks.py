"""What the plan can learn of the disk that an output will be on."""

import os
import unicodedata
from contextlib import suppress


def nearest_existing(path: str) -> str:
    path = os.path.abspath(path)
    while not os.path.exists(path) and path != os.path.dirname(path):
        path = os.path.dirname(path)
    return path


def folded(path: str) -> str:
    """Equal for all the spellings that some disk takes for one name."""
    return unicodedata.normalize("NFD", unicodedata.normalize("NFD", path).upper().casefold())


def are_one_name(one: str, other: str) -> bool:
    """For two absolute paths that fold alike. No system tells its disks' rules, so the names are tried out."""
    import tempfile

    shared = os.path.dirname(one)
    while not other.startswith(os.path.join(shared, "")) and shared != os.path.dirname(shared):
        shared = os.path.dirname(shared)
    with suppress(OSError), tempfile.TemporaryDirectory(prefix=".histcli-", dir=nearest_existing(shared)) as trial:
        first, second = (os.path.join(trial, path[len(shared) :].lstrip(os.sep)) for path in (one, other))
        os.makedirs(first)
        return os.path.lexists(second)
    return False  # nothing can be written there, and each job will say so


def obstacle(path: str) -> str | None:
    """Why no file could be written there, as far as that can be told without trying."""
    real = os.path.realpath(path)
    folder = nearest_existing(os.path.dirname(real))
    with suppress(OSError, AttributeError):
        disk = os.statvfs(folder)
        if disk.f_flag & os.ST_RDONLY:
            return "read-only file system"
        # Counted in characters, which is how the most lenient disks count.
        if 0 < disk.f_namemax < max(map(len, real[len(folder) :].split(os.sep))):
            return "file name too long"
    return None if os.access(folder, os.W_OK | os.X_OK) else "permission denied"
