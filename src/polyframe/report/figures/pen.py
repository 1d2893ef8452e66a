"""How everything is drawn: the colours, the line styles, error bars and legends."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from polyframe.core.records import Array
from polyframe.report.notation import Number
from polyframe.report.text import for_plot

# Okabe and Ito's colour-blind-safe palette, without its yellow, which is too faint on white.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#777777"
GAP = Number(float("nan"))

# With this many points, a curve of theory is smooth, and is drawn without markers.
SMOOTH = 12


class Look(NamedTuple):
    """What tells a series from the others of its colour. A `marker` replaces the method's own."""

    line: str = "-"
    filled: bool = True
    marker: str | None = None


SOLID = Look()
DASHED = Look("--", filled=False)
DOTTED = Look(":", filled=False, marker="v")
CRITICAL = Look("none", marker="*")
MAXIMUM = Look("none", filled=False, marker="^")
LOOKS = (SOLID, DASHED, DOTTED, Look("-.", marker="s"))

# A phase has one colour and one style in every view, whether it is a cloud, a shadow or a daughter.
PHASE_COLORS = {"gas": PALETTE[0], "liquid": PALETTE[1]}
PHASE_LOOKS = {"gas": SOLID, "liquid": DASHED}


class Stroke(NamedTuple):
    """A line that was drawn: for whom, and what it shows."""

    owner: str | None
    name: str | None
    line: Line2D


def colors(count: int) -> list[str]:
    """Distinct colours for a set of series. Too many for the palette are spread along viridis."""
    return list(PALETTE[:count]) if count <= len(PALETTE) else ramp(count)


def ramp(count: int) -> list[str]:
    """Colours for series that have an order."""
    return [to_hex(colormaps["viridis"](place)) for place in np.linspace(0, 0.85, count)]


def unused_color(ax: Axes) -> str:
    """The palette's first colour that is not yet on the axes, or that is on them least."""
    used = [to_hex(line.get_color()) for line in ax.lines]
    return min(PALETTE, key=used.count)


@attrs.frozen
class Pen:
    """Draws one result. If it is `alone` on its axes, its series may each take a colour."""

    ax: Axes
    color: Any
    simulated: bool
    label: str | None = None
    alone: bool = False
    strokes: list[Stroke] = attrs.Factory(list)

    def tinted(self, color: str) -> "Pen":
        return attrs.evolve(self, color=color) if self.alone else self

    def owned(self, label: str, color: str, simulated: bool) -> "Pen":
        """A pen for one of several results that share the axes."""
        whole = f"{self.label}, {label}" if self.label else label
        return attrs.evolve(self, label=whole, color=color, simulated=simulated, alone=False)

    def points(
        self,
        x: Sequence[Number],
        y: Sequence[Number],
        name: str | None = None,
        look: Look = SOLID,
        *,
        unmarked: Sequence[int] = (),
        smooth: bool | None = None,
    ) -> None:
        """Join points, with their error bars. The line passes through the `unmarked` ones too."""
        if not x:
            return
        smooth = len(x) >= SMOOTH if smooth is None else smooth
        bare = smooth and not self.simulated and look.line != "none"
        marker = look.marker or ("o" if self.simulated else "D")
        values = [[number.value for number in numbers] for numbers in (x, y)]
        self._line(
            *values,
            name=name,
            linestyle=look.line,
            linewidth=1.5 if bare else 0.9,
            marker="none" if bare else marker,
            markersize={"*": 11, "D": 4, "^": 6.5}.get(marker, 5),
            markerfacecolor=self.color if look.filled else "none",
            markeredgewidth=0.6 if marker == "*" else 1,
            markevery=[index for index in range(len(x)) if index not in unmarked] if unmarked else None,
            zorder=4 if look.line == "none" else 3 if self.simulated else 2,
        )
        xerr, yerr = ([_bar(number) for number in numbers] for numbers in (x, y))
        if any(xerr) or any(yerr):
            self.ax.errorbar(
                values[0],
                values[1],
                xerr=xerr if any(xerr) else None,
                yerr=yerr if any(yerr) else None,
                fmt="none",
                ecolor=self.color,
                elinewidth=0.8,
                capsize=1.5,
            )

    def function(
        self, x: Array, y: Array, error: Array | None, name: str | None = None, look: Look = SOLID
    ) -> None:
        """A function sampled finely, in a band of one standard error."""
        y = np.where(np.isfinite(y), y, np.nan)
        marker = "o" if len(x) == 1 else "none"
        self._line(x, y, name=name, linestyle=look.line, linewidth=1.4, marker=marker)
        if error is not None:
            error = np.where(np.isfinite(error), error, np.nan)
            self.ax.fill_between(x, y - error, y + error, color=self.color, alpha=0.25, linewidth=0)

    def _line(self, *data: Any, name: str | None, **style: Any) -> None:
        label = ": ".join(for_plot(part) for part in (self.label, name) if part)
        (line,) = self.ax.plot(*data, color=self.color, label=label or None, **style)
        self.strokes.append(Stroke(self.label, name, line))


def _bar(number: Number) -> float:
    return abs(number.error) if number.error is not None and np.isfinite(number.error) else 0.0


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
