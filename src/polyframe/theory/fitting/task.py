"""The task that fits a fluid's parameters to cloud points."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar, Literal

import attrs
import numpy as np

from polyframe.core.cloud_data import COLUMNS, Datum, Reading
from polyframe.core.cloud_files import read_cloud_points
from polyframe.core.errors import InputError
from polyframe.core.fit_results import FitResult
from polyframe.core.links import other_task, with_needs
from polyframe.core.results import CloudShadowResult
from polyframe.core.task import Context, Parts, Task
from polyframe.core.validators import within
from polyframe.theory.fitting.clouding import Quantity
from polyframe.theory.fitting.least_squares import Search, has_errors
from polyframe.theory.fitting.parameters import Parameters
from polyframe.theory.fitting.summary import summary
from polyframe.theory.fluid import Fluid
from polyframe.theory.reliability import resolved

_MOST_POINTS = 1000


def _listed(value: Any) -> tuple[Any, ...]:
    return (value,) if isinstance(value, str | Mapping) or not isinstance(value, Iterable) else tuple(value)


def _data(rows: Any) -> tuple[Datum, ...] | None:
    if rows is None:
        return None
    points = []
    for number, row in enumerate(_listed(rows), 1):
        if not isinstance(row, Datum) and not (isinstance(row, Mapping) and set(row) <= set(COLUMNS)):
            raise InputError(
                f"data: point {number} must be a table with some of the keys {', '.join(COLUMNS)}."
            )
        try:
            points.append(row if isinstance(row, Datum) else Datum(**row))
        except InputError as error:
            raise InputError(f"data: point {number}: {error}") from None
    return tuple(points)


@attrs.frozen(kw_only=True)
class Fit(Task):
    """The values of the parameters in `vary` that best give the cloud points of `data`, a `file` or the task `of`.

    The fit starts from the study's values. It also gives the cloud points at the volume fractions in `predict`.
    The data's temperatures are `energy_scale` times the model's: it is ε/k for data in kelvin and a model in
    kT/ε, and may be varied too. `columns`, `sheet` and `decimal` settle what a file leaves open.
    """

    needs: ClassVar[tuple[str, ...]] = ("parent", "free_energy")

    vary: tuple[str, ...] = attrs.field(converter=_listed)
    data: tuple[Datum, ...] | None = attrs.field(default=None, converter=_data)
    file: Path | None = attrs.field(default=None, converter=attrs.converters.optional(Path))
    of: str | Task | None = other_task(default=None)
    predict: tuple[float, ...] = attrs.field(
        default=(), converter=_listed, validator=within(0, 1, above=True, hint="It is a volume fraction.")
    )
    energy_scale: float = attrs.field(default=1.0, validator=within(0, above=True))
    columns: Mapping[str, str | int] | None = attrs.field(default=None, hash=False)
    sheet: str | int | None = None
    decimal: Literal[".", ","] | None = None

    def __attrs_post_init__(self) -> None:
        if (
            not self.vary
            or len(set(self.vary)) < len(self.vary)
            or not all(isinstance(x, str) for x in self.vary)
        ):
            raise InputError('vary must name some parameters, each once, as in vary = ["free_energy.a"].')
        if sum(source is not None for source in (self.data, self.file, self.of)) != 1:
            raise InputError("the cloud points come from data, file or of. Give exactly one of the three.")
        if self.file is None and (self.columns or self.sheet or self.decimal):
            raise InputError("columns, sheet and decimal describe a file, and there is none.")
        if unknown := set(self.columns or ()) - set(COLUMNS):
            raise InputError(f"columns has the key {min(unknown)}. Its keys are {', '.join(COLUMNS)}.")
        if self.decimal not in (None, ".", ","):
            raise InputError('decimal must be "." or ",".')

    def check(self, parts: Parts) -> None:
        self._parameters(parts)
        with np.errstate(all="ignore"):
            fluid = Fluid(parts.parent, parts.free_energy)
            fluid.verify()
        if not isinstance(self.of, Task):
            self._quantity(self._given().points, fluid)
        elif self.of.sweep is not None:
            raise InputError("of names a sweep, which is of several fluids. Name a single cloud-shadow task.")

    def run(self, context: Context) -> FitResult:
        reading = self._of_task(context, self.of) if isinstance(self.of, Task) else self._given()
        parameters, data = self._parameters(context), reading.points

        def fit(fluid: Fluid) -> FitResult:
            quantity = self._quantity(data, fluid)
            optimum = Search(parameters, data, quantity, fluid.refinement, context.progress).optimum()
            return summary(optimum, parameters, data, quantity, self.predict)

        # The solvers probe beyond a model's domain, and tell so by the NaN that they get.
        with np.errstate(all="ignore"):
            result = resolved(Fluid(context.parent, context.free_energy), fit)
        return attrs.evolve(result, unit=reading.unit, warnings=(*reading.warnings, *result.warnings))

    def _parameters(self, parts: Parts) -> Parameters:
        roles = with_needs(self.needs, {"free_energy": parts.free_energy})
        varied = {role: getattr(parts, role) for role in roles} | {"energy_scale": self.energy_scale}
        return Parameters(varied, self.vary)

    def _given(self) -> Reading:
        if self.file is None:
            return Reading(self.data or ())
        return read_cloud_points(self.file, self.columns or {}, self.sheet, self.decimal)

    def _of_task(self, context: Context, task: Task) -> Reading:
        result = context.result(task)
        if not isinstance(result, CloudShadowResult):
            raise InputError("of names a task that gives no cloud points. Name a cloud-shadow task.")
        points = tuple(
            Datum(
                temperature=point.temperature,
                temperature_err=point.temperature_err or None,
                eta=point.cloud.eta,
                eta_err=point.cloud.eta_err or None,
            )
            for point in result.points
            if point.stable is not False
        )
        warnings = [f"The fit lacks a point that its source did not find: {text}" for text in result.failures]
        if task.parent != context.parent and not any(name.startswith("parent.") for name in self.vary):
            warnings.append("The cloud points are those of another parent than the fit's.")
        return Reading(points, None, tuple(warnings))

    def _quantity(self, data: tuple[Datum, ...], fluid: Fluid) -> Quantity:
        """What the data measure. Raises `InputError` if they cannot be fitted together."""
        if not len(self.vary) <= len(data) <= _MOST_POINTS:
            raise InputError(
                f"{len(data)} cloud points do not fix {len(self.vary)} parameters. Give more points, or vary fewer."
                if len(data) < len(self.vary)
                else f"{len(data)} cloud points are more than the limit of {_MOST_POINTS}. Average some of them."
            )
        for test, fault in [
            (has_errors, "has an error, and point {} has none. Give one to every point, or to none"),
            (
                lambda datum: datum.control is None,
                "has a temperature, and point {} a control. Give one kind only",
            ),
        ]:
            if len(set(answers := [test(datum) for datum in data])) > 1:
                raise InputError(
                    f"cloud point {answers.index(True) + 1} {fault.format(answers.index(False) + 1)}."
                )
        if data[0].control is not None and fluid.conventions.control_name is None:
            raise InputError(
                "the data give a control variable, and this free energy has none. Give temperatures."
            )
        return "temperature" if data[0].control is None else "control"
