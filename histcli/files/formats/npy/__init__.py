"""NumPy's own file of one array."""

from typing import TYPE_CHECKING

from histcli.files.content import Content
from histcli.files.format import Capabilities, Format, PixelBudget, Reader, Writer

if TYPE_CHECKING:
    from histcli.files.document import Document


def _reader() -> Reader:
    from histcli.files.formats.npy import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.npy import codec

    return codec


def _read_as(content: Content, budget: PixelBudget, axes: str) -> "Document":
    from histcli.files.formats.npy import codec

    return codec.read(content, budget, axes)


_HOLDS = Capabilities(
    deepest=16, any_sample_type=True, bilevel=True, any_channels=True, pages=True, metadata=(), streams=True
)
FORMAT = Format("NumPy", (".npy",), rb"\x93NUMPY", _reader, _writer, _HOLDS, read_as=_read_as)
