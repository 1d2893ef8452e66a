"""The questions that theory answers."""

import math
from abc import abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.lengths import length
from polyframe.core.results import (
    CloudShadowResult,
    CriticalPointResult,
    DiagramPoint,
    EquationOfStateResult,
    PhaseSplitResult,
    SpinodalResult,
)
from polyframe.core.task import Context, Parts, Task
from polyframe.core.validators import within
from polyframe.theory.cloud.points import at_densities, at_temperatures
from polyframe.theory.criticality.critical import critical_point
from polyframe.theory.criticality.shifts import ShiftsResult, TwoSizes, shifts
from polyframe.theory.criticality.spinodal_curve import spinodal_curve
from polyframe.theory.criticality.temperatures import COLDEST, HOTTEST
from polyframe.theory.fluid import UNIT_VOLUME, Fluid
from polyframe.theory.reliability import jamming_limit, resolved
from polyframe.theory.split.equilibrium import doubts, split
from polyframe.theory.stability.tangent_plane import TangentPlane, lowest_below
from polyframe.theory.tabulation import Table, control, labelled

_TEMPERATURE = within(COLDEST, HOTTEST)
_REDUCED = within(0.01, 20, hint="It is T/Tc, not a percentage: write 91% as 0.91.")
_DENSITY = within(1e-100, hint="It is particles per unit volume.")
_ETA = within(1e-100, hint="It is a volume fraction.")


def _as_tuple(value: Any) -> Any:
    """A tuple of Python numbers, so that the task can be hashed. What is no list is left for the checks."""
    if isinstance(value, str) or not isinstance(value, Iterable):
        return value
    return tuple(item.item() if isinstance(item, np.generic) else item for item in value)


def _a_list(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
    if value is not None and not (isinstance(value, tuple) and 0 < len(value) <= 10_000):
        raise InputError(f"{field.alias} must be a list of between 1 and 10000 numbers.")


def _a_number(_: Any, field: "attrs.Attribute[Any]", value: Any) -> None:
    if isinstance(value, list | tuple):
        raise InputError(f"{field.alias} must be one number. For several, sweep it.")


def _numbers(in_range: Any) -> Any:
    return attrs.field(default=None, converter=_as_tuple, validator=[_a_list, in_range])


def _number_densities() -> Any:
    return length(power=-3, default=None, converter=_as_tuple, validator=[_a_list, _DENSITY])


def _at_most_one(task: Task, *names: str) -> None:
    given = [name for name in names if getattr(task, name) is not None]
    if len(given) > 1:
        raise InputError(f"{given[0]} and {given[1]} are both given. Give only one of them.")


def _model_densities(fluid: Fluid, task: "CloudShadow | _IsothermalTask") -> list[float]:
    """Each as ρ = (π/6) n. One at which the model describes no fluid is refused."""
    densities, etas = task.densities, task.etas
    unit = 1 / fluid.mean_volume if etas else UNIT_VOLUME
    values = [value * unit for value in etas or densities or ()]
    largest, limit = max(values, default=0.0), fluid.conventions.jamming_limit / fluid.mean_volume
    found = f"{'etas' if etas else 'densities'} holds {largest / unit:g}"
    found += (
        "," if etas else f", which for this parent is a volume fraction of {largest * fluid.mean_volume:.3g},"
    )
    if largest >= limit:
        meaning = "It is a fraction, not a percentage" if etas else "A density is particles per unit volume"
        raise InputError(f"{found} beyond {jamming_limit(fluid)}. {meaning}: stay below {limit / unit:.3g}.")
    if largest > 1.1 * fluid.densest:
        raise InputError(
            f"{found} where the model's fluid has jammed. Stay below {fluid.densest / unit:.3g}."
        )
    return values


class _TheoryTask(Task):
    __slots__ = ()

    needs: ClassVar[tuple[str, ...]] = ("parent", "free_energy")
    _revision: ClassVar[int] = 2

    def check(self, parts: Parts) -> None:
        with np.errstate(all="ignore"):
            fluid = Fluid(parts.parent, parts.free_energy)
            fluid.verify()
            if isinstance(self, CloudShadow | _IsothermalTask):
                _model_densities(fluid, self)

    def run(self, context: Context) -> Any:
        # The solvers probe beyond a model's domain, and tell so by the NaN that they get.
        with np.errstate(all="ignore"):
            fluid = Fluid(context.parent, context.free_energy)
            result = self._answer(context, fluid)
        asked = _asked_temperatures(self, result.critical) if isinstance(self, CloudShadow) else ()
        return labelled(fluid, result, asked)

    @abstractmethod
    def _answer(self, context: Context, fluid: Fluid) -> Any: ...


def _critical(context: Context, *, required: bool) -> tuple[DiagramPoint | None, Any, tuple[str, ...]]:
    """The study's main critical point for these parts, all of them if several, and their warnings."""
    try:
        found = context.result(CriticalPoint())
    except ConvergenceError as error:
        if required:
            raise
        return None, None, (str(error),)
    main = DiagramPoint(temperature=found.temperature, n=found.n, eta=found.eta, control=found.control)
    return main, found.critical_points, found.warnings


@attrs.frozen(kw_only=True)
class CriticalPoint(_TheoryTask):
    """The critical points on the parent's dilution line. The main one is that of lowest density, on cooling."""

    def _answer(self, context: Context, fluid: Fluid) -> CriticalPointResult:
        return critical_point(fluid)


@attrs.frozen(kw_only=True)
class CloudShadow(_TheoryTask):
    """Cloud and shadow points at `temperatures`, `reduced_temperatures` (T/Tc), `densities` or `etas`.

    With none of them, the whole curve.
    """

    temperatures: tuple[float, ...] | None = _numbers(_TEMPERATURE)
    reduced_temperatures: tuple[float, ...] | None = _numbers(_REDUCED)
    densities: tuple[float, ...] | None = _number_densities()
    etas: tuple[float, ...] | None = _numbers(_ETA)

    def __attrs_post_init__(self) -> None:
        _at_most_one(self, "temperatures", "reduced_temperatures", "densities", "etas")

    def _answer(self, context: Context, fluid: Fluid) -> CloudShadowResult:
        densities = _model_densities(fluid, self)
        critical, several, warnings = _critical(context, required=not (self.temperatures or densities))
        if densities:
            result = resolved(fluid, partial(at_densities, densities=densities))
        else:
            result = resolved(
                fluid, partial(at_temperatures, temperatures=_asked_temperatures(self, critical))
            )
        return attrs.evolve(
            result, critical=critical, critical_points=several, warnings=(*warnings, *result.warnings)
        )


def _asked_temperatures(task: CloudShadow, critical: DiagramPoint | None) -> tuple[float, ...]:
    if critical and task.reduced_temperatures:
        return tuple(reduced * critical.temperature for reduced in task.reduced_temperatures)
    return task.temperatures or ()


@attrs.frozen(kw_only=True)
class Spinodal(_TheoryTask):
    """The limit of the parent's local stability, and its maximum."""

    def _answer(self, context: Context, fluid: Fluid) -> SpinodalResult:
        critical, several, warnings = _critical(context, required=False)
        result = spinodal_curve(fluid)
        return attrs.evolve(
            result, critical=critical, critical_points=several, warnings=(*warnings, *result.warnings)
        )


@attrs.frozen(kw_only=True)
class _IsothermalTask(_TheoryTask):
    temperature: float | None = attrs.field(default=None, validator=[_a_number, _TEMPERATURE])
    reduced_temperature: float | None = attrs.field(default=None, validator=[_a_number, _REDUCED])
    densities: tuple[float, ...] | None = _number_densities()
    etas: tuple[float, ...] | None = _numbers(_ETA)

    def __attrs_post_init__(self) -> None:
        _at_most_one(self, "temperature", "reduced_temperature")
        _at_most_one(self, "densities", "etas")
        if self.temperature is None and self.reduced_temperature is None:
            raise InputError("temperature is missing. Give it, or reduced_temperature, which is T/Tc.")
        if self.densities is None and self.etas is None:
            raise InputError(
                "densities is missing. Give a list of particles per unit volume, or of volume fractions as etas."
            )


def _inside_model(task: _IsothermalTask, fluid: Fluid, t: float) -> tuple[list[float], list[str]]:
    """Each n at which the model has a free energy, and a failure for each of the rest."""
    inside, failures = [], []
    for n in task.densities or [density / UNIT_VOLUME for density in _model_densities(fluid, task)]:
        if math.isnan(fluid.parent_phase(math.log(n * UNIT_VOLUME), t).pressure):
            failures.append(f"n = {n:.6g}: The model's free energy is not finite there at t = {t:.6g}.")
        else:
            inside.append(n)
    return inside, failures


def _temperature(
    task: _IsothermalTask, context: Context
) -> tuple[float, DiagramPoint | None, tuple[str, ...]]:
    """The temperature, the critical point, and the warnings that come from using that."""
    critical, _, warnings = _critical(context, required=task.temperature is None)
    if critical and task.reduced_temperature:
        return task.reduced_temperature * critical.temperature, critical, warnings
    return task.temperature or 0.0, critical, ()


@attrs.frozen(kw_only=True)
class State(_IsothermalTask):
    """The parent as one phase at each of the `densities` or `etas`, and whether it is stable.

    It takes a `temperature` or a `reduced_temperature` (T/Tc).
    """

    def _answer(self, context: Context, fluid: Fluid) -> EquationOfStateResult:
        t, critical, warnings = _temperature(self, context)
        densities, failures = _inside_model(self, fluid, t)
        phases = [fluid.parent_phase(math.log(n * UNIT_VOLUME), t) for n in densities]
        rivals, table = lowest_below([TangentPlane([phase]) for phase in phases]), Table(fluid)
        return EquationOfStateResult(
            temperature=t,
            control=control(fluid, t),
            states=tuple(
                table.homogeneous(p, stable=not rival) for p, rival in zip(phases, rivals, strict=True)
            ),
            critical=critical,
            warnings=warnings,
            failures=tuple(failures),
        )


@attrs.frozen(kw_only=True)
class PhaseSplit(_IsothermalTask):
    """The stable phases at each of the overall `densities` or `etas`, at a `temperature` or `reduced_temperature`.

    The split is exact unless `extra_moments` is given. Then it is that of the moment free energy, with so many
    adaptive moments added to the model's own.
    """

    extra_moments: int | None = attrs.field(default=None, validator=[_a_number, within(0, 50)])

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.extra_moments is not None and self.extra_moments % 1:
            raise InputError(f"extra_moments = {self.extra_moments} must be a whole number.")

    def _answer(self, context: Context, fluid: Fluid) -> PhaseSplitResult:
        t, critical, warnings = _temperature(self, context)
        found, (densities, failures) = [], _inside_model(self, fluid, t)
        for index, n in enumerate(densities):
            context.progress(index / len(densities), f"n = {n:.4g}")
            try:
                found.append(resolved(fluid, partial(split, n=n, t=t, extra_moments=self.extra_moments)))
            except ConvergenceError as error:
                failures.append(f"n = {n:.6g}: {error}")
        return PhaseSplitResult(
            temperature=t,
            control=control(fluid, t),
            states=tuple(state for state, _ in found),
            critical=critical,
            warnings=(*warnings, *doubts(fluid, [each for _, each in found])),
            failures=tuple(failures),
        )


@attrs.frozen(kw_only=True)
class Shifts(Task):
    """The O(δ²) shifts of the critical point and the spinodal's maximum, which hold for any narrow parent."""

    needs: ClassVar[tuple[str, ...]] = ("free_energy",)
    _revision: ClassVar[int] = 2

    def check(self, parts: Parts) -> None:
        with np.errstate(all="ignore"):
            Fluid(TwoSizes(0.01), parts.free_energy).verify()

    def run(self, context: Context) -> ShiftsResult:
        with np.errstate(all="ignore"):
            return labelled(Fluid(TwoSizes(0.01), context.free_energy), shifts(context.free_energy))
