"""Finds the frames that follow one another in a file or a pipe. Imports no NumPy."""

import re
import sys
from collections.abc import Callable

from histcli.errors import HistError
from histcli.files.content import Content, Pipe
from histcli.files.format import Format

_SIGNATURE_BYTES = 32
_SURE_START = 2


class Frames:
    """`frame_end` takes a frame's offset, and gives where it ends; None if it is cut short, or is no frame."""

    def __init__(self, content: Content, start: int, frame_end: Callable[[int], int | None]) -> None:
        self._content, self._frame_end, self._edges, self._passed = content, frame_end, [start], 0
        self.damage: str | None = None
        self.is_arriving, self._has_ended = isinstance(content, Pipe), False
        while self._find_next() and not self.is_arriving:
            pass
        if len(self._edges) == 1:
            raise HistError(self.damage or "it holds no frame")

    @property
    def count(self) -> int:
        """As good as endless while they are arriving."""
        return sys.maxsize if self.is_arriving else len(self._edges) - 1

    def _find_next(self) -> bool:
        start, number = self._edges[-1], self._passed + len(self._edges)
        if not self._has_ended and self._content[start : start + 1]:
            end = self._frame_end(start)
            if end is not None and self._content[end - 1 : end]:
                self._edges.append(end)
                return True
            self.damage = f"the stream ends inside frame {number}, or is damaged there"
        self._has_ended = True
        return False

    def wait_for(self, number: int) -> bool:
        """Whether that frame exists. Those before it are forgotten."""
        assert isinstance(self._content, Pipe)
        while number > self._passed and len(self._edges) > 1:
            self._edges, self._passed = self._edges[1:], self._passed + 1
            self._content.forget(self._edges[0])
            self._find_next()
        return len(self._edges) > 1

    def span(self, number: int) -> slice:
        return slice(*self._edges[number - self._passed : number - self._passed + 2])


def are_joined(content: Content, found: Format) -> bool:
    """Whether a second image follows the first, in bytes that came through a pipe."""
    if content.path is not None or found.image_end is None or (end := found.image_end(content, 0)) is None:
        return False
    following = content[end : end + _SIGNATURE_BYTES]
    is_cut_short = _SURE_START <= len(following) < _SIGNATURE_BYTES and following[:_SURE_START] == content[:_SURE_START]
    return is_cut_short or bool(re.match(found.signature, following, re.DOTALL))


def of_joined(content: Content, found: Format) -> Frames:
    def image_end(start: int) -> int | None:
        assert found.image_end is not None
        is_image = re.match(found.signature, content[start : start + _SIGNATURE_BYTES], re.DOTALL)
        return found.image_end(content, start) if is_image else None

    return Frames(content, 0, image_end)
