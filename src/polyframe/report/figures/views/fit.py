"""Views of a fit: the data with the fitted curve, and what is left over."""

import numpy as np

from polyframe.core.fit_results import FitResult
from polyframe.report.figures.pen import GREY, PALETTE, Look, Pen
from polyframe.report.figures.quantities import axis_label, read
from polyframe.report.notation import Number

_DATA = Look("none", marker="o")
_PREDICTED = Look("none", filled=False, marker="s")


def data_and_curve(result: FitResult, pen: Pen) -> None:
    fitted = pen.tinted(PALETTE[1])
    for index, way in enumerate(dict.fromkeys(point.separates_on for point in result.curve)):
        curve = [point for point in result.curve if point.separates_on == way]
        value, error = np.array([read(point, result.quantity) for point in curve], dtype=float).T
        fitted.function(np.array([point.eta for point in curve]), value, error, None if index else "fit")
    pen.points(_etas(result), [read(point, "measured") for point in result.points], "data", _DATA)
    predicted = [read(point, result.quantity) for point in result.predictions]
    fitted.points([Number(point.eta) for point in result.predictions], predicted, "predicted", _PREDICTED)
    name = "temperature" if result.quantity == "temperature" else axis_label("control", pen.words)
    pen.ax.set(xlabel=axis_label("eta", pen.words), ylabel=name + _unit(result))


def residuals(result: FitResult, pen: Pen) -> None:
    pen.ax.axhline(0, color=GREY, linewidth=0.6)
    etas = [Number(point.eta) for point in result.points]
    pen.points(etas, [read(point, "residual") for point in result.points], "data", _DATA)
    pen.ax.set(xlabel=axis_label("eta", pen.words), ylabel=f"data less fit{_unit(result)}")


def _etas(result: FitResult) -> list[Number]:
    return [read(point, "eta") for point in result.points]


def _unit(result: FitResult) -> str:
    return f" ({result.unit})" if result.unit else ""
