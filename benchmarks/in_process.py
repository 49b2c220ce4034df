"""What is measured inside one process, printed as JSON: the functions on an array, and the sizes of PNG files."""

import io
import json
import os
import statistics
import sys
import time
from collections.abc import Callable

import numpy as np
from PIL import Image

import histcli


def _seconds(call: Callable[[], object]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def functions() -> dict[str, float]:
    import cv2
    from skimage import exposure

    gray, clahe = np.asarray(Image.open("gray.pgm")), cv2.createCLAHE(2, (8, 8))
    times: dict[str, list[float]] = {"histcli": [], "opencv": [], "skimage": []}
    for turn in range(35):
        times["histcli"].append(_seconds(lambda: histcli.clahe(gray)))
        times["opencv"].append(_seconds(lambda: clahe.apply(gray)))
        if turn % 5 == 2:
            times["skimage"].append(_seconds(lambda: exposure.equalize_adapthist(gray, clip_limit=2 / 256)))
    return {name: statistics.median(seconds) for name, seconds in times.items()}


def png_sizes(path: str) -> dict[str, float]:
    buffer = io.BytesIO()
    Image.open(path).save(buffer, "PNG")
    return {"histcli": os.path.getsize(path), "pillow": buffer.tell()}


if __name__ == "__main__":
    print(json.dumps(png_sizes(sys.argv[1]) if sys.argv[1:] else functions()))
