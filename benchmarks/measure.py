"""Runs whole processes in turns. Imports nothing large, since a child's peak memory starts at its parent's."""

import json
import os
import shlex
import shutil
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
FOLDER = Path(os.environ.get("BENCH_FOLDER", ROOT / "build" / "bench"))
_PROGRAMS = {
    "histcli": [str(Path(sys.executable).with_name("histcli"))],
    "opencv": [sys.executable, str(ROOT / "benchmarks" / "opencv_script.py")],
    "python": [sys.executable],
}
_MOST_TURNS, _FEWEST_TURNS, _SECONDS_EACH = 21, 5, 4


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def once(command: str) -> Cost:
    program, *arguments = shlex.split(command)
    shutil.rmtree(FOLDER / "out", ignore_errors=True)
    (FOLDER / "out").mkdir()
    started = time.perf_counter()
    with open(FOLDER / "log", "w") as log:
        child = subprocess.Popen([*_PROGRAMS.get(program, [program]), *arguments], cwd=FOLDER, stdout=log, stderr=log)
    _, status, usage = os.wait4(child.pid, 0)
    seconds, child.returncode = time.perf_counter() - started, status
    if status:
        sys.exit(f"failed: {command}\n{(FOLDER / 'log').read_text()}")
    return Cost(seconds, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def in_turns(*commands: str) -> list[Cost]:
    """Each command's median time and highest peak memory, after a warm-up."""
    slowest = max(once(command).seconds for command in commands)
    count = max(_FEWEST_TURNS, min(_MOST_TURNS, int(_SECONDS_EACH / slowest)))
    turns = [[once(command) for command in commands] for _ in range(count)]
    return [
        Cost(statistics.median(cost.seconds for cost in costs), max(cost.megabytes for cost in costs))
        for costs in zip(*turns, strict=True)
    ]


def module(name: str, *arguments: str) -> dict[str, float]:
    """Run one of this package's modules among the inputs, and take the JSON that it prints."""
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    printed = subprocess.check_output(command, cwd=FOLDER, env={**os.environ, "PYTHONPATH": str(ROOT)})
    return dict(json.loads(printed or "{}"))
