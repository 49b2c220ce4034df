"""Runs whole processes in turns. Imports nothing large, since a child's peak memory starts at its parent's."""

import compileall
import json
import os
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parent.parent
FOLDER = Path(os.environ.get("BENCH_FOLDER", ROOT / "build" / "bench"))
_PROGRAMS = {
    "histcli": [str(Path(sys.executable).with_name("histcli"))],
    "opencv": [sys.executable, str(ROOT / "benchmarks" / "opencv_script.py")],
    "python": [sys.executable],
    "without": [sys.executable, str(ROOT / "benchmarks" / "tricks.py")],
    "current": [sys.executable, "-m", "histcli"],
    "released": ["env", f"PYTHONPATH={FOLDER / 'released'}", sys.executable, "-m", "histcli"],
}
_RELEASE = "c78114c"
_MOST_TURNS, _FEWEST_TURNS, _SECONDS_EACH = 41, 5, 4
# Near its target, a ratio needs more turns for the verdict to be more than noise.
_CLOSE_SECONDS_EACH = 30


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    cpu_seconds: float


def once(command: str, watched: bool = False) -> Cost:
    """A watched run is slower, and its memory includes that of the processes that it starts."""
    program, *arguments = shlex.split(command)
    shutil.rmtree(FOLDER / "out", ignore_errors=True)
    (FOLDER / "out").mkdir()
    started = time.perf_counter()
    with open(FOLDER / "log", "w") as log:
        child = subprocess.Popen([*_PROGRAMS.get(program, [program]), *arguments], cwd=FOLDER, stdout=log, stderr=log)
    together = _peak_with_children(child.pid) if watched and sys.platform == "linux" else 0
    _, status, usage = os.wait4(child.pid, 0)
    seconds, child.returncode = time.perf_counter() - started, status
    if status:
        sys.exit(f"failed: {command}\n{(FOLDER / 'log').read_text()}")
    return Cost(
        seconds,
        max(together, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)) / 1e6,
        usage.ru_utime + usage.ru_stime,
    )


def _peak_with_children(pid: int) -> int:
    """The most that the process held, with the pages that its children do not share with it, until it ends."""

    def held(process: int | str, fields: str) -> int:
        rollup = Path(f"/proc/{process}/smaps_rollup").read_text()
        return 1024 * sum(map(int, re.findall(rf"^(?:{fields}): +(\d+)", rollup, re.MULTILINE)))

    peak = 0
    while not os.waitid(os.P_PID, pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        with suppress(ProcessLookupError, FileNotFoundError):
            children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
            peak = max(peak, held(pid, "Rss") + sum(held(child, "Private_Clean|Private_Dirty") for child in children))
        time.sleep(0.002)
    return peak


def in_turns(*commands: str, close: bool = False, fewest: int = _FEWEST_TURNS) -> list[Cost]:
    """Each command's median time and highest peak memory, after a watched warm-up."""
    warm_ups = [once(command, watched=True) for command in commands]
    slowest = max(cost.seconds for cost in warm_ups)
    count = max(fewest, min(_MOST_TURNS, int((_CLOSE_SECONDS_EACH if close else _SECONDS_EACH) / slowest)))
    turns = [[once(command) for command in commands] for _ in range(count)]
    return [
        Cost(
            statistics.median(cost.seconds for cost in costs),
            max(cost.megabytes for cost in (warm_up, *costs)),
            statistics.median(cost.cpu_seconds for cost in costs),
        )
        for warm_up, *costs in zip(warm_ups, *turns, strict=True)
    ]


def unpack_release() -> None:
    """Lay out the first release's package, which the command `released` runs."""
    (FOLDER / "released").mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", _RELEASE, "histcli"], cwd=ROOT)
    subprocess.run(["tar", "-xC", FOLDER / "released"], input=archive, check=True)
    compileall.compile_dir(FOLDER / "released", quiet=1)


def module(name: str, *arguments: str) -> dict[str, float]:
    """Run one of this package's modules among the inputs, and take the JSON that it prints."""
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    printed = subprocess.check_output(command, cwd=FOLDER, env={**os.environ, "PYTHONPATH": str(ROOT)})
    return dict(json.loads(printed or "{}"))
