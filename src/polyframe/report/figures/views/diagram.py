"""What critical points, spinodals, phase splits and single states put on a phase diagram."""

from collections.abc import Sequence
from typing import Any

from polyframe.core.results import CriticalPointResult, PhaseSplitResult, SpinodalResult, StateResult
from polyframe.report.figures.pen import CRITICAL, DOTTED, MAXIMUM, Look, Pen
from polyframe.report.figures.quantities import Temperatures, axis_label, one_of, read

_DENSITIES = ("n", "eta")


def joined(points: Sequence[Any], curves: Sequence[Sequence[int]]) -> list[Any]:
    """The points along each of the curves in turn, with None between one curve and the next."""
    return [stop for curve in curves for stop in (None, *(points[index] for index in curve))][1:]


def mark_critical_point_and_maximum(result: Any, pen: Pen, x: str, temperatures: Temperatures) -> None:
    """The maximum is left out where it would only hide under the critical point."""
    critical, maximum = result.critical, result.maximum
    _mark_critical_points(result.critical_points or [critical], pen, x, temperatures)
    if maximum is not None and (critical is None or abs(maximum.n / critical.n - 1) > 0.03):
        highest = all(temperatures.of(maximum).value >= temperatures.of(p).value for p in result.points)
        pen.points([read(maximum, x)], [temperatures.of(maximum)], "maximum" if highest else "tip", MAXIMUM)


def _mark_critical_points(points: Sequence[Any], pen: Pen, x: str, temperatures: Temperatures) -> None:
    found = [point for point in points if point is not None]
    pen.points([read(p, x) for p in found], [temperatures.of(p) for p in found], "critical point", CRITICAL)


def critical_point(
    result: CriticalPointResult, pen: Pen, *, x: str = "n", reduced: bool | float = False
) -> None:
    temperatures = _prepare(result, pen, x, reduced, _DENSITIES)
    _mark_critical_points(result.critical_points or [result], pen, x, temperatures)


def spinodal(result: SpinodalResult, pen: Pen, *, x: str = "n", reduced: bool | float = False) -> None:
    temperatures = _prepare(result, pen, x, reduced, _DENSITIES)
    stops = joined(result.points, result.curves) if result.curves else result.points
    places, heights = [read(p, x) for p in stops], [temperatures.of(p) for p in stops]
    pen.points(places, heights, "spinodal", DOTTED)
    mark_critical_point_and_maximum(result, pen, x, temperatures)


def split(result: PhaseSplitResult, pen: Pen, *, x: str = "n", reduced: bool | float = False) -> None:
    temperatures = _prepare(result, pen, x, reduced, (*_DENSITIES, "energy"))
    for name, filled, several in (("coexisting phase", True, True), ("single phase", False, False)):
        phases = [phase for s in result.states if (len(s.phases) > 1) == several for phase in s.phases]
        heights = [temperatures.of(result)] * len(phases)
        pen.points([read(phase, x) for phase in phases], heights, name, Look("none", filled, "s"))
    if x in _DENSITIES:
        _mark_critical_points([result.critical], pen, x, temperatures)


def state(result: StateResult, pen: Pen, *, x: str = "n", reduced: bool | float = False) -> None:
    temperatures = _prepare(result, pen, x, reduced, (*_DENSITIES, "energy"))
    pen.points([read(result, x)], [temperatures.of(result)], "single phase", Look("none", False, "s"))


def _prepare(result: Any, pen: Pen, x: str, reduced: bool | float, choices: tuple[str, ...]) -> Temperatures:
    one_of("x", x, choices)
    temperatures = Temperatures(result, reduced, pen.words)
    pen.ax.set(xlabel=axis_label(x, pen.words), ylabel=temperatures.label)
    return temperatures
