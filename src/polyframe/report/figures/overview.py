"""The figures that bring tasks together: the phase diagram, and theory beside simulation."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import attrs

from polyframe.core.result import Result
from polyframe.core.results import (
    CloudShadowResult,
    CriticalPointResult,
    PhaseSplitResult,
    SpinodalResult,
    StateResult,
    SweepResult,
)
from polyframe.report.contents import critical_temperature, is_simulated
from polyframe.report.figures.gallery import classes_note
from polyframe.report.figures.pen import PALETTE, SMOOTH, colors
from polyframe.report.figures.plotting import views_of
from polyframe.report.figures.quantities import required_critical_temperature
from polyframe.report.figures.sheets import Layer, Panel, Sheet
from polyframe.report.figures.views.cloud import chosen_points, is_monodisperse, is_smooth
from polyframe.report.provenance import Provenance

NAME = "phase-diagram"


@attrs.define
class Fluid:
    """The tasks that study one fluid by one method. They share a colour and a critical temperature.

    A `thermal` fluid's temperatures are kT/ε, as are those of a simulation and of a theory of its potential.
    """

    parts: dict[str, Any]
    simulated: bool
    results: dict[str, Result]
    thermal: bool = False
    color: str = PALETTE[0]

    @property
    def critical_temperature(self) -> float | None:
        return next(filter(None, map(critical_temperature, self.results.values())), None)

    @property
    def curves(self) -> dict[str, CloudShadowResult]:
        return {name: r for name, r in self.results.items() if isinstance(r, CloudShadowResult) and r.points}

    @property
    def drawn(self) -> list[Result]:
        """What a curve already shows is left out: single states, odd points of theory, a critical point."""
        curves = list(filter(_is_curve, self.results.values()))
        if not self.simulated and any(map(is_smooth, self.curves.values())):
            curves = [c for c in curves if not isinstance(c, CloudShadowResult) or is_smooth(c)]
        if not curves or any(map(critical_temperature, curves)):
            return curves or list(self.results.values())
        return curves + [
            result for result in self.results.values() if isinstance(result, CriticalPointResult)
        ]


def _named(task: str, simulated: bool) -> str:
    method, stem = ("simulation", "simulat") if simulated else ("theory", "theor")
    return task if stem in task.lower() else f"{task} ({method})"


def fluids_of(results: Mapping[str, Result], origin: Provenance) -> list[Fluid]:
    """The results that have a place on a phase diagram, by fluid, those that fill it most first."""
    drawable = {name: result for name, result in results.items() if _has_place(result)}
    if any(_is_curve(result) for result in drawable.values()):
        drawable = {
            name: result
            for name, result in drawable.items()
            if not isinstance(result, SweepResult | StateResult)
        }
    fluids: list[Fluid] = []
    for name in sorted(drawable, key=lambda name: _rank(drawable[name])):
        result = drawable[name]
        simulated = is_simulated(result)
        parts = {} if isinstance(result, SweepResult) else origin.fluid(name, simulated)
        same = [fluid for fluid in fluids if fluid.parts == parts and any(parts.values())]
        if not same:
            fluids.append(Fluid(parts, simulated, {}, simulated or origin.is_derived(name)))
        (same or fluids)[-1].results[name] = result
    for fluid, color in zip(fluids, colors(len(fluids)), strict=True):
        fluid.color = color
    return fluids


def _has_place(result: Result | None) -> bool:
    if isinstance(result, SweepResult):
        return any(map(_has_place, result.results))
    if result is None or "diagram" not in views_of(result):
        return False
    return bool(getattr(result, "states" if isinstance(result, PhaseSplitResult) else "points", True))


def _steps(result: Result) -> list[Result]:
    if isinstance(result, SweepResult):
        return [step for step in result.results if step is not None and _has_place(step)]
    return [result]


def _is_curve(result: Result) -> bool:
    return isinstance(result, CloudShadowResult | SpinodalResult)


def _rank(result: Result) -> int:
    """Cloud curves first, the longest ahead, then spinodals, then single points."""
    return -1 - len(result.points) if isinstance(result, CloudShadowResult) else -_is_curve(result)


def phase_diagrams(fluids: Sequence[Fluid]) -> list[Sheet]:
    """The phase diagram, first. A theory with units of its own meets a simulation only in T/Tc."""
    if not fluids:
        return []
    theory, simulation = ([f for f in fluids if f.simulated is simulated] for simulated in (False, True))
    plane = "against number density and volume fraction"
    if not (theory and simulation):
        panels = _panels(fluids)
        if len(fluids) == 1:  # It needs no name, and the steps of a sweep can each have a colour.
            panels = [
                [Layer(r, {"view": "diagram", "x": x}, None, PALETTE[0]) for r in fluids[0].drawn]
                for x in ("n", "eta")
            ]
        return [
            Sheet(
                NAME,
                f"The phase diagram: temperature {plane}.",
                panels,
                thermal=all(f.thermal for f in fluids),
            )
        ]
    scaled = [fluid for fluid in fluids if fluid.critical_temperature]
    lost = [fluid for fluid in fluids if fluid.curves and not fluid.critical_temperature]
    reducible = not lost and len({fluid.simulated for fluid in scaled}) == 2
    together = f"The phase diagram by theory and by simulation: T/Tc {plane}. Each fluid has its own Tc."
    if all(fluid.thermal for fluid in fluids):
        direct = Sheet(NAME, f"The phase diagram by theory and by simulation: kT/ε {plane}.", _panels(fluids))
        return [
            direct,
            *([Sheet(f"{NAME}-reduced", together, _panels(scaled, reduced=True))] if reducible else []),
        ]
    apart = _panels(simulation) + _panels(theory)
    caption = f"Temperature {plane}: (a, b) by simulation and (c, d) by theory, each in its own units."
    if not reducible:
        return [Sheet(NAME, f"{caption} To overlay them, add a critical-point task for each fluid.", apart)]
    return [Sheet(NAME, together, _panels(scaled, reduced=True)), Sheet(f"{NAME}-unscaled", caption, apart)]


def _panels(fluids: Sequence[Fluid], *, reduced: bool = False) -> list[Panel]:
    """A fluid goes by the name of the task that puts most on the diagram."""
    curves = [(fluid, curve) for fluid in fluids if fluid.simulated for curve in fluid.curves.values()]
    floor = _floor(
        [p.temperature / (f.critical_temperature or 1) for f, curve in curves for p in curve.points]
    )

    mixed = len({fluid.simulated for fluid in fluids}) > 1

    def layers(x: str) -> Iterator[Layer]:
        for fluid in fluids:
            name = next(iter(fluid.results))
            for result in (step for drawn in fluid.drawn for step in _steps(drawn)):
                options: dict[str, Any] = {"view": "diagram", "x": x}
                if reduced:
                    options["reduced"] = critical_temperature(result) or fluid.critical_temperature
                    yield Layer(_down_to(result, floor), options, _named(name, fluid.simulated), fluid.color)
                else:
                    yield Layer(
                        result, options, _named(name, fluid.simulated) if mixed else name, fluid.color
                    )

    return [list(layers(x)) for x in ("n", "eta")]


def binodal_beside(task: str, fluids: Sequence[Fluid]) -> Result | None:
    """The monodisperse binodal of the model that a task's cloud curve is of, if the study has it."""

    def model(fluid: Fluid) -> dict[str, Any]:
        return {role: part for role, part in fluid.parts.items() if role != "parent" and part is not None}

    own = next((fluid for fluid in fluids if task in fluid.curves), None)
    if own is None or not model(own) or is_monodisperse(own.curves[task]):
        return None
    curves = (curve for fluid in fluids if model(fluid) == model(own) for curve in fluid.curves.values())
    return next(filter(is_monodisperse, curves), None)


def comparison(task: str, fluids: Sequence[Fluid], origin: Provenance) -> list[Sheet]:
    """A simulated cloud curve's shadows over those of the theory of the same parent, if there is one."""
    own = next((fluid for fluid in fluids if fluid.simulated and task in fluid.curves), None)
    if own is None or own.parts["parent"] is None or is_monodisperse(own.curves[task]):
        return []
    theories = [
        f for f in fluids if not f.simulated and f.curves and f.parts["parent"] == own.parts["parent"]
    ]
    theories.sort(key=lambda theory: theory.parts.get("potential") != own.parts["potential"])
    measured = own.curves[task]
    scale = critical_temperature(measured) or own.critical_temperature
    offered = [(f, name, c) for f in theories[:1] for name, c in f.curves.items() if c.critical is not None]
    if not offered or not scale:
        return []
    lowest = chosen_points(measured)[0].temperature / scale

    def panel(source: int, of_theory: dict[str, Any], of_simulation: dict[str, Any], **options: Any) -> Panel:
        name, curve = offered[0][1], offered[source][2]
        options["unit"] = origin.unit(task)
        return [
            Layer(_down_to(curve, _floor([lowest])), options | of_theory, _named(name, False)),
            Layer(measured, options | of_simulation, _named(task, True)),
        ]

    panels = [panel(0, {"reduced": True}, {"reduced": scale}, view="shadows", y=y) for y in ("mean", "delta")]
    caption = "The shadows by simulation and by theory: mean size and polydispersity against T/Tc"
    for source, (_, _, curve) in enumerate(offered):
        wanted = lowest * required_critical_temperature(curve)
        near = chosen_points(curve, wanted)
        if near and all(abs(point.temperature / wanted - 1) < 0.005 for point in near):
            panels.append(panel(source, {"temperature": wanted}, {}, view="sizes"))
            caption += f", and size distributions at {lowest:.4g} Tc"
            if abs((theirs := near[0].temperature * lowest / wanted) - lowest) > 5e-5:
                caption += f" (theory: {theirs:.4g} Tc)"
            break
    return [
        Sheet(
            "beside-theory", f"{caption}.{classes_note(measured) * (len(panels) > 2)}", panels, by_phase=True
        )
    ]


def _floor(simulated: Sequence[float]) -> float:
    """The T/Tc down to which theory is drawn beside simulated points, so as not to dwarf them."""
    return 1 - max(0.1, 1.5 * (1 - min(simulated))) if simulated else 0.0


def _down_to(result: Result, floor: float) -> Result:
    """A smooth curve of theory without its points below this T/Tc. Any other result stays whole."""
    critical = critical_temperature(result)
    if not isinstance(result, CloudShadowResult | SpinodalResult) or is_simulated(result) or not critical:
        return result
    whole: Any = result.points
    kept = [index for index, point in enumerate(whole) if point.temperature >= floor * critical]
    points: Any = tuple(whole[index] for index in kept)
    if len({point.temperature for point in points}) < SMOOTH:
        return result
    place = {old: new for new, old in enumerate(kept)}
    runs = (groupby(curve, key=place.__contains__) for curve in result.curves or ())
    curves = tuple(tuple(map(place.__getitem__, run)) for each in runs for inside, run in each if inside)
    return attrs.evolve(result, points=points, curves=curves or None)
