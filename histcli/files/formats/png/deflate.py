"""Filters and compresses a PNG's pixels in strips, on all threads.

On photographs this is many times faster than Pillow's writer, for files of about the same size.
"""

import zlib
from collections.abc import Callable

import numpy as np

from histcli.kernels.arrays import Array
from histcli.runtime import parallel

_STRIP_BYTES = 1 << 20
_PROBE_BYTES = 1 << 14
_NONE, _SUB, _UP, _AVERAGE, _PAETH = range(5)
_ADLER_MODULUS = 65521


class Stream:
    """One zlib stream of an image's rows."""

    def __init__(self, height: int, pixel_bytes: int) -> None:
        self._rows_left, self._pixel_bytes = height, pixel_bytes
        self._above: Array | None = None
        self._low, self._high = 1, 0

    def compress(self, rows_of: Callable[[slice], Array], count: int) -> list[bytes]:
        """The stream's next pieces, for `count` more rows. `rows_of` gives some of those as (rows, bytes)."""
        last = rows_of(slice(count - 1, count))
        above, pieces = (np.zeros_like(last), [b"\x78\x9c"]) if self._above is None else (self._above, [])

        def compress_strip(rows: slice) -> tuple[bytes, int, int]:
            block = rows_of(slice(max(rows.start - 1, 0), rows.stop))
            if not rows.start:
                block = np.concatenate([above, block])
            kind, strategy = _choose(block, self._pixel_bytes)
            filtered = _filter(block, kind, self._pixel_bytes)
            piece = _deflate(filtered, strategy, last=rows.stop == self._rows_left)
            return piece, zlib.adler32(filtered.data), filtered.size

        for piece, checksum, size in parallel.run(compress_strip, parallel.strips((count, last.size), _STRIP_BYTES)):
            # The checksum of the whole, from those of its parts.
            self._high = (self._high + (checksum >> 16) + size * (self._low - 1)) % _ADLER_MODULUS
            self._low = (self._low + (checksum & 0xFFFF) - 1) % _ADLER_MODULUS
            pieces.append(piece)
        self._above, self._rows_left = last, self._rows_left - count
        return pieces if self._rows_left else [*pieces, (self._high << 16 | self._low).to_bytes(4)]


def _deflate(filtered: Array, strategy: int, *, last: bool = True) -> bytes:
    # A sync flush ends a strip on a byte, so that strips compressed apart join into one stream.
    deflater = zlib.compressobj(6, zlib.DEFLATED, -zlib.MAX_WBITS, 9, strategy)
    return deflater.compress(filtered.data) + deflater.flush(zlib.Z_FINISH if last else zlib.Z_SYNC_FLUSH)


def _choose(block: Array, pixel_bytes: int) -> tuple[int, int]:
    """The filter and strategy for a strip, tried on a few of its rows.

    Run-length coding is far faster and does as well on sensor noise; graphics need the search for repeats.
    """
    count = max(2, _PROBE_BYTES // block.shape[1])
    start = max(0, (len(block) - count) // 2)
    sample = block[start : start + count + 1]
    filtered = {kind: _filter(sample, kind, pixel_bytes) for kind in (_UP, _SUB, _AVERAGE, _PAETH, _NONE)}
    entropy = {kind: _entropy(rows) for kind, rows in filtered.items()}
    best = min(entropy, key=lambda kind: entropy[kind] * (1.04 if kind == _PAETH else 1))
    by_runs = len(_deflate(filtered[best], zlib.Z_RLE))
    searched = {kind: len(zlib.compress(filtered[kind].data, 3)) for kind in (best, _NONE)}
    if by_runs > filtered[best].size / 5 and by_runs < 1.08 * min(searched.values()):
        return best, zlib.Z_RLE
    if len(block) > 8 * count:  # graphics compress quickly, and vary more, so they get a longer trial
        sample = block[max(0, start - 3 * count) : start + 4 * count + 1]
    return min(
        filtered, key=lambda kind: len(zlib.compress(_filter(sample, kind, pixel_bytes).data, 5))
    ), zlib.Z_DEFAULT_STRATEGY


def _entropy(filtered: Array) -> float:
    counts = np.bincount(filtered.ravel())
    counts = counts[counts > 0]
    return float((counts * np.log2(filtered.size / counts)).sum())


def _filter(block: Array, kind: int, step: int) -> Array:
    """The block's rows after the first, each behind its filter byte."""
    rows, above = block[1:], block[:-1]
    filtered = np.empty((len(rows), rows.shape[1] + 1), np.uint8)
    filtered[:, 0] = kind
    out = filtered[:, 1:]
    if kind == _NONE:
        out[...] = rows
    elif kind == _UP:
        np.subtract(rows, above, out=out)
    else:
        shifted = np.zeros_like(block)
        shifted[:, step:] = block[:, :-step]
        left = shifted[1:]
        if kind == _AVERAGE:
            left = (left & above) + ((left ^ above) >> 1)
        elif kind == _PAETH:
            left = _paeth(left, above, shifted[:-1])
        np.subtract(rows, left, out=out)
    return filtered


def _paeth(left: Array, above: Array, corner: Array) -> Array:
    rise, run = np.subtract(above, corner, dtype=np.int16), np.subtract(left, corner, dtype=np.int16)
    from_corner, from_left, from_above = np.abs(rise + run), np.abs(rise), np.abs(run)
    # Selecting by multiplication is vectorised, and np.where is not.
    other = corner + (above - corner) * (from_above <= from_corner)
    predicted: Array = other + (left - other) * (from_left <= np.minimum(from_above, from_corner))
    return predicted
