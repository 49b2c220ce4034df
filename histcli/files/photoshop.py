"""Photoshop's image resources, which JPEG, TIFF and several other formats carry."""

from histcli.files.document import Document

_SIGNATURES = (b"8BIM", b"PHUT", b"AgHg", b"DCSR", b"MeSa")
_THUMBNAILS = (b"8BIM" + (1033).to_bytes(2), b"8BIM" + (1036).to_bytes(2))


def without_thumbnails(resources: bytes) -> bytes:
    """The other resources, and whatever follows the last that can be parsed, stay byte for byte."""
    kept, position = [], 0
    while resources.startswith(_SIGNATURES, position) and position + 12 <= len(resources):
        size_at = position + 6 + (resources[position + 6] + 2) // 2 * 2  # after a name of even length
        end = size_at + 4 + (int.from_bytes(resources[size_at : size_at + 4]) + 1) // 2 * 2
        if not resources.startswith(_THUMBNAILS, position):
            kept.append(resources[position:end])
        position = end
    return b"".join(kept) + resources[position:]


def still_true(resources: bytes, document: Document) -> bytes:
    """`without_thumbnails`, with a note if there was one."""
    kept = without_thumbnails(resources)
    if kept != resources:
        document.note_thumbnail("Photoshop")
    return kept
