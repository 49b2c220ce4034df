"""The limits that Linux's control groups, of version 1 or 2, put on a container, a service or a scheduler's job."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress

_PROCESS = "/proc/self"
_USUAL_MOUNT = "/sys/fs/cgroup"
# Each limit's file, that of the usage, and the prefix under which memory.stat includes the groups below.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)


def cpu_quota() -> int | None:
    """In cores, rounded up; None if there is no quota."""
    quotas = []
    for folder in _groups("cpu"):
        words = _read(folder, "cpu.max") or _read(folder, "cpu.cfs_quota_us") + " " + _read(folder, "cpu.cfs_period_us")
        with suppress(ValueError):  # "max", or no such files
            quota, period = map(int, words.split())
            quotas += [-(-quota // period)] if quota > 0 < period else []
    return min(quotas, default=None)


def free_memory() -> int | None:
    """The bytes left under the tightest limit; None if there is none. Cached files count as free."""
    free = []
    for folder in _groups("memory"):
        for limit_file, usage_file, prefix in _MEMORY_FILES:
            with suppress(ValueError):
                limit, usage = int(_read(folder, limit_file)), int(_read(folder, usage_file) or 0)
                cached = re.findall(rf"^{prefix}(?:in)?active_file (\d+)", _read(folder, "memory.stat"), re.MULTILINE)
                free.append(max(0, limit - max(0, usage - sum(map(int, cached)))))
    return min(free, default=None)


def _groups(controller: str) -> Iterator[str]:
    """The folders of this process's group and of each one above it, since all their limits apply."""
    for line in _read(_PROCESS, "cgroup").splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        for root, mount in _mounts(controller if controllers else None):
            # A container mounts its own group as the top, and the group's full name may lead nowhere.
            is_below = f"{group}/".startswith(root.rstrip("/") + "/") and "/../" not in f"{group}/"
            names = [name for name in group[len(root) :].split("/") if name] if is_below else []
            yield from (os.path.join(mount, *names[:depth]) for depth in range(len(names) + 1))


def _mounts(controller: str | None) -> list[tuple[str, str]]:
    """The top group and the folder of each mount: of that version 1 controller, or for None of version 2."""
    found = []
    for line in _read(_PROCESS, "mountinfo").splitlines():
        place, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2].split(",")
        if (kind == "cgroup" and controller in options) if controller else kind == "cgroup2":
            root, mount = map(_unescaped, place.split(" ")[3:5])
            found.append((root, mount))
    return found or [("/", os.path.join(_USUAL_MOUNT, controller or ""))]


def _unescaped(path: str) -> str:
    for character in " \t\n\\":
        path = path.replace(f"\\{ord(character):03o}", character)
    return path


def _read(folder: str, name: str) -> str:
    try:
        with open(os.path.join(folder, name), "rb") as file:
            return os.fsdecode(file.read())
    except OSError:
        return ""
