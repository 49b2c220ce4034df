"""A progress bar on standard error, for a terminal. It is one line that is redrawn, and leaves no trace."""

import sys
import threading
import time
from typing import TYPE_CHECKING

from histcli.display import streams

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.1
_FEW_FILES = 100
_ERASE = "\r\x1b[2K"


class Bar:
    """Counts files; for a single image, the parts of the pass that is under way."""

    def __init__(self, label: str, total: int, unit: str) -> None:
        self._label, self._total, self._unit = label, total, unit
        self._done, self._drawn_done, self._line, self._shown = 0, 0, "", False
        self._started = self._pass_started = time.monotonic()
        self._drawn = 0.0 if total > 1 else self._started + _QUIET_SECONDS
        self._progress: Progress | None = None
        self._lock = threading.Lock()

    def update(self, done: int | None, total: int | None = None) -> None:
        """Without `done`, it is only drawn again."""
        with self._lock:
            now = time.monotonic()
            done = self._done if done is None else done
            if total is not None and (total != self._total or done < self._done - 8):  # a new pass
                self._total, self._pass_started = total, now
            self._done = done
            behind_rows = self._unit and self._total <= _FEW_FILES and self._done != self._drawn_done
            if now - self._drawn >= _REDRAW_SECONDS or behind_rows:
                self._drawn, self._drawn_done, self._line, self._shown = now, self._done, self._render(now), False
            if self._line and not self._shown:
                streams.write(sys.stderr, _ERASE + self._line)
                self._shown = True

    def clear(self) -> None:
        with self._lock:
            if self._line:
                streams.write(sys.stderr, _ERASE)
            self._shown = False

    def _render(self, now: float) -> str:
        if self._progress is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress

            self._progress = Progress(
                "{task.description}", BarColumn(), "{task.fields[state]}", console=Console(stderr=True)
            )
            self._progress.add_task(self._label, state="")
        rate = self._done / max(now - self._pass_started, 1e-3)
        left = f"{_clock((self._total - self._done) / rate)} left" if rate else f"{_clock(now - self._started)} so far"
        if self._unit:
            state = f"{self._done}/{self._total}  {rate:.1f} {self._unit}/s  {left}"
        else:
            state = f"{self._done / self._total:.0%}  {min(rate / self._total, 9.99):.0%}/s  {left}"
        self._progress.update(self._progress.task_ids[0], completed=self._done, total=self._total, state=state)
        console = self._progress.console
        with console.capture() as captured:
            console.print(self._progress.get_renderable(), width=console.width - 1)
        return captured.get().split("\n")[0]


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}" if minutes >= 60 else f"{minutes}:{seconds:02}"
