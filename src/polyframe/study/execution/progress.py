"""Progress on standard error: bars on a terminal or in a notebook, and a line now and then in a log."""

import bisect
import html
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

MAX_BRANCH_ROWS = 12
LOG_SECONDS = 30
# A pace that is taken over less time than this says more about start-up than about the work.
SHORTEST_PACE_SECONDS = 5


def task_label(task: type, kind: str) -> str:
    """What to call a task that another asks for. An engine's own has no kind that a user would know."""
    return "preparing" if kind == task.__name__ and task.__module__.startswith("polyframe.") else kind


class Row:
    """How far a task, or a branch of one, has come. A branch is shown once it has something to say."""

    def __init__(self, label: str, depth: int = 0) -> None:
        self.label, self.depth = label, depth
        self.fraction: float | None = None
        self.text = ""
        self.started: float | None = None
        self.ended: float | None = None
        self._branches: list[Row] = []
        self._history: list[tuple[float, float]] = []

    def update(self, fraction: float | None, text: str) -> None:
        self.fraction = None if fraction is None or math.isnan(fraction) else min(max(fraction, 0), 1)
        self.text = text
        now = time.monotonic()
        self.started = self.started or now
        if self.fraction is None or (self._history and self.fraction < self._history[-1][1]):
            self._history = []  # A new stage, or a new estimate of the whole.
        if self.fraction is not None:
            # Within a second the latest fraction stands, so that a resumed task's leap is no part of its pace.
            if self._history and now - self._history[-1][0] < 1:
                self._history[-1] = self._history[-1][0], self.fraction
            else:
                self._history.append((now, self.fraction))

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
            if row.started or (below and row.label not in ("", below[0].label)):
                yield row
            yield from below

    @property
    def clock(self) -> str:
        if self.started is None:
            return ""
        minutes, seconds = divmod(int((self.ended or time.monotonic()) - self.started), 60)
        return f"{minutes // 60}:{minutes % 60:02d}:{seconds:02d}"

    @property
    def time_left(self) -> str:
        """By the pace over the latter half of the time so far, such as "about 3 min left"."""
        history = self._history
        if self.ended or len(history) < 2:
            return ""
        middle = bisect.bisect(history, ((history[0][0] + history[-1][0]) / 2,)) - 1
        (then, before), (now, done) = history[max(middle, 0)], history[-1]
        if now - then < SHORTEST_PACE_SECONDS or not before < done < 1:
            return ""
        seconds = (1 - done) * (now - then) / (done - before)
        if seconds < 55:
            return f"about {max(10, round(seconds, -1)):.0f} s left"
        return (
            f"about {seconds / 60:.0f} min left" if seconds < 5400 else f"about {seconds / 3600:.1f} h left"
        )

    @property
    def status(self) -> str:
        return ", ".join(filter(None, [self.text, self.time_left]))


class Display:
    """Keeps the rows, and shows nothing."""

    def __init__(self) -> None:
        self._rows: list[Row] = []

    def row(self, name: str) -> Row:
        self._rows.append(Row(name))
        return self._rows[-1]

    def tick(self) -> None:
        """Called every few seconds."""

    def _shown_rows(self) -> Iterator[Row]:
        room = MAX_BRANCH_ROWS
        for task in list(self._rows):
            branches = list(task.shown_branches())[:room]
            room -= len(branches)
            yield from (task, *branches)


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
    return ": ".join(filter(None, [row.label, f"{share} {row.status}".strip()]))


class _Bars(Display):
    def __rich__(self) -> Any:
        from rich.progress_bar import ProgressBar
        from rich.table import Table
        from rich.text import Text

        table = Table.grid(padding=(0, 1))
        for row in self._shown_rows():
            total = None if row.fraction is None and row.started else 1
            colour = "green" if row.text == "done" or not row.ended else "red"
            table.add_row(
                Text("  " * row.depth + row.label[:40], no_wrap=True),
                ProgressBar(total, row.fraction or 0, width=24, finished_style=colour),
                Text(row.clock, style="dim", no_wrap=True),
                Text(row.time_left, style="dim", no_wrap=True),
                Text(row.text, no_wrap=True, overflow="ellipsis"),
            )
        return table


class _Notebook(Display):
    """One output of the cell, which is replaced at each tick. It needs no widgets."""

    def __init__(self) -> None:
        super().__init__()
        self._output = import_module("IPython.display").display(self, display_id=True)

    def tick(self) -> None:
        self._output.update(self)

    def __repr__(self) -> str:
        return "\n".join("  " * row.depth + _in_words(row) for row in self._shown_rows())

    def _repr_html_(self) -> str:
        def cells(row: Row) -> str:
            value = "" if row.fraction is None and row.started else f' value="{row.fraction or 0:.3f}"'
            label = "&emsp;" * row.depth + html.escape(row.label)
            texts = [label, f"<progress{value}></progress>", row.clock, html.escape(row.status)]
            return "".join(f'<td style="text-align: left">{text}</td>' for text in texts)

        return f"<table>{''.join(f'<tr>{cells(row)}</tr>' for row in self._shown_rows())}</table>"


@contextmanager
def open_display(shown: bool) -> Iterator[Display]:
    if not shown:
        yield Display()
        return
    from rich.console import Console
    from rich.live import Live

    console = Console(stderr=True, highlight=False)
    if console.is_terminal and not console.is_jupyter:
        bars = _Bars()
        with Live(bars, console=console, refresh_per_second=4, redirect_stdout=False):
            yield bars
    else:
        display = _Notebook() if console.is_jupyter else _Log(console)
        yield display
        display.tick()
