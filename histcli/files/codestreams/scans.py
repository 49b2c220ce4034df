"""Where a JPEG codestream's scans lie, and whether any, or any restart interval, is missing. Imports no NumPy."""

from typing import NamedTuple

from histcli.errors import HistError
from histcli.files.codestreams import markers
from histcli.files.codestreams.markers import END, FIRST_RESTART, MARKER, RESTART_INTERVAL, SCAN, START, Head, Segment

MISSING = "damaged or truncated JPEG file: part of its coded pixels is missing"


class Scan(NamedTuple):
    header: bytes
    unit: tuple[int, int]
    """The width and height of a minimum coded unit (MCU), in pixels."""
    interval: int
    """The MCUs between restart markers; 0 if there are none."""
    start: int
    ends: list[int]
    """Where each restart interval's data ends."""


class Body(NamedTuple):
    scans: list[Scan]
    metadata: list[Segment]
    """The application segments and comments that follow the first scan."""
    spare: int
    """The bytes between segments that are not padding."""
    end: int
    """After the end marker."""


def parse(data: bytes, head: Head) -> Body:
    scans, metadata = list[Scan](), list[Segment]()
    interval = int.from_bytes(dict(head.segments).get(RESTART_INTERVAL, b""))
    position, spare = head.end, 0
    marker, payload = head.segments[-1]
    while True:
        if marker == SCAN:
            scans.append(_scan(data, head, payload, interval, position))
            position = scans[-1].ends[-1]
        elif marker == RESTART_INTERVAL:
            interval = int.from_bytes(payload)
        elif markers.is_metadata(marker):
            metadata.append((marker, payload))
        if not (found := MARKER.search(data, position)):
            if data[position:] != bytes(max(2, len(data) - position)) or head.progressive:
                raise HistError("truncated JPEG file: it has no end marker")
            position = len(data)  # some cameras pad with zeros instead
            break
        spare += len(data[position : found.start()].strip(b"\0\xff"))
        marker, position = found[0][1], found.end()
        if marker == END:
            break
        if marker == START:
            raise HistError("damaged or truncated JPEG file: another image starts before it ends")
        if marker != 1 and not FIRST_RESTART <= marker < START:  # those have no length
            end = position + max(2, int.from_bytes(data[position : position + 2]))
            payload, position = data[position + 2 : end], end
    _require_every_scan(head, scans)
    return Body(scans, metadata, spare, position)


def _scan(data: bytes, head: Head, header: bytes, interval: int, position: int) -> Scan:
    if len(header) < 6:
        raise HistError("damaged or truncated JPEG file: a scan has no header")
    side = 1 if head.lossless else 8
    across, down = (side * max(factors) for factors in zip(*head.sampling, strict=True))
    own_across, own_down = head.components.get(header[1], head.sampling[0]) if header[0] == 1 else (1, 1)
    units = -(-head.width * own_across // across) * -(-head.height * own_down // down)
    count, ends = -(-units // interval) if interval else 1, list[int]()
    for found in MARKER.finditer(data, position):
        end = found.start()
        while data[end - 1] == 0xFF and end > position:  # fill bytes
            end -= 1
        ends.append(end)
        if len(ends) >= count:
            break
        if found[0][1] != FIRST_RESTART + (len(ends) - 1) % 8:
            raise HistError(MISSING)
    else:
        ends.append(max(position, len(data.rstrip(b"\0"))))
    if len(ends) < count:
        raise HistError(MISSING)
    return Scan(header, (across // own_across, down // own_down), interval, position, ends)


def _require_every_scan(head: Head, scans: list[Scan]) -> None:
    """A file that is cut between two scans and closed again decodes without complaint, only blurred."""
    if not head.progressive:
        if sum(scan.header[0] for scan in scans) < len(head.sampling):
            raise HistError(MISSING)
        return
    unsent: dict[int, dict[int, int]] = {identifier: {} for identifier in head.components}  # low bits, by coefficient
    for scan in scans:
        first, last, approximation = scan.header[-3:]
        for identifier in scan.header[1:-3:2]:
            bits = unsent.setdefault(identifier, {})
            if approximation >> 4 and bits.get(first) != approximation >> 4:
                raise HistError(MISSING)
            bits.update(dict.fromkeys(range(first, last + 1), approximation & 15))
    # An encoder may leave out the chroma's detail on purpose.
    luma = next(iter(unsent.values()))
    if len(luma) < 64 or any(0 not in bits or any(bits.values()) for bits in unsent.values()):
        raise HistError("damaged or truncated JPEG file: its last progressive scans are missing")
