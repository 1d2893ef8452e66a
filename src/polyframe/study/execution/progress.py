"""Progress on standard error: bars on a terminal or in a notebook, and a line now and then in a log."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

MAX_BRANCH_ROWS = 12
LOG_SECONDS = 30


class Row:
    """How far a task, or a branch of one, has come. A branch is shown once it has something to say."""

    def __init__(self, label: str, depth: int = 0) -> None:
        self.label, self.depth = label, depth
        self.fraction: float | None = None
        self.text = ""
        self.started: float | None = None
        self.ended: float | None = None
        self._branches: list[Row] = []

    def update(self, fraction: float | None, text: str) -> None:
        self.fraction = None if fraction is None or math.isnan(fraction) else min(max(fraction, 0), 1)
        self.text = text
        self.started = self.started or time.monotonic()

    def close(self, outcome: str) -> None:
        self.update(1, outcome)
        self.ended = time.monotonic()

    @contextmanager
    def branch(self, label: str = "") -> Iterator["Row"]:
        row = Row(label, self.depth + 1)
        self._branches.append(row)
        try:
            yield row
        finally:
            self._branches.remove(row)

    def shown_branches(self) -> Iterator["Row"]:
        for row in list(self._branches):
            below = list(row.shown_branches())
            if row.started or (row.label and below):
                yield row
            yield from below

    @property
    def clock(self) -> str:
        if self.started is None:
            return ""
        minutes, seconds = divmod(int((self.ended or time.monotonic()) - self.started), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"


class Display:
    """Keeps the rows, and shows nothing."""

    def __init__(self) -> None:
        self._rows: list[Row] = []

    def row(self, name: str) -> Row:
        self._rows.append(Row(name))
        return self._rows[-1]

    def tick(self) -> None:
        """Called every few seconds."""


class _Log(Display):
    def __init__(self, console: Any) -> None:
        super().__init__()
        self._console = console
        self._reported: set[Row] = set()
        self._last = time.monotonic()

    def tick(self) -> None:
        due = time.monotonic() - self._last > LOG_SECONDS
        if due:
            self._last = time.monotonic()
        for row in self._rows:
            if row.started and row not in self._reported and (row.ended or due):
                if row.ended:
                    self._reported.add(row)
                pieces = [row, *row.shown_branches()][:4]
                self._console.out(f"[{row.clock}] " + "; ".join(filter(None, map(_in_words, pieces))))


def _in_words(row: Row) -> str:
    share = "" if row.fraction is None or row.ended else f"{row.fraction:.0%}"
    return " ".join(filter(None, [row.label and f"{row.label}:", share, row.text]))


class _Bars(Display):
    def __rich__(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        table, room = Table.grid(padding=(0, 1)), MAX_BRANCH_ROWS
        for task in list(self._rows):
            branches = list(task.shown_branches())[:room]
            room -= len(branches)
            for row in [task, *branches]:
                total = None if row.fraction is None and row.started else 1
                colour = "green" if row.text == "done" or not row.ended else "red"
                table.add_row(
                    Text("  " * row.depth + row.label[:40], no_wrap=True),
                    ProgressBar(total, row.fraction or 0, width=24, finished_style=colour),
                    Text(row.clock, style="dim", no_wrap=True),
                    Text(row.text, no_wrap=True, overflow="ellipsis"),
                )
        return table


@contextmanager
def open_display(shown: bool) -> Iterator[Display]:
    if not shown:
        yield Display()
        return
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, highlight=False)
    if console.is_terminal or console.is_jupyter:
        bars = _Bars()
        with Live(bars, console=console, refresh_per_second=4, redirect_stdout=False):
            yield bars
    else:
        log = _Log(console)
        yield log
        log.tick()
