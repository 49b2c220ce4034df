"""What is measured inside one process, printed as JSON: the functions, video and the sizes of PNG files."""

import io
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from PIL import Image

import histcli
from benchmarks.stack_inputs import FRAMES


def _race(turns: int, *calls: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> dict[str, float]:
    def seconds(call: Callable[[], object]) -> float:
        started = clock()
        call()
        return clock() - started

    times = zip(*([seconds(call) for call in calls] for _ in range(turns)), strict=True)
    return {str(number): statistics.median(each) for number, each in enumerate(times)}


def function(case: str) -> dict[str, float]:
    import cv2

    gray, clahe = np.asarray(Image.open("gray.pgm")), cv2.createCLAHE(2, (8, 8))
    if case == "large":
        return _race(35, lambda: histcli.clahe(gray), lambda: clahe.apply(gray))
    cv2.setNumThreads(1)
    small = gray[500:2548:4, 1000:3048:4].copy()
    if case == "small":
        return _race(1001, lambda: histcli.clahe(small, jobs=1), lambda: clahe.apply(small))
    return _race(1001, lambda: histcli.equalize(small, jobs=1), lambda: cv2.equalizeHist(small))


def video() -> dict[str, float]:
    """The CPU time of a frame, with the command's start spread over the film; then its peak megabytes."""
    import cv2

    cv2.setNumThreads(1)
    head, _, frames = Path("film.y4m").read_bytes().partition(b"\n")
    luma, clahe = np.frombuffer(frames, np.uint8, 1920 * 1080, 6).reshape(1080, 1920), cv2.createCLAHE(2, (8, 8))
    command, repeats, ours, theirs, peak = [sys.executable, "-m", "histcli", "clahe", "-"], 10, [], [], 0
    for _ in range(3):
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as run:
            assert run.stdin is not None
            with subprocess.Popen(["cat"], stdin=run.stdout, stdout=subprocess.DEVNULL):
                run.stdin.writelines([head + b"\n", *[frames] * repeats])
                status = Path(f"/proc/{run.pid}/status").read_text()  # its rusage would include our own peak
                peak = max(peak, int(status.partition("VmHWM:")[2].split()[0]))
                run.stdin.close()
                usage = os.wait4(run.pid, 0)[2]
        ours.append((usage.ru_utime + usage.ru_stime) / (repeats * FRAMES))
        theirs.append(_race(100, lambda: clahe.apply(luma), clock=time.process_time)["0"])
    return {"histcli": statistics.median(ours), "opencv": statistics.median(theirs), "peak": peak * 1024 / 1e6}


def png_sizes(path: str) -> dict[str, float]:
    buffer = io.BytesIO()
    Image.open(path).save(buffer, "PNG")
    return {"histcli": os.path.getsize(path), "pillow": buffer.tell()}


if __name__ == "__main__":
    case, *more = sys.argv[1:]
    print(json.dumps(png_sizes(*more) if case == "png" else video() if case == "video" else function(case)))
