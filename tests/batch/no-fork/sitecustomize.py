"""`pytest --processes no-fork` has every Python that it starts import this. Windows has none of these."""

import os

for name in ("fork", "forkpty", "register_at_fork", "sched_getaffinity", "pread", "pwrite", "statvfs"):
    delattr(os, name)
