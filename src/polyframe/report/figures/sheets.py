"""A figure of the report: panels side by side, each with results drawn over one another."""

import io
import warnings
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import attrs
import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine
from matplotlib.ticker import AutoLocator

from polyframe.core.result import Result
from polyframe.report.contents import is_simulated, words_of
from polyframe.report.figures.legends import key, key_by_phase, pooled
from polyframe.report.figures.pen import PALETTE, Pen, Stroke
from polyframe.report.figures.plotting import draw

FORMATS = ("png", "svg", "pdf")

# A panel is one column of a journal wide. Sizes are in inches.
_PANEL_WIDTH, _PANEL_HEIGHT, _LEGEND_ROW, _LEGEND_CHARACTER = 3.4, 2.9, 0.19, 0.07
_DPI = 200
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.top": True,
    "ytick.right": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 5),
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "polyframe",
}
# Without a date in them, the same results give the same files.
_UNDATED: dict[str, dict[str, None]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@attrs.frozen
class Layer:
    """One result on a panel. Without `options` it draws itself, by a `plot` method of its own."""

    result: Result
    options: dict[str, Any] | None
    label: str | None = None
    color: str | None = None


Panel: TypeAlias = Sequence[Layer]


@attrs.frozen
class Sheet:
    """A figure, with the `name` that goes into its file's name.

    `by_phase` gives the colours to the phases and not to the layers, and draws a simulation as bare points.
    `thermal` says that even theory's temperatures are kT/ε.
    """

    name: str
    caption: str
    panels: Sequence[Panel]
    columns: int = 3
    by_phase: bool = False
    thermal: bool = False


def render(sheet: Sheet, formats: Iterable[str]) -> dict[str, bytes]:
    """The figure's file in each format. It is the same under any matplotlibrc."""
    defaults = {name: value for name, value in matplotlib.rcParamsDefault.items() if "backend" not in name}
    with matplotlib.rc_context(defaults | _STYLE), warnings.catch_warnings():
        # A task's name may be in a script that the font lacks. The page has it in full.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = compose(sheet)
        files = {}
        for suffix in formats:
            stream = io.BytesIO()
            figure.savefig(stream, format=suffix, metadata=_UNDATED.get(suffix))
            files[suffix] = stream.getvalue()
    return files


def width_in_panels(sheet: Sheet) -> int:
    """Four panels make a square, not a row and a stray."""
    return 2 if len(sheet.panels) == 4 else min(sheet.columns, len(sheet.panels))


def compose(sheet: Sheet) -> Figure:
    """Draw every panel, with one legend below them all, where it hides no data."""
    columns = width_in_panels(sheet)
    rows = -(-len(sheet.panels) // columns)
    width = _PANEL_WIDTH * (columns if columns > 1 else 1.3)
    figure = Figure(figsize=(width, _PANEL_HEIGHT * rows), dpi=_DPI)
    FigureCanvasAgg(figure)
    strokes, series, diagrams = [], {}, []
    for index, panel in enumerate(sheet.panels):
        ax, letter = figure.add_subplot(rows, columns, index + 1), chr(ord("a") + index)
        if len(sheet.panels) > 1:
            ax.set_title(f"({letter})", loc="left", fontsize="medium", y=1.0, pad=4)
        if panel[0].options is None:
            panel[0].result.plot(ax)
            continue
        strokes += _fill(ax, panel, sheet)
        series[letter] = ax.get_legend_handles_labels()[0]
        if panel[0].options["view"] == "diagram":
            diagrams.append(ax)
        if isinstance(locator := ax.xaxis.get_major_locator(), AutoLocator):
            # Over a narrow range each label has many digits, and few fit.
            low, high = ax.get_xlim()
            locator.set_params(nbins=6 if high - low > 0.05 * max(abs(low), abs(high)) else 3)
    _align_temperatures(diagrams)
    several = len({stroke.owner for stroke in strokes if stroke.owner}) > 1
    bottom = _legend_below(
        figure, (key_by_phase if sheet.by_phase else key)(strokes) if several else pooled(series)
    )
    # Laid out once and then fixed: an engine left on the figure would run again for every file.
    TightLayoutEngine(pad=0.5, w_pad=1.0, h_pad=0.8, rect=(0, bottom, 1, 1)).execute(figure)
    return figure


def _fill(ax: Axes, panel: Panel, sheet: Sheet) -> list[Stroke]:
    strokes: list[Stroke] = []
    words, by_phase = words_of(layer.result for layer in panel), sheet.by_phase
    words = words._replace(thermal=words.thermal or sheet.thermal)
    for layer in panel:
        alone, simulated = by_phase or (len(panel) == 1 and layer.color is None), is_simulated(layer.result)
        color, joined = layer.color or PALETTE[0], not (by_phase and simulated)
        draw(
            layer.result,
            Pen(ax, color, simulated, layer.label, alone, strokes, words, joined),
            **(layer.options or {}),
        )
    return strokes


def _align_temperatures(axes: Sequence[Axes]) -> None:
    """Give one range to the phase diagrams that have the same temperature axis."""
    for label in {ax.get_ylabel() for ax in axes}:
        same = [ax for ax in axes if ax.get_ylabel() == label]
        limits = [limit for ax in same for limit in ax.get_ylim()]
        for ax in same:
            ax.set_ylim(min(limits), max(limits))


def _legend_below(figure: Figure, handles: Sequence[Any]) -> float:
    """Lengthen the figure for a legend, and return the share of its height that the legend takes."""
    if not handles:
        return 0.0
    width, height = figure.get_size_inches()
    entry = 0.65 + _LEGEND_CHARACTER * max(len(handle.get_label()) for handle in handles)
    rows = -(-len(handles) // max(1, int(width / entry)))
    columns, room = -(-len(handles) // rows), _LEGEND_ROW * rows + 0.08
    figure.set_size_inches(width, height + room)
    figure.legend(
        handles=handles, loc="lower center", ncols=columns, frameon=False, handlelength=2.6, borderaxespad=0
    )
    return float(room / (height + room))
