"""Small files, and the parts to damage or extend them with."""

import io
import struct
import zlib
from pathlib import Path

from PIL import Image

from tests.support import noise, tree


def encoded(kind, pixels=None, **options):
    buffer = io.BytesIO()
    Image.fromarray(noise((64, 64, 3)) if pixels is None else pixels).save(buffer, kind, **options)
    return buffer.getvalue()


def animated(kind, **options):
    rest = [Image.fromarray(noise(seed=seed)) for seed in (1, 2)]
    return encoded(kind, noise(), save_all=True, append_images=rest, duration=50, **options)


def segment(marker, payload):
    return struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload


def jpeg_with(*segments, **options):
    data = encoded("JPEG", **options)
    return data[:20] + b"".join(segments) + data[20:]  # after the JFIF segment


def chunk(kind, payload):
    return len(payload).to_bytes(4) + kind + payload + zlib.crc32(kind + payload).to_bytes(4)


def png_with(*chunks):
    data = encoded("PNG")
    return data[:33] + b"".join(chunks) + data[33:]


def gif_with(block):
    return encoded("GIF")[:-1] + block + b";"


def webp_with(kind, payload):
    body = encoded("WEBP", xmp=b"<a/>")[8:] + kind + struct.pack("<I", len(payload)) + payload
    return b"RIFF" + struct.pack("<I", len(body)) + body


def box(kind, *parts):
    return (8 + sum(map(len, parts))).to_bytes(4) + kind + b"".join(parts)


def rle_bmp(rows=8, end=b"\0\1"):
    """8x8, each row a run and three single pixels."""
    runs = b"".join(bytes([5, 10 * row, 0, 3, 1, 2, 3, 0, 0, 0]) for row in range(rows)) + end
    palette = b"".join(bytes([gray] * 3 + [0]) for gray in range(256))
    header = struct.pack("<IiiHHII16x", 40, 8, 8, 1, 8, 1, len(runs))
    return struct.pack("<2sI4xI", b"BM", 1078 + len(runs), 1078) + header + palette + runs


def is_refused_as_damaged(cli, data, name="in.png"):
    """Through --in-place, which must leave the only copy alone."""
    Path(name).write_bytes(data)
    error = cli(f"stretch --in-place {name}", status=1).err
    return ("damaged" in error or "truncated" in error) and tree() == {name: data}


def result_of(cli, data, extension, command="stretch", target=None):
    """The result's bytes, and the notes."""
    Path(f"in.{extension}").write_bytes(data)
    (record,) = cli(f"{command} in.{extension} -f --json -o out.{target or extension}").records
    return Path(record["output"]).read_bytes(), " ".join(record["notes"])
