"""Legends: short ones for many results, and one for all the panels of a figure."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from polyframe.report.figures.pen import GREY, PHASE_COLORS, Stroke
from polyframe.report.text import for_plot


def key(strokes: Sequence[Stroke]) -> list[Artist]:
    """A short legend for many results: the colour of each, then in grey the meaning of each style."""
    owners = {owner: line.get_color() for owner, _, line in strokes if owner}
    # Where a series is drawn both with markers and without, the one with markers explains both.
    styles: dict[str, Line2D] = {}
    for _, name, line in strokes:
        if name and (name not in styles or styles[name].get_marker() == "none"):
            styles[name] = line
    styles = {name: line for name, line in styles.items() if name.rpartition(", ")[0] not in styles}
    if "cloud" in styles and "binodal" in styles:
        del styles["binodal"]
        styles = {"cloud or binodal" if name == "cloud" else name: line for name, line in styles.items()}
    swatches = [Patch(color=color, label=for_plot(owner, longest=48)) for owner, color in owners.items()]
    return [*swatches, *(_in_grey(line, name) for name, line in styles.items())]


def key_by_phase(strokes: Sequence[Stroke]) -> list[Artist]:
    """The other way round: the colour of each phase, then in grey the style of each result."""
    phases = {name.partition(", ")[0]: line.get_color() for _, name, line in strokes if name}
    owners = {owner: line for owner, _, line in strokes if owner and line.get_color() == PHASE_COLORS["gas"]}
    swatches = [Patch(color=color, label=name) for name, color in phases.items()]
    return [*swatches, *(_in_grey(line, owner) for owner, line in owners.items())]


def _in_grey(line: Line2D, label: str) -> Line2D:
    return Line2D(
        [],
        [],
        label=for_plot(label, longest=48),
        color=GREY,
        linestyle=line.get_linestyle(),
        linewidth=line.get_linewidth(),
        marker=line.get_marker(),
        markersize=line.get_markersize(),
        markerfacecolor="none" if line.get_markerfacecolor() == "none" else GREY,
    )


def add_legend(ax: Axes, handles: Sequence[Any] | None = None) -> None:
    """Name the series on the axes, if any has a name."""
    handles = ax.get_legend_handles_labels()[0] if handles is None else handles
    if handles:
        many = len(handles) > 6
        ax.legend(
            handles=handles,
            fontsize="x-small" if many else "small",
            ncols=1 + len(handles) // 11,
            labelspacing=0.3,
            framealpha=0.7,
            edgecolor="none",
        )


def pooled(series: Mapping[str, Sequence[Any]]) -> list[Any]:
    """Each panel's named lines, once. Where a style means two things, the entries name their panels."""
    entries: dict[tuple[str, tuple[Any, Any, Any]], tuple[Any, list[str]]] = {}
    for letter, lines in series.items():
        for line in lines:
            style = (line.get_color(), line.get_linestyle(), line.get_marker())
            entries.setdefault((line.get_label(), style), (line, []))[1].append(letter)
    styles = [style for _, style in entries]
    for (_, style), (line, letters) in entries.items() if len(series) > 1 else ():
        if styles.count(style) > 1:
            line.set_label(f"({', '.join(letters)}) {line.get_label()}")
    return [line for line, _ in entries.values()]
