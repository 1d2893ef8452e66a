"""The view of any number against a swept parameter."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

from polyframe.core.errors import InputError
from polyframe.core.result import Result
from polyframe.core.results import (
    CloudShadowResult,
    CriticalPointResult,
    SpinodalResult,
    StateResult,
    SweepResult,
)
from polyframe.core.units import Scale
from polyframe.report.contents import (
    described,
    distinct_widths,
    in_words,
    members,
    number_at,
    swept_in_one_unit,
    swept_values,
    unit_of_step,
    words_of,
)
from polyframe.report.figures.pen import DASHED, GAP, PHASE_COLORS, PHASE_LOOKS, SOLID, Look, Pen
from polyframe.report.figures.quantities import axis_label, length_power, read
from polyframe.report.figures.views.cloud import (
    BRANCHES,
    OTHER,
    chosen_points,
    temperature_text,
)
from polyframe.report.notation import Number
from polyframe.report.text import for_plot

_PARENT_DELTA = "parent.delta"


def quantities_of(sweep: SweepResult) -> list[str]:
    """The numbers of the steps that are most worth plotting against the swept parameter, and are not it."""
    step = next((step for step in sweep.results if step is not None), None)
    imposed = {*sweep.values, *(["n", "eta"] if {"density", "eta"} & sweep.values.keys() else [])}
    control = "control" if words_of([sweep]).control else "temperature"
    names = [control if name == "temperature" else name for name in _quantities(step)]
    return [name for name in names if name not in imposed]


def _quantities(step: Result | None) -> list[str]:
    if isinstance(step, CriticalPointResult | SpinodalResult):
        return ["temperature", "eta", "n"]
    if isinstance(step, CloudShadowResult):
        return ["shadow.mean", "shadow.delta", "cloud.n"]
    if isinstance(step, StateResult):
        return ["n", "energy", "beta_p"]
    names = [name for name in members(step) or {} if not name.endswith("_err")]
    return [name for name in names if name not in ("trials", "cpu_seconds") and number_at(step, name)]


def against_parameter(
    sweep: SweepResult,
    pen: Pen,
    *,
    x: str | None = None,
    y: str | None = None,
    temperature: float | None = None,
    reduced_temperature: float | None = None,
    branch: str | None = None,
    unit: Scale | None = None,
) -> None:
    """One number of each step against a swept value, the parent's δ, or another of the step's numbers."""
    first = next((step for step in sweep.results if step is not None), None)
    if first is None:
        raise InputError("plot: every step of this sweep failed, so there is nothing to draw.")
    y = y or next(iter(quantities_of(sweep)), "")
    x = x or _default_abscissa(sweep)
    settings = _settings(sweep, x)
    if settings is None:
        x_label = _label(first, x, pen, unit)
    else:
        x_label = axis_label(
            {_PARENT_DELTA: "delta", "density": "n"}.get(x, x.removeprefix("sampler.")), pen.words
        )
    if unit and (lengths := swept_in_one_unit(sweep, x)):
        settings = [float(length.number) for length in lengths]
        x_label += for_plot(f" ({lengths[0].scale.symbol(lengths[0].power)})")
    drawn, units = False, [unit_of_step(step, unit) for step in sweep.results]
    for name, color, look, records in _series(sweep.results, y, temperature, reduced_temperature, branch):
        heights = [read(record, y, own) for record, own in zip(records, units, strict=True)]
        if settings is None:
            places = [read(record, x, own) for record, own in zip(records, units, strict=True)]
        else:
            places = _places(settings, pen)
        if any(place is not GAP and height is not GAP for place, height in zip(places, heights, strict=True)):
            if settings is not None and not _all_numbers(settings):
                look = look._replace(line="none")
            order = sorted(range(len(places)), key=lambda i: i if settings is None else places[i].value)
            tinted = pen.tinted(color) if color else pen
            tinted.points([places[i] for i in order], [heights[i] for i in order], name, look)
            drawn = True
    if not drawn:
        raise InputError(
            f"plot: no step of this sweep has numbers at x = {x!r} and y = {y!r}. For x, name one of "
            f"{', '.join(sweep.values)}. For y, give a dotted path, such as "
            f"{', '.join(quantities_of(sweep)) or 'critical.temperature'}."
        )
    pen.ax.set(xlabel=x_label, ylabel=_label(first, y, pen, unit))


def _default_abscissa(sweep: SweepResult) -> str:
    """The parent's δ where the sweep gives each step its own, and otherwise the first swept name."""
    name = next(iter(sweep.values))
    return _PARENT_DELTA if name in ("parent", "parent.z") and distinct_widths(sweep) else name


def _settings(sweep: SweepResult, x: str) -> Sequence[Any] | None:
    if x in sweep.values:
        return list(swept_values(sweep)[x]) if not _all_numbers(sweep.values[x]) else sweep.values[x]
    return sweep.deltas if x == _PARENT_DELTA else None


def _all_numbers(settings: Sequence[Any]) -> bool:
    return all(isinstance(s, Real) and not isinstance(s, bool) and math.isfinite(s) for s in settings)


def _places(settings: Sequence[Any], pen: Pen) -> list[Number]:
    """Where the steps go on the x axis, which turns logarithmic or into a list of names as they need."""
    if not _all_numbers(settings):
        names = [for_plot(described(setting), longest=24) for setting in settings]
        tilt: dict[str, Any] = {"rotation": 15, "ha": "right"} if sum(map(len, names)) > 40 else {}
        pen.ax.set_xticks(range(len(names)), names, fontsize="small", **tilt)
        pen.ax.set_xlim(-0.5, len(names) - 0.5)
        return [Number(float(index)) for index in range(len(settings))]
    ordered = sorted(settings)
    if ordered[0] > 0 and ordered[-1] >= 50 * ordered[0] and ordered[len(ordered) // 2] < 0.2 * ordered[-1]:
        pen.ax.set_xscale("log")
    return [Number(float(setting)) for setting in settings]


def _series(
    steps: Sequence[Result | None],
    y: str,
    temperature: float | None,
    reduced_temperature: float | None,
    branch: str | None,
) -> list[tuple[str | None, str | None, Look, list[Any]]]:
    """For each line: its name, colour and look, and the record of each step in which to look `y` up."""
    head = y.partition(".")[0]
    if any(isinstance(step, SpinodalResult) for step in steps) and head in (
        "temperature",
        "control",
        "n",
        "eta",
    ):
        return [
            ("critical point", None, SOLID, [getattr(step, "critical", None) for step in steps]),
            ("spinodal maximum", None, DASHED, [getattr(step, "maximum", None) for step in steps]),
        ]
    if not any(isinstance(step, CloudShadowResult) and not hasattr(step, head) for step in steps):
        return [(None, None, SOLID, list(steps))]
    chosen = [
        chosen_points(step, temperature, reduced_temperature, branch)
        if isinstance(step, CloudShadowResult)
        else []
        for step in steps
    ]
    series: list[tuple[str | None, str | None, Look, list[Any]]] = []
    for side in BRANCHES:
        phase, role = (OTHER[side], "shadow") if head == "shadow" else (side, "cloud")
        points = [next((point for point in some if point.branch == side), None) for some in chosen]
        name = f"{phase} {role}{_shared_temperature(steps, points)}"
        series.append((name, PHASE_COLORS[phase], PHASE_LOOKS[phase], points))
    return series


def _shared_temperature(steps: Sequence[Any], points: Sequence[Any]) -> str:
    """The temperature of the points, for a legend, if they have one in common: as T/Tc, or else as T."""
    found = [(step, point) for step, point in zip(steps, points, strict=True) if point is not None]
    for texts in (
        {temperature_text(step, point) for step, point in found},
        {f"T = {point.temperature:.4g}" for _, point in found},
    ):
        if len(texts) == 1:
            return f", {texts.pop()}"
    return ", at differing T"


def _label(step: Result, y: str, pen: Pen, unit: Scale | None) -> str:
    group, _, quantity = y.rpartition(".")
    label = axis_label(quantity, pen.words, unit)
    if unit and quantity != "mean" and (power := length_power(step, y)):
        label += for_plot(f" ({unit.symbol(power)})")
    if group == "critical" or (not group and isinstance(step, CriticalPointResult)):
        return f"critical {label}"
    return label if group in ("", "cloud", "shadow") else for_plot(in_words(y))
