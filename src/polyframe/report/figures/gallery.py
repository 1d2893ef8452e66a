"""Chooses the figures that the report shows for one result."""

from collections.abc import Iterator
from typing import Any, TypeAlias

from polyframe.core.fit_results import FitResult
from polyframe.core.result import Result
from polyframe.core.results import (
    CloudShadowResult,
    CriticalPointResult,
    EquationOfStateResult,
    PhaseSplitResult,
    SpinodalResult,
    StateResult,
    SweepResult,
)
from polyframe.core.units import Scale
from polyframe.report.contents import NARROW, in_words, is_simulated
from polyframe.report.figures.pen import PALETTE
from polyframe.report.figures.sheets import Layer, Panel, Sheet
from polyframe.report.figures.views.cloud import is_monodisperse
from polyframe.report.figures.views.functions import functions_of
from polyframe.report.figures.views.sweep import quantities_of

# A figure's name, its caption, and the options of each of its panels.
Choice: TypeAlias = tuple[str, str, list[dict[str, Any]]]

_MOST_PANELS = 9
_MOST_OVERLAID = 12


def sheets_of(result: Result, unit: Scale | None = None, binodal: Result | None = None) -> list[Sheet]:
    """The result's figures. `binodal` is the monodisperse limit of the same model, to draw beside it."""
    if callable(result.plot) and type(result).plot is not Result.plot:
        return [Sheet("plot", "The result's own plot.", [[Layer(result, None)]])]

    def panel(view: dict[str, Any]) -> Panel:
        options = view | {"unit": unit}
        if binodal is None or view["view"] != "diagram":
            return [Layer(result, options)]
        return [
            Layer(result, options, "polydisperse", PALETTE[0]),
            Layer(binodal, view, "monodisperse", PALETTE[1]),
        ]

    return [Sheet(name, caption, list(map(panel, views))) for name, caption, views in _choices(result)]


def classes_note(result: Result) -> str:
    """What a caption says of a simulation's histograms."""
    return " Counted bins are merged into classes, whose errors are upper bounds." * is_simulated(result)


def _each(view: str, option: str, *values: str) -> list[dict[str, Any]]:
    return [{"view": view, option: value} for value in values]


def _views(*views: str) -> list[dict[str, Any]]:
    return [{"view": view} for view in views]


def _choices(result: Result) -> Iterator[Choice]:
    if isinstance(result, SweepResult):
        yield from _of_a_sweep(result)
    elif isinstance(result, CloudShadowResult):
        yield from _of_a_cloud_curve(result)
    elif isinstance(result, SpinodalResult):
        yield "diagram", "The spinodal, where the parent turns unstable.", _each("diagram", "x", "n", "eta")
    elif isinstance(result, CriticalPointResult):
        yield from _of_a_critical_point(result)
    elif isinstance(result, PhaseSplitResult):
        yield from _of_a_split(result)
    elif isinstance(result, EquationOfStateResult):
        if len(result.states) > 1:
            caption = (
                "The unseparated parent. A metastable state would separate, and an unstable one at once."
            )
            yield "isotherm", caption, _each("isotherm", "y", "beta_p", "compressibility_factor", "energy")
    elif isinstance(result, FitResult):
        yield (
            "fit",
            "The cloud points with the fitted curve, and their residuals.",
            _views("fit", "residuals"),
        )
    elif isinstance(result, StateResult):
        caption = "Distributions of the density, the volume fraction, the energy and the energy per particle."
        yield "fluctuations", caption + classes_note(result), _views("p_n", "p_eta", "p_energy", "p_u")
        if result.delta > NARROW:
            caption = "The size distribution, and the chemical potential: whole, and its excess part."
            yield "sizes", caption + classes_note(result), _views("sizes", "mu", "mu_ex")
    elif views := list(functions_of(result))[:_MOST_PANELS]:
        yield "curves", f"The result's curves: {', '.join(map(in_words, views))}.", _views(*views)


def _of_a_cloud_curve(result: CloudShadowResult) -> Iterator[Choice]:
    if not result.points:
        return
    curves = "The binodal" if is_monodisperse(result) else "Cloud and shadow curves"
    caption = f"{curves} in number density, volume fraction and energy per particle."
    several = len({point.temperature for point in result.points}) > 1
    if several:
        yield "diagram", caption, _each("diagram", "x", "n", "eta", "energy")
    if is_monodisperse(result):
        return
    if several:
        yield "shadows", "The shadows' mean size and polydispersity.", _each("shadows", "y", "mean", "delta")
    caption = (
        "The shadows' size distributions beside the parent's, and the chemical potential at the cloud "
        "points: whole, and its excess part."
    )
    yield "sizes", caption + classes_note(result), _views("sizes", "mu", "mu_ex")


def _of_a_critical_point(result: CriticalPointResult) -> Iterator[Choice]:
    if result.estimates:
        caption = (
            "The order parameter's distribution in each box, on the universal form of the 3D Ising class."
        )
        yield "collapse", caption, _views("collapse")
    if len(result.estimates or ()) > 1:
        caption = "Finite-size scaling: the estimate in each box of side L, and the line to infinite volume."
        yield "extrapolation", caption, _each("extrapolation", "y", "temperature", "n", "eta")


def _of_a_split(result: PhaseSplitResult) -> Iterator[Choice]:
    spread = any(phase.delta > NARROW for state in result.states for phase in state.phases)
    if len(result.states) > 1:
        separates = any(len(state.phases) > 1 for state in result.states)
        shown = ["n", "eta", "fraction", *(["mean"] if spread else [])] if separates else ["beta_p", "energy"]
        caption = "The coexisting phases along the scan." if separates else "The scan, which finds one phase."
        yield "scan", caption, [view | {"x": "eta"} for view in _each("scan", "y", *shown)]
    if any(state.ln_p is not None for state in result.states):
        caption = (
            "The distribution of the density, and its logarithm, which shows the barrier between the phases."
        )
        yield "p_n", caption, _views("p_n", "ln_p")
    if spread:
        yield "sizes", "The size distribution in each phase." + classes_note(result), _views("sizes")


def _of_a_sweep(sweep: SweepResult) -> Iterator[Choice]:
    steps = [step for step in sweep.results if step is not None]
    if not steps:
        return
    swept = " and ".join(map(in_words, sweep.values))
    panels = _each("sweep", "y", *quantities_of(sweep)[:_MOST_PANELS])
    if isinstance(steps[0], CriticalPointResult | SpinodalResult):
        panels.append({"view": "sweep", "x": "eta"})
    elif isinstance(steps[0], EquationOfStateResult | PhaseSplitResult | FitResult):
        panels = []
    elif curves := [step for step in steps if isinstance(step, CloudShadowResult)]:
        # Each shadow's mean size has a panel of its own: beside the gap between the two, a trend is lost.
        branches = sorted({point.branch for curve in curves for point in curve.points})
        means = [{"view": "sweep", "y": "shadow.mean", "branch": branch} for branch in branches]
        panels = means + panels[1:] if branches else []
    if len(sweep.results) > 1 and panels:
        yield "sweep", f"The results along the sweep of {swept}.", panels
    if len(steps) > _MOST_OVERLAID:
        return
    # Steps can differ in what they have to show: a monodisperse one has no sizes.
    for name, caption, views in max((list(_choices(step)) for step in steps), key=len):
        if name not in ("sweep", "p_n"):
            yield name, f"{caption} Each colour is one step of the sweep of {swept}.", views
