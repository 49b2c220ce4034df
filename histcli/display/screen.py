"""Prints styled lines through rich. Users' text is never read as markup, since only `Text` is accepted."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import zip_longest
from typing import TextIO

from rich.text import Text

from histcli.display import streams


def _plain_width() -> int:
    """COLUMNS, or the width of the terminal at either end of a pipeline."""
    if (columns := os.environ.get("COLUMNS", "")).isdecimal():
        return int(columns)
    for descriptor in range(3):
        with suppress(OSError):
            return os.get_terminal_size(descriptor).columns or 80
    return 80


class Screen:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self._console, self.unicode = None, streams.is_unicode(stream)
        # Importing rich's console is a tenth of a short run, and plain text has no use for it.
        if stream.isatty() or os.environ.keys() & {"FORCE_COLOR", "TTY_COMPATIBLE"}:
            from rich.console import Console

            self._console = Console(file=stream, markup=False, emoji=False, highlight=False)
        console = self._console
        self.width = max(24, console.width if console else _plain_width())
        lines = os.environ.get("LINES", "")
        self.height = console.height if console else int(lines) if lines.isdecimal() else None
        """None if nothing scrolls away."""
        self.is_terminal = bool(console and console.is_terminal)
        self.color_system = console.color_system if console else None
        self.has_color = bool(console and console.color_system and not console.no_color)

    def plain(self, text: str) -> str:
        """The text as it will be printed, so that its length can be trusted."""
        return streams.for_stream(streams.printable(text), self.stream)

    def show(self, lines: Iterable[Text]) -> None:
        lines = list(lines)
        for line in lines:
            line.rstrip()
        if self._console is None or self._console.color_system is None:
            streams.write(self.stream, "".join(line.plain + "\n" for line in lines))
            return
        with self._console.capture() as captured:
            self._console.print(Text("\n").join(lines), soft_wrap=True)
        streams.write(self.stream, captured.get())

    def wrap(self, parts: Iterable[Text], width: int | None = None, gap: str = "  ") -> list[Text]:
        """The parts on as few lines as hold them, none of them broken."""
        lines: list[Text] = []
        for part in parts:
            if lines and lines[-1].cell_len + len(gap) + part.cell_len <= (width or self.width):
                lines[-1] = Text.assemble(lines[-1], gap, part)
            else:
                lines.append(part)
        return lines

    def beside(self, blocks: Sequence[Sequence[Text]], width: int) -> list[Text]:
        """Blocks of lines side by side, each that wide with its gap."""
        return [
            Text.assemble(*(Text.assemble(part, " " * (width - part.cell_len)) for part in parts))
            for parts in zip_longest(*blocks, fillvalue=Text())
        ]

    def rows_of(self, lines: Iterable[Text | str]) -> int:
        """The rows that they take, if the terminal wraps them."""
        return sum(max(1, -(-len(str(line).rstrip()) // self.width)) for line in lines)

    def paragraph(self, text: str, style: str = "") -> list[Text]:
        return self.wrap((Text(word, style) for word in self.plain(text).split(" ")), gap=" ")
