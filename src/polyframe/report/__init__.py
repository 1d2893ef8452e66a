"""Results as plots, tables and files."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polyframe.core.scales import scale_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from rich.console import Console

    from polyframe.core.result import Result

__all__ = ["data_frame", "html_tables", "plot", "print_tables", "scale_of", "write"]

# Each function imports its own module, so that matplotlib, jinja2 and rich load only when they are used.


def plot(result: "Result", ax: "Axes | None" = None, **options: Any) -> "Axes":
    """Draw a result on the given axes, or on new ones, and return them. `result.plot(ax)` does the same.

    Every view takes `label`, `color` and `legend`. `view` chooses among a result's views, and each has
    options of its own, such as `x="eta"` and `reduced=True` for a phase diagram in η and T/Tc.
    """
    from polyframe.report.figures import plotting

    return plotting.plot(result, ax, **options)


def data_frame(result: "Result", table: str | None = None) -> Any:
    """A result's main table, or the one named, as a pandas DataFrame. `result.to_frame()` does the same."""
    from polyframe.report.tables import frames

    return frames.data_frame(result, table)


def html_tables(result: "Result") -> str:
    """A result's tables and warnings as a fragment of HTML, which is how a notebook shows it."""
    from polyframe.report.html import page

    return page.fragment(result)


def print_tables(results: Mapping[str, "Result"], console: "Console | None" = None) -> None:
    """Print each task's answers and warnings, and why any task has none, on a rich console."""
    from rich.console import Console

    from polyframe.report.tables import terminal

    terminal.print_tables(results, console or Console())


def write(
    results: Mapping[str, "Result"], folder: str | os.PathLike[str], formats: Iterable[str] = ("png",)
) -> list[Path]:
    """Write the report of a study into a folder, and return the files, `report.html` first.

    `results` is what `Study.run` or `polyframe.load` returns, or any dict of results by name. Figures are
    saved in each of the `formats`, which are among "png", "svg" and "pdf".
    """
    from polyframe.report import files

    return files.write(results, Path(folder), formats)
