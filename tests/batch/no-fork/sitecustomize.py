"""`pytest --processes no-fork` has every Python that it starts import this. Windows has none of these."""

import os

for name in ("fork", "forkpty", "register_at_fork", "sched_getaffinity", "pread", "pwrite"):
    delattr(os, name)
os.process_cpu_count = os.cpu_count  # as Python has it where there is no affinity
