"""What microscope programs say about the samples in a TIFF, each in a way of its own."""

import re
import struct

from histcli.files.content import Content

_SCANIMAGE = struct.Struct("<4sIII")
SCANIMAGE_START, _SCANIMAGE_MAGIC = 16, b"\x01\x03\x03\x07"
_MICRO_MANAGER_MAGICS = (54773648, 483729)

_SCANIMAGE_RANGES = re.compile(
    rb"(?m)^(SI|scanimage\.SI\d*)\.(hChannels\.channelLUT|hDisplay\.chan\dLUT) = [^\n\0]*\n?"
)
_METAMORPH_RANGES = re.compile(
    rb'<prop id="(scale-(min|max)|threshold-(low|high)|gray-(calibration-[\w-]+|min|max|units))"[^>]*/>\s*'
)
_JSON_MEMBER = r'"(?:BitDepth|ChContrastM(?:in|ax)|ChannelContrastM(?:in|ax))"\s*:\s*(?:\[[^][]*\]|"[^"]*"|[-+.\w]+)'
_MICRO_MANAGER_RANGES = re.compile(rf"{_JSON_MEMBER}\s*,\s*")
_LAST_MICRO_MANAGER_RANGE = re.compile(rf"(?:,\s*)?{_JSON_MEMBER}")


def scanimage_header(content: Content) -> bytes:
    """The settings that ScanImage puts straight after a BigTIFF's header, where no tag points to them."""
    head = content[: SCANIMAGE_START + _SCANIMAGE.size]
    if not head.startswith(b"II+") or head[SCANIMAGE_START:-12] != _SCANIMAGE_MAGIC:
        return b""
    _, _, settings, regions = _SCANIMAGE.unpack(head[SCANIMAGE_START:])
    end = len(head) + settings + regions
    return content[SCANIMAGE_START:end] if end <= len(content) else b""


def scanimage_header_without_ranges(header: bytes) -> bytes:
    magic, version, size, regions = _SCANIMAGE.unpack_from(header)
    settings = without_ranges(header[_SCANIMAGE.size :][:size])
    return _SCANIMAGE.pack(magic, version, len(settings), regions) + settings + header[_SCANIMAGE.size + size :]


def name_of_blocks(content: Content) -> str | None:
    """What the bytes are that no tag explains, if the file's maker is known for some."""
    magic = int.from_bytes(content[8:12], "little" if content[:2] == b"II" else "big")
    return "Micro-Manager index, summary and display settings" if magic in _MICRO_MANAGER_MAGICS else None


def without_ranges(text: bytes) -> bytes:
    """ScanImage's or MetaMorph's settings, less their display ranges, thresholds and gray calibration."""
    if b"LUT = " in text:
        return _SCANIMAGE_RANGES.sub(b"", text)
    return _METAMORPH_RANGES.sub(b"", text) if text.startswith(b"<MetaData>") else text


def json_without_ranges(text: str) -> str:
    """Micro-Manager's settings, less their bit depth and contrast."""
    return _LAST_MICRO_MANAGER_RANGE.sub("", _MICRO_MANAGER_RANGES.sub("", text))
