"""Where a chart or a sheet may be written, and in which format."""

import sys
from collections.abc import Iterable
from functools import partial

from histcli.batch.inputs import STREAM
from histcli.batch.plan import Guard
from histcli.cli import running
from histcli.core.raster import Block
from histcli.display import streams
from histcli.display.canvas import Canvas
from histcli.errors import UsageError
from histcli.files import catalog, convert, pillow
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.files.format import Encoding, Format


def format_of(path: str, flag: str) -> Format | None:
    """None for SVG, which is no image format of ours."""
    if path == STREAM:
        return catalog.DEFAULT
    return None if path.lower().endswith(".svg") else catalog.for_writing(catalog.extension_of(path), f"{flag} {path}")


def claim(path: str, flag: str, read: Iterable[str], force: bool) -> None:
    format_of(path, flag)
    if path != STREAM:
        Guard([], read).claim_new(path, flag, force)
    elif sys.stdout.isatty():
        raise UsageError(f"the image would be written to the terminal; give {flag} a file, or pipe it")


def write(canvas: Canvas, path: str, flag: str) -> None:
    if (target := format_of(path, flag)) is None:
        running.write(path, lambda file: file.write(canvas.svg()))
        return
    document = Document([Page(Block(pillow.to_array(canvas.image())))])
    encoding = Encoding(extension=catalog.extension_of(path))
    encode = partial(convert.write, document=document, source=None, target=target, encoding=encoding)
    if path == STREAM:
        streams.write_image(Content.written_by(encode, is_small=True).pieces())
    else:
        running.write(path, encode)
