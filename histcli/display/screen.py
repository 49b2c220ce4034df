"""Prints styled lines through rich. Users' text is never read as markup, since only `Text` is accepted."""

from collections.abc import Iterable
from typing import TextIO

from rich.console import Console
from rich.text import Text

from histcli.display import streams


class Screen:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream
        self.console = Console(file=stream, markup=False, emoji=False, highlight=False)
        self.width = max(24, self.console.width)
        self.unicode = streams.is_unicode(stream)
        self.has_color = self.console.color_system is not None and not self.console.no_color

    def plain(self, text: str) -> str:
        """The text as it will be printed, so that its length can be trusted."""
        return streams.for_stream(streams.printable(text), self.stream)

    def show(self, lines: Iterable[Text]) -> None:
        lines = list(lines)
        for line in lines:
            line.rstrip()
        if self.console.color_system is None:
            streams.write(self.stream, "".join(line.plain + "\n" for line in lines))
            return
        with self.console.capture() as captured:
            self.console.print(Text("\n").join(lines), soft_wrap=True)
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

    def paragraph(self, text: str, style: str = "") -> list[Text]:
        return self.wrap((Text(word, style) for word in self.plain(text).split(" ")), gap=" ")
