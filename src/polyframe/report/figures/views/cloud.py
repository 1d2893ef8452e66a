"""Views of cloud and shadow curves."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

from polyframe.core.errors import InputError
from polyframe.core.results import CloudPoint, CloudShadowResult, DiagramPoint
from polyframe.core.units import Scale
from polyframe.report.contents import NARROW, critical_temperature, is_simulated
from polyframe.report.figures.pen import (
    DASHED,
    GAP,
    GREY,
    PHASE_COLORS,
    PHASE_LOOKS,
    SMOOTH,
    SOLID,
    Look,
    Pen,
)
from polyframe.report.figures.quantities import (
    PHASE_QUANTITIES,
    Temperatures,
    axis_label,
    one_of,
    read,
    required_critical_temperature,
)
from polyframe.report.figures.views.diagram import joined, mark_critical_point_and_maximum
from polyframe.report.figures.views.functions import draw_size_function
from polyframe.report.notation import Number

# A stop on the way along a cloud curve: a cloud point, the critical point, or None for a gap.
Stop: TypeAlias = CloudPoint | DiagramPoint | None

BRANCHES = ("gas", "liquid")
OTHER = {"gas": "liquid", "liquid": "gas"}

_PRE_EMPTED = Look("none", marker="x")


def along_the_curve(result: CloudShadowResult) -> list[Stop]:
    """The points in the order of the cloud curve: up the gas side, over the top and down the liquid side.

    Below Tc each branch has one point for each temperature. Above it one branch has two, on either side of
    the maximum, and there it is the cloud's density that rises along the curve. A point that a third phase
    pre-empts is not on the curve, and leaves a gap unless the true onset stands beside it.
    """
    if result.curves is not None:
        return _through_critical_points(result, joined(result.points, result.curves))
    gas, liquid = ([point for point in result.points if point.branch == branch] for branch in BRANCHES)
    if result.critical is not None:
        top = result.critical.temperature
    else:  # The branch that does not pass over the maximum ends below Tc.
        top = min(max((point.temperature for point in side), default=0.0) for side in (gas, liquid))

    def rising(side: Sequence[CloudPoint]) -> list[CloudPoint]:
        return sorted((p for p in side if p.temperature <= top), key=lambda p: (p.temperature, p.cloud.n))

    crown: list[CloudPoint | DiagramPoint] = [point for point in result.points if point.temperature > top]
    if result.critical is not None and _reaches(result, top):
        crown.append(result.critical)
    crown.sort(key=lambda stop: stop.cloud.n if isinstance(stop, CloudPoint) else stop.n)

    onsets = {(p.temperature, p.branch) for p in result.points if p.stable is not False}
    stops: list[Stop] = []
    for stop in [*rising(gas), *crown, *reversed(rising(liquid))]:
        if isinstance(stop, CloudPoint) and stop.stable is False:
            if (stop.temperature, stop.branch) not in onsets:
                stops.append(None)
            continue
        last = stops[-1] if stops else None
        if isinstance(stop, CloudPoint) and isinstance(last, CloudPoint) and stop.branch != last.branch:
            stops.append(None)
        stops.append(stop)
    return stops


def _through_critical_points(result: CloudShadowResult, stops: list[Any]) -> list[Stop]:
    """Theory's own curves, with a critical point put in wherever they pass from one branch to the other."""
    criticals = [point for point in result.critical_points or [result.critical] if point is not None]
    passed: list[Stop] = stops[:1]
    for last, stop in pairwise(stops):
        if last and stop and last.branch != stop.branch and criticals:
            nearest = min(criticals, key=lambda point: abs(point.temperature - last.temperature))
            low, high = sorted([last.cloud.n, stop.cloud.n])
            if low <= nearest.n <= high and _reaches(result, nearest.temperature):
                passed.append(nearest)
        passed.append(stop)
    return passed


def _reaches(result: CloudShadowResult, critical: float) -> bool:
    """Whether stable points come so close to Tc that a line through it is the curve, and not a guess at it."""
    gaps = [abs(point.temperature / critical - 1) for point in result.points]
    if is_simulated(result) or not is_smooth(result):
        return False
    near = [point for point, gap in zip(result.points, gaps, strict=True) if gap < 0.02 * max(gaps)]
    return bool(near) and all(point.stable is not False for point in near)


def is_monodisperse(result: CloudShadowResult) -> bool:
    """Whether all particles have one size, so that the cloud and shadow curves are one binodal."""
    return all(point.cloud.delta < NARROW for point in result.points)


def is_smooth(result: CloudShadowResult) -> bool:
    """Whether there are enough temperatures to draw a line without markers."""
    return len({point.temperature for point in result.points}) >= SMOOTH


def diagram(result: CloudShadowResult, pen: Pen, *, x: str = "n", reduced: bool | float = False) -> None:
    """Temperature against a quantity of the cloud and shadow phases."""
    one_of("x", x, ("n", "eta", "energy", "beta_p"))
    temperatures = Temperatures(result, reduced, pen.words)
    stops, smooth = along_the_curve(result), is_smooth(result)
    if x not in ("n", "eta"):  # The critical point lacks this quantity. The curve closes without it.
        stops = [stop for stop in stops if not isinstance(stop, DiagramPoint)]
    unmarked = [index for index, stop in enumerate(stops) if not isinstance(stop, CloudPoint)]
    heights = [
        temperatures.of(stop) if isinstance(stop, CloudPoint) else _bare(temperatures.of(stop))
        for stop in stops
    ]

    if x == "beta_p" or is_monodisperse(result):
        curves = [("cloud", "binodal" if is_monodisperse(result) else "cloud", SOLID)]
    else:
        curves = [("cloud", "cloud", SOLID), ("shadow", "shadow", DASHED)]
    for phase, name, look in curves:
        path = x if x == "beta_p" else f"{phase}.{x}"
        places = [
            read(stop, path) if isinstance(stop, CloudPoint) else _bare(read(stop, x)) for stop in stops
        ]
        pen.points(places, heights, name, look, unmarked=unmarked, smooth=smooth)
        unstable = [point for point in result.points if point.stable is False]
        pen.points(
            [read(point, path) for point in unstable],
            [temperatures.of(point) for point in unstable],
            "pre-empted by a third phase" if phase == "cloud" else None,
            _PRE_EMPTED,
        )
    if x in ("n", "eta"):
        mark_critical_point_and_maximum(result, pen, x, temperatures)
    pen.ax.set(xlabel=axis_label(x, pen.words), ylabel=temperatures.label)


def _bare(number: Number) -> Number:
    return Number(number.value)


def _parent_name(pen: Pen) -> str:
    """A simulated cloud phase has the parent's sizes only within errors, or less well with a minor weight."""
    return "cloud phase" if pen.simulated else "parent"


def shadows(
    result: CloudShadowResult,
    pen: Pen,
    *,
    y: str = "mean",
    reduced: bool | float = False,
    unit: Scale | None = None,
) -> None:
    """A quantity of the two shadows against temperature. At the critical point both are the parent."""
    one_of("y", y, PHASE_QUANTITIES)
    temperatures = Temperatures(result, reduced, pen.words)
    stops = along_the_curve(result)
    parent = _bare(read(result.points[0], f"cloud.{y}", unit)) if y in ("mean", "delta") and stops else None
    for branch in BRANCHES:
        own = [None if isinstance(stop, CloudPoint) and stop.branch != branch else stop for stop in stops]
        if not any(isinstance(stop, CloudPoint) for stop in own):
            continue
        shadow = OTHER[branch]
        pen.tinted(PHASE_COLORS[shadow]).points(
            [_bare(temperatures.of(stop)) for stop in own],
            [
                read(s, f"shadow.{y}", unit) if isinstance(s, CloudPoint) else (s and parent) or GAP
                for s in own
            ],
            f"{shadow} shadow",
            PHASE_LOOKS[shadow],
            unmarked=[index for index, stop in enumerate(own) if isinstance(stop, DiagramPoint)],
            smooth=is_smooth(result),
        )
    if parent is not None and pen.alone and pen.joined:
        pen.ax.axhline(parent.value, color=GREY, linestyle=":", linewidth=1, label=_parent_name(pen))
    pen.ax.set(xlabel=temperatures.label, ylabel=axis_label(y, pen.words, unit))


def chosen_points(
    result: CloudShadowResult,
    temperature: float | None = None,
    reduced_temperature: float | None = None,
    branch: str | None = None,
) -> list[CloudPoint]:
    """On each branch that reaches a temperature, the nearest points. The default is the lowest of both."""
    if temperature is not None and reduced_temperature is not None:
        raise InputError("plot: give temperature or reduced_temperature, not both.")
    if branch is not None:
        one_of("branch", branch, BRANCHES)
    sides = [[p for p in result.points if p.branch == side] for side in BRANCHES if branch in (None, side)]
    sides = [side for side in sides if side]
    if reduced_temperature is not None:
        temperature = reduced_temperature * required_critical_temperature(result)
    lowest = max((min(point.temperature for point in side) for side in sides), default=0.0)
    wanted = lowest if temperature is None else temperature
    chosen = []
    for side in sides:
        reached = [point.temperature for point in side]
        if temperature is None or 0.99 * min(reached) <= wanted <= 1.01 * max(reached):
            nearest = min(reached, key=lambda other: abs(other - wanted))
            there = [point for point in side if point.temperature == nearest]
            chosen += [point for point in there if point.stable is not False] or there
    return chosen


def temperature_text(result: CloudShadowResult, point: CloudPoint) -> str:
    critical = critical_temperature(result)
    if result.control_name and point.control is not None:
        return f"{result.control_name} = {point.control:.4g}"
    return f"{point.temperature / critical:.4g} Tc" if critical else f"T = {point.temperature:.4g}"


def size_functions(
    view: str,
    result: CloudShadowResult,
    pen: Pen,
    *,
    temperature: float | None = None,
    reduced_temperature: float | None = None,
    branch: str | None = None,
    unit: Scale | None = None,
) -> None:
    """The shadows' size distributions beside the parent's, or the chemical potential at the cloud points."""
    points = chosen_points(result, temperature, reduced_temperature, branch)
    if not points and (reached := [point.temperature for point in result.points]):
        raise InputError(
            f"plot: this curve has no point near that temperature{' on that branch' if branch else ''}. "
            f"It runs from T = {min(reached):.4g} to {max(reached):.4g}."
        )
    if view == "sizes" and points and pen.alone and pen.joined:
        draw_size_function(
            pen.tinted(GREY), points[0].cloud.distribution, view, _parent_name(pen), Look(":"), unit
        )
    for index, point in enumerate(points):
        phase, role = (OTHER[point.branch], "shadow") if view == "sizes" else (point.branch, "cloud")
        function = {"sizes": point.shadow.distribution, "mu": point.beta_mu, "mu_ex": point.beta_mu_ex}[view]
        name, look = f"{phase} {role}, {temperature_text(result, point)}", PHASE_LOOKS[phase]
        if point.stable is False:
            name += ", pre-empted"
        if sum(other.branch == point.branch for other in points) > 1:
            name += f", density {point.cloud.n:.3g}"
            look = Look("-.") if index % 2 else look
        draw_size_function(pen.tinted(PHASE_COLORS[phase]), function, view, name, look, unit)
