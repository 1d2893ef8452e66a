"""How everything is drawn: the colours, the line styles and error bars."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import attrs
import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.lines import Line2D

from polyframe.core.records import Array
from polyframe.report.contents import Words
from polyframe.report.notation import Number
from polyframe.report.text import for_plot

# Blue and vermilion are kept for the gas and the liquid. The other series take the rest of Okabe and Ito's
# colour-blind-safe palette that stands out from those two, and then colours of Tol's muted one.
PALETTE = ("#000000", "#009e73", "#cc79a7", "#e69f00", "#332288", "#882255", "#999933")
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
PHASE_COLORS = {"gas": "#0072b2", "liquid": "#d55e00"}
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
    """Draws one result. If it is `alone` on its axes, its series may each take a colour.

    `words` are those of the axes, which all results on them share. Points that are not `joined` have no line.
    """

    ax: Axes
    color: Any
    simulated: bool
    label: str | None = None
    alone: bool = False
    strokes: list[Stroke] = attrs.Factory(list)
    words: Words = attrs.Factory(Words)
    joined: bool = True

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
            linestyle=look.line if self.joined else "none",
            linewidth=1.5 if bare else 0.9,
            marker="none" if bare else marker,
            markersize={"*": 11, "D": 4, "^": 6.5}.get(marker, 5 if len(x) < SMOOTH else 3.5),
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
