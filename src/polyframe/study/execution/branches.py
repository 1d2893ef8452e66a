"""Running functions side by side on a bounded number of threads, nested to any depth."""

import contextvars
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from polyframe.core.stopping import stop_if_asked

T = TypeVar("T")

MAX_THREADS = 1024


class _Group:
    """The calls of one `Branches.run`, which are handed out in order."""

    def __init__(self, calls: Sequence[Callable[[], Any]]) -> None:
        self.calls = calls
        self.variables = contextvars.copy_context()
        self.taken = 0
        self.threads: list[threading.Thread] = []
        self.values: list[Any] = [None] * len(calls)
        self.errors: dict[int, BaseException] = {}

    def take(self) -> int | None:
        if self.errors or self.taken == len(self.calls):
            return None
        self.taken += 1
        return self.taken - 1

    def attempt(self, index: int) -> None:
        try:
            stop_if_asked()
            self.values[index] = self.calls[index]()
        except BaseException as error:
            self.errors[index] = error


class Branches:
    """Keeps about `width` calls under way, the innermost first.

    A caller itself makes every call that no other thread has taken, so nested use cannot deadlock.
    """

    def __init__(self, width: int) -> None:
        self._width = width
        self._lock = threading.Lock()
        self._groups: list[_Group] = []
        self._threads = self._busy = 1

    def run(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """The value of each call, or the exception of the first in order that raises, whatever the timing."""
        group = _Group(calls)
        with self._lock:
            index = group.take()
            self._groups.append(group)
            self._start_more()
        while index is not None:
            group.attempt(index)
            with self._lock:
                index = group.take()
        with self._lock:
            self._groups.remove(group)
        if group.threads:
            with self.idle():
                for thread in group.threads:
                    thread.join()
        stop_if_asked()
        if group.errors:
            raise group.errors[min(group.errors)]
        return group.values

    @contextmanager
    def idle(self) -> Iterator[None]:
        """Give this thread's turn to another call, while it waits for the work of other threads."""
        with self._lock:
            self._busy -= 1
            self._start_more()
        try:
            yield
        finally:
            with self._lock:
                self._busy += 1

    def _start_more(self) -> None:
        for group in reversed(self._groups):
            while self._busy < self._width and self._threads < MAX_THREADS:
                if (index := group.take()) is None:
                    break
                self._busy += 1
                self._threads += 1
                work = (self._work, group, index)
                thread = threading.Thread(target=group.variables.copy().run, args=work, daemon=True)
                group.threads.append(thread)
                thread.start()

    def _work(self, group: _Group, index: int) -> None:
        group.attempt(index)
        with self._lock:
            self._busy -= 1
            self._threads -= 1
            self._start_more()
