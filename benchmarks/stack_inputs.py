"""Builds a volume and a short 1080p film in the current folder, as moving crops of the 12-megapixel inputs."""

from pathlib import Path

import numpy as np
from PIL import Image

FRAMES = 60


def build() -> None:
    deep, gray = np.asarray(Image.open("deep.pgm")).astype(np.uint16), np.asarray(Image.open("gray.pgm"))
    np.save("volume.npy", [deep[1000 + 4 * z :: 4, 1000::4][:256, :256] for z in range(128)])
    luma, chroma = (16 + gray * (219 / 255)).astype(np.uint8), bytes([128]) * (1920 * 1080 // 2)
    frames = (b"FRAME\n" + luma[900:1980, at : at + 1920].tobytes() + chroma for at in range(0, 4 * FRAMES, 4))
    Path("film.y4m").write_bytes(b"YUV4MPEG2 W1920 H1080 F25:1 Ip A1:1 C420jpeg\n" + b"".join(frames))


if __name__ == "__main__":
    build()
