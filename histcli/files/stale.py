"""Keeps a page's EXIF and XMP true of the result, whichever format it comes from and goes to."""

from dataclasses import replace

from histcli.files import exif, samples, xmp
from histcli.files.document import Document, Metadata, Page


def for_another_format(page: Page, document: Document) -> Metadata:
    """For the page once it has been turned upright."""
    metadata, size = exif.upright(page.metadata, page.orientation), page.displayed_size
    block, packet = metadata.exif, metadata.xmp
    if packet:
        packet = xmp.for_another_format(xmp.without_extension(packet), *size)
        packet = packet if page.orientation == 1 else xmp.without_places(packet, document)
    return replace(metadata, exif=block and exif.with_size(block, *size), xmp=packet)


def for_samples(page: Page, document: Document) -> Metadata:
    """For the page as it is written."""
    metadata, bits = page.metadata, samples.bits_of(page)
    block, packet, extension = metadata.exif, metadata.xmp, metadata.extended_xmp
    if packet:
        packet = xmp.for_samples(xmp.still_true(packet, document), bits, page.channels, page.info.has_alpha)
        if not extension:
            packet = xmp.without_extension(packet)
        elif (extension := xmp.still_true(extension, document)) != metadata.extended_xmp:
            packet = xmp.with_new_extension(packet, extension)
    return replace(metadata, exif=block and exif.for_samples(block, page, bits), xmp=packet, extended_xmp=extension)
