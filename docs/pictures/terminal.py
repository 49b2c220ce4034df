"""Runs the command on a sample, and draws what it prints as terminal.svg.

Blocks become rectangles: in rich's own SVG they are glyphs, which leave seams between the rows.
"""

import os
import shlex
import subprocess
import sys
import tempfile
from html import escape
from pathlib import Path

from rich.console import Console
from rich.text import Text

HERE = Path(__file__).parent
ARGUMENTS = ["clahe", "rocks.jpg", "--clip-limit", "4"]
COLUMNS, CELL_WIDTH, CELL_HEIGHT, MARGIN = 146, 8, 17, 16
BLOCKS = "▁▂▃▄▅▆▇█"


def printed() -> str:
    terminal = {"FORCE_COLOR": "1", "TERM": "xterm", "COLORTERM": "truecolor", "COLUMNS": str(COLUMNS), "NO_COLOR": ""}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "rocks.jpg").write_bytes((HERE.parent.parent / "sample_images" / "rocks.jpg").read_bytes())
        command = [sys.executable, "-m", "histcli", *ARGUMENTS]
        return subprocess.check_output(command, cwd=folder, env=os.environ | terminal, encoding="utf-8")


def shapes_of(line: Text, row: int) -> list[str]:
    shapes, column, bottom = [], 0, MARGIN + (row + 1) * CELL_HEIGHT
    for text, style, _ in line.render(Console()):
        color = style.color.get_truecolor().hex if style and style.color else "#e2e5ea"
        color = "#8b93a1" if style and style.dim else color
        places = [(MARGIN + at * CELL_WIDTH, cell) for at, cell in enumerate(text, column) if cell != " "]
        column += len(text)
        bars = [(x, CELL_HEIGHT * (BLOCKS.index(cell) + 1) / 8) for x, cell in places if cell in BLOCKS]
        if bars:
            outline = "".join(f"M{x} {bottom}v-{height:g}h{CELL_WIDTH}V{bottom}z" for x, height in bars)
            shapes.append(f'<path d="{outline}" fill="{color}"/>')
        weight = ' font-weight="bold"' if style and style.bold else ""
        if letters := [f'<tspan x="{x}">{escape(cell)}</tspan>' for x, cell in places if cell not in BLOCKS]:
            shapes.append(f'<text y="{bottom - 4}" fill="{color}"{weight}>{"".join(letters)}</text>')
    return shapes


def main() -> None:
    lines = Text.from_ansi(f"$ histcli {shlex.join(ARGUMENTS)}\n{printed().rstrip()}").split()
    width, height = 2 * MARGIN + COLUMNS * CELL_WIDTH, 2 * MARGIN + len(lines) * CELL_HEIGHT
    svg = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" shape-rendering="crispEdges"',
        ' font-family="Menlo, Consolas, DejaVu Sans Mono, monospace" font-size="13.4">',
        f'<rect width="{width}" height="{height}" rx="8" fill="#171a21"/>',
        *(shape for row, line in enumerate(lines) for shape in shapes_of(line, row)),
        "</svg>\n",
    ]
    (HERE / "terminal.svg").write_text("\n".join(svg), encoding="utf-8")


if __name__ == "__main__":
    main()
