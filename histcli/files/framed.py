"""Documents whose pages are the frames of a stream, and the way back to such a stream."""

import io
from collections.abc import Callable
from typing import BinaryIO

from histcli.core.stack import Stack
from histcli.files.document import Document, LazyPages, Page
from histcli.files.format import Encoding, Writer
from histcli.files.frames import Frames


def document_of(frames: Frames, page_of: Callable[[int], Page], *, is_video: bool) -> Document:
    def wait_for(number: int) -> bool:
        exists = frames.wait_for(number)
        document.damage = frames.damage
        return exists

    pages = LazyPages(frames.count, page_of, wait_for if frames.is_arriving else None)
    stack = Stack({"t": frames.count}, is_video=is_video)
    document = Document(pages, stated_stack=stack, is_joined=not is_video, damage=frames.damage)
    return document


def write_joined(file: BinaryIO, document: Document, writer: Writer, encoding: Encoding) -> None:
    """Each page as a file of its own."""
    for page in document.pages:
        writer.write(image := io.BytesIO(), Document([page], notes=document.notes), encoding)
        file.write(image.getbuffer())
