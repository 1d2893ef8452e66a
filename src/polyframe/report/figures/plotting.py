"""Draws a result on matplotlib axes, in the view that the options choose."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any, Literal, TypeAlias

from matplotlib.axes import Axes

from polyframe.core.errors import InputError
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
from polyframe.report.contents import is_simulated, step_labels, unit_of, unit_of_step, words_of
from polyframe.report.figures.legends import add_legend, key
from polyframe.report.figures.pen import Pen, colors, unused_color
from polyframe.report.figures.quantities import one_of
from polyframe.report.figures.views import (
    cloud,
    critical,
    diagram,
    equation_of_state,
    fit,
    functions,
    split,
    sweep,
)

View: TypeAlias = Callable[..., None]

_ALWAYS = ("view", "label", "color", "legend", "unit")


def views_of(result: Result) -> dict[str, View]:
    """The views of a result by name, its default first."""
    if isinstance(result, SweepResult):
        steps = [step for step in result.results if step is not None]
        overlays = {name: partial(_each_step, name) for step in steps for name in views_of(step)}
        curves = any(isinstance(step, CloudShadowResult) and len(step.points) > 2 for step in steps)
        numbers = not steps or (not curves and sweep.quantities_of(result))
        first = {"sweep": sweep.against_parameter} if numbers and "isotherm" not in overlays else {}
        return first | overlays | {"sweep": sweep.against_parameter}
    if isinstance(result, CloudShadowResult):
        of_size = {name: partial(cloud.size_functions, name) for name in functions.SIZE_LABELS}
        return {"diagram": cloud.diagram, "shadows": cloud.shadows, **of_size}
    if isinstance(result, SpinodalResult):
        return {"diagram": diagram.spinodal}
    if isinstance(result, FitResult):
        return {"fit": fit.data_and_curve, "residuals": fit.residuals}
    if isinstance(result, EquationOfStateResult):
        return {"isotherm": equation_of_state.isotherm}
    if isinstance(result, CriticalPointResult):
        scaling: dict[str, View] = {"collapse": critical.collapse, "extrapolation": critical.extrapolation}
        point: dict[str, View] = {"diagram": diagram.critical_point}
        return scaling | point if result.estimates else point | scaling
    if isinstance(result, PhaseSplitResult):
        densities = {name: partial(split.density_distributions, name) for name in ("p_n", "ln_p")}
        return {"scan": split.scan, **densities, "sizes": split.sizes, "diagram": diagram.split}
    curves_held = {name: partial(functions.draw_functions, name) for name in functions.functions_of(result)}
    return {**curves_held, "diagram": diagram.state} if isinstance(result, StateResult) else dict(curves_held)


def draw(
    result: Result, pen: Pen, view: str | None = None, unit: Scale | None = None, **options: Any
) -> None:
    """Draw one view, without a legend."""
    if not isinstance(result, Result):
        raise InputError(f"plot: a {type(result).__name__} is not a result. Give one, as in results['name'].")
    views = views_of(result)
    if not views:
        raise InputError(
            f"plot: a {type(result).__name__} holds no Curve or SizeFunction, so there is nothing to draw. "
            "Its class can define a plot(self, ax=None, **options) of its own."
        )
    view = next(iter(views)) if view is None else view
    one_of("view", view, views)
    parameters = inspect.signature(views[view]).parameters.values()
    known = [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        for option in options:
            if option not in known:
                raise InputError(
                    f"plot: the view {view!r} has no option {option!r}. It takes "
                    f"{', '.join(dict.fromkeys([*known, *_ALWAYS]))}. The views are {', '.join(views)}."
                )
    views[view](result, pen, **options, **({"unit": unit} if "unit" in known else {}))


def _each_step(
    view: str, result: SweepResult, pen: Pen, *, unit: Scale | None = None, **options: Any
) -> None:
    steps = zip(result.results, step_labels(result), colors(len(result.results)), strict=True)
    for step, label, color in steps:
        if step is not None and view in views_of(step):
            draw(step, pen.owned(label, color, is_simulated(step)), view, unit_of_step(step, unit), **options)


def plot(
    result: Result,
    ax: Axes | None = None,
    *,
    label: str | None = None,
    color: Any = None,
    legend: bool = True,
    unit: tuple[float, str] | Literal[False] | None = None,
    **options: Any,
) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        figure, ax = plt.subplots(figsize=(4.8, 3.8), layout="constrained")
        try:
            return plot(result, ax, label=label, color=color, legend=legend, unit=unit, **options)
        except InputError:
            plt.close(figure)
            raise
    empty = not ax.lines
    alone = empty and color is None and label is None
    pen = Pen(
        ax,
        unused_color(ax) if color is None else color,
        is_simulated(result),
        label,
        alone,
        words=words_of([result]),
    )
    draw(result, pen, unit=unit_of(result) if unit is None else Scale(*unit) if unit else None, **options)
    if legend:
        several = empty and len({stroke.owner for stroke in pen.strokes}) > 1
        add_legend(ax, key(pen.strokes) if several else None)
    return ax
