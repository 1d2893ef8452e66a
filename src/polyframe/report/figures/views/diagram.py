"""What critical points, spinodals, phase splits and single states put on a phase diagram."""

from typing import Any

from polyframe.core.results import CriticalPointResult, PhaseSplitResult, SpinodalResult, StateResult
from polyframe.report.figures.pen import CRITICAL, DOTTED, MAXIMUM, Look, Pen
from polyframe.report.figures.quantities import Temperatures, axis_label, one_of, read

_DENSITIES = ("n", "eta")


def mark_critical_point_and_maximum(result: Any, pen: Pen, x: str, temperatures: Temperatures) -> None:
    """The maximum is left out where it would only hide under the critical point."""
    critical, maximum = result.critical, result.maximum
    if critical is not None:
        pen.points([read(critical, x)], [temperatures.of(critical)], "critical point", CRITICAL)
    if maximum is not None and (critical is None or abs(maximum.n / critical.n - 1) > 0.03):
        pen.points([read(maximum, x)], [temperatures.of(maximum)], "maximum", MAXIMUM)


def critical_point(
    result: CriticalPointResult, pen: Pen, *, x: str = "n", reduced: bool | float = False
) -> None:
    temperatures = _prepare(result, pen, x, reduced, _DENSITIES)
    pen.points([read(result, x)], [temperatures.of(result)], "critical point", CRITICAL)


def spinodal(result: SpinodalResult, pen: Pen, *, x: str = "n", reduced: bool | float = False) -> None:
    temperatures = _prepare(result, pen, x, reduced, _DENSITIES)
    places, heights = [read(p, x) for p in result.points], [temperatures.of(p) for p in result.points]
    pen.points(places, heights, "spinodal", DOTTED)
    mark_critical_point_and_maximum(result, pen, x, temperatures)


def split(result: PhaseSplitResult, pen: Pen, *, x: str = "n", reduced: bool | float = False) -> None:
    temperatures = _prepare(result, pen, x, reduced, (*_DENSITIES, "energy"))
    for name, filled, several in (("coexisting phase", True, True), ("single phase", False, False)):
        phases = [phase for s in result.states if (len(s.phases) > 1) == several for phase in s.phases]
        heights = [temperatures.of(result)] * len(phases)
        pen.points([read(phase, x) for phase in phases], heights, name, Look("none", filled, "s"))
    if result.critical is not None and x in _DENSITIES:
        pen.points([read(result.critical, x)], [temperatures.of(result.critical)], "critical point", CRITICAL)


def state(result: StateResult, pen: Pen, *, x: str = "n", reduced: bool | float = False) -> None:
    temperatures = _prepare(result, pen, x, reduced, (*_DENSITIES, "energy"))
    pen.points([read(result, x)], [temperatures.of(result)], "single phase", Look("none", False, "s"))


def _prepare(result: Any, pen: Pen, x: str, reduced: bool | float, choices: tuple[str, ...]) -> Temperatures:
    one_of("x", x, choices)
    temperatures = Temperatures(result, reduced, pen.simulated)
    pen.ax.set(xlabel=axis_label(x, pen.simulated), ylabel=temperatures.label)
    return temperatures
