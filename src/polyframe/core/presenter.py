"""What shows a result. The package's `__init__` says which module does, so that `core` imports none above it."""

from collections.abc import Callable
from typing import Any, Protocol


class Presenter(Protocol):
    def plot(self, result: Any, ax: Any = None, **options: Any) -> Any: ...

    def html_tables(self, result: Any) -> str: ...

    def data_frame(self, result: Any, table: str | None = None) -> Any: ...


_loaders: list[Callable[[], Presenter]] = []


def provide(load: Callable[[], Presenter]) -> None:
    """`load` is called only when a result is shown."""
    _loaders[:] = [load]


def presenter() -> Presenter:
    return _loaders[0]()
