"""How the process uses the machine: threads, forks, memory and temporary files.

Every trick that only buys speed lives here. `benchmarks/tricks.py` measures each one on and off, and
docs/architecture.md has the figures.
"""
