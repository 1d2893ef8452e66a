"""The rows of a fit's tables."""

import math
from collections.abc import Iterator

from polyframe.core.fit_results import FitResult, FittedPoint
from polyframe.core.units import Scale
from polyframe.report.contents import number_at
from polyframe.report.notation import Number
from polyframe.report.tables.table import Role, Row


def rows_of(result: FitResult, unit: Scale | None) -> Iterator[tuple[Role, str, Row, Row]]:
    """Each row's role, table, keys and other cells."""
    for (name, value), correlations in zip(
        result.parameters.items(), result.correlation.tolist(), strict=True
    ):
        number, power = Number(value, result.parameters_err[name]), result.lengths.get(name)
        cells: Row = {"value": number}
        if unit and power:
            cells["with_unit"] = number.times(unit.factor(power))
            cells["unit"] = unit.unit + (f"^{power}" if power != 1 else "")
        if result.undetermined:
            cells["determined"] = name not in result.undetermined
        for other, correlation in zip(result.parameters, correlations, strict=True):
            if len(correlations) > 1 and math.isfinite(correlation):
                cells[f"correlation.{other.replace('.', ' ')}"] = Number(round(correlation, 5))
        yield "answer", "summary", {"parameter": name}, cells
    quality: Row = {
        "chi_squared": number_at(result, "chi_squared"),
        "degrees_of_freedom": result.degrees_of_freedom,
    }
    yield "answer", "quality", {}, quality
    for position, point in enumerate(result.points, start=1):
        names = "eta", "measured", "fitted", "residual"
        yield "answer", "points", {"point": position}, {name: number_at(point, name) for name in names}
    for fitted in result.predictions:
        yield "answer", "predictions", {}, _cells(fitted)
    for fitted in result.curve:
        yield "curve", "curve", {}, _cells(fitted)


def _cells(point: FittedPoint) -> Row:
    numbers: Row = {name: number_at(point, name) for name in ("eta", "n", "temperature", "control")}
    return numbers | {"separates_on": point.separates_on}
