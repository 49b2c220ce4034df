"""FITS's CHECKSUM and DATASUM: sums of 32-bit words in ones' complement."""

import numpy as np

from histcli.files.formats.fits.cards import Cards

_ALL_ONES = 0xFFFFFFFF
_PUNCTUATION = {*range(0x3A, 0x41), *range(0x5B, 0x61)}


def add(total: int, data: bytes, offset: int = 0) -> int:
    """Pieces can come in any order, each with its offset in the file."""
    aligned = bytes(offset % 4) + data + bytes(-(offset + len(data)) % 4)
    total += int(np.frombuffer(aligned, ">u4").sum(dtype=np.uint64))
    return total and (total - 1) % _ALL_ONES + 1


def sealed(header: Cards, data_sum: int, size: int = 0) -> bytes:
    """The packed header, with whichever of the two sums it has made true."""
    if header.get("DATASUM") is not None:
        header.set("DATASUM", str(data_sum))
    if header.get("CHECKSUM") is not None:
        header.set("CHECKSUM", "0" * 16)
        header.set("CHECKSUM", _encoded(_ALL_ONES - add(data_sum, header.packed(size))))
    return header.packed(size)


def _encoded(value: int) -> str:
    """Letters and digits that add `value` to the sum, in place of sixteen zeros."""
    columns = []
    for byte in value.to_bytes(4):
        codes = [ord("0") + byte // 4 + byte % 4, *[ord("0") + byte // 4] * 3]
        for at in (0, 2):
            while _PUNCTUATION.intersection(codes[at : at + 2]):
                codes[at], codes[at + 1] = codes[at] + 1, codes[at + 1] - 1
        columns.append(codes)
    text = "".join(chr(code) for row in zip(*columns, strict=True) for code in row)
    return text[-1] + text[:-1]  # a card's value starts one byte before a word does
