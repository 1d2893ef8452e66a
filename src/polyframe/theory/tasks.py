"""The questions that theory answers."""

from abc import abstractmethod
from collections.abc import Iterable
from functools import partial
from typing import Any, ClassVar

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.packing import CLOSE_PACKING
from polyframe.core.result import Result
from polyframe.core.results import (
    CloudShadowResult,
    CriticalPointResult,
    DiagramPoint,
    PhaseSplitResult,
    SpinodalResult,
)
from polyframe.core.task import Context, Parts, Task
from polyframe.core.validators import within
from polyframe.theory.cloud.points import cloud_shadow
from polyframe.theory.criticality import spinodal
from polyframe.theory.criticality.critical import critical_point
from polyframe.theory.criticality.shifts import ShiftsResult, TwoSizes, shifts
from polyframe.theory.criticality.spinodal_curve import spinodal_curve
from polyframe.theory.fluid import UNIT_VOLUME, Fluid
from polyframe.theory.reliability import resolved
from polyframe.theory.split.equilibrium import doubts, split

_TEMPERATURE = within(spinodal.COLDEST, spinodal.HOTTEST)
_REDUCED = within(0.01, 20, hint="It is T/Tc, not a percentage: write 91% as 0.91.")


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


class _TheoryTask(Task):
    __slots__ = ()

    needs: ClassVar[tuple[str, ...]] = ("parent", "free_energy")

    def check(self, parts: Parts) -> None:
        with np.errstate(all="ignore"):
            Fluid(parts.parent, parts.free_energy)

    def run(self, context: Context) -> Any:
        # The solvers probe beyond a model's domain, and tell so by the NaN that they get.
        with np.errstate(all="ignore"):
            return self._answer(context, Fluid(context.parent, context.free_energy))

    @abstractmethod
    def _answer(self, context: Context, fluid: Fluid) -> Result: ...


def _critical(context: Context, *, required: bool) -> tuple[DiagramPoint | None, tuple[str, ...]]:
    """The study's one critical point for these parts, and the warnings that come with it."""
    try:
        found = context.result(CriticalPoint())
    except ConvergenceError as error:
        if required:
            raise
        return None, (str(error),)
    return DiagramPoint(temperature=found.temperature, n=found.n, eta=found.eta), found.warnings


@attrs.frozen(kw_only=True)
class CriticalPoint(_TheoryTask):
    """The critical point on the parent's dilution line. Of several, that of lowest density."""

    def _answer(self, context: Context, fluid: Fluid) -> CriticalPointResult:
        return critical_point(fluid)


@attrs.frozen(kw_only=True)
class CloudShadow(_TheoryTask):
    """Cloud and shadow points at `temperatures` or `reduced_temperatures` (T/Tc), or else the whole curve."""

    temperatures: tuple[float, ...] | None = attrs.field(
        default=None, converter=_as_tuple, validator=[_a_list, _TEMPERATURE]
    )
    reduced_temperatures: tuple[float, ...] | None = attrs.field(
        default=None, converter=_as_tuple, validator=[_a_list, _REDUCED]
    )

    def __attrs_post_init__(self) -> None:
        if self.temperatures and self.reduced_temperatures:
            raise InputError("temperatures and reduced_temperatures are both given. Give only one of them.")

    def _answer(self, context: Context, fluid: Fluid) -> CloudShadowResult:
        critical, warnings = _critical(context, required=not self.temperatures)
        temperatures = self.temperatures
        if critical and self.reduced_temperatures:
            temperatures = tuple(reduced * critical.temperature for reduced in self.reduced_temperatures)
        result = resolved(fluid, lambda each: cloud_shadow(each, critical, temperatures))
        return attrs.evolve(result, warnings=(*warnings, *result.warnings))


@attrs.frozen(kw_only=True)
class Spinodal(_TheoryTask):
    """The limit of the parent's local stability, and its maximum."""

    def _answer(self, context: Context, fluid: Fluid) -> SpinodalResult:
        critical, warnings = _critical(context, required=False)
        result = spinodal_curve(fluid, critical)
        return attrs.evolve(result, warnings=(*warnings, *result.warnings))


@attrs.frozen(kw_only=True)
class PhaseSplit(_TheoryTask):
    """The stable phases at each of the overall `densities`, at a `temperature` or `reduced_temperature` (T/Tc).

    The split is exact unless `extra_moments` is given. Then it is that of the moment free energy, with so many
    adaptive moments added to the model's own.
    """

    temperature: float | None = attrs.field(default=None, validator=[_a_number, _TEMPERATURE])
    reduced_temperature: float | None = attrs.field(default=None, validator=[_a_number, _REDUCED])
    densities: tuple[float, ...] = attrs.field(
        converter=_as_tuple, validator=[_a_list, within(1e-100, hint="It is particles per unit volume.")]
    )
    extra_moments: int | None = attrs.field(default=None, validator=[_a_number, within(0, 50)])

    def __attrs_post_init__(self) -> None:
        if self.temperature is not None and self.reduced_temperature is not None:
            raise InputError("temperature and reduced_temperature are both given. Give only one of them.")
        if self.temperature is None and self.reduced_temperature is None:
            raise InputError("temperature is missing. Give it, or reduced_temperature, which is T/Tc.")
        if not self.densities:
            raise InputError("densities is missing. Give a list of particles per unit volume.")
        if self.extra_moments is not None and self.extra_moments % 1:
            raise InputError(f"extra_moments = {self.extra_moments} must be a whole number.")

    def check(self, parts: Parts) -> None:
        with np.errstate(all="ignore"):
            fluid, n = Fluid(parts.parent, parts.free_energy), max(self.densities)
            eta = n * UNIT_VOLUME * fluid.mean_volume
            found = f"densities holds {n:g}, which for this parent is a volume fraction of {eta:.3g}"
            if eta > CLOSE_PACKING:
                raise InputError(
                    f"{found}, beyond close packing ({CLOSE_PACKING:.3f}). A density is particles per unit "
                    f"volume: stay below {n * CLOSE_PACKING / eta:.3g}."
                )
            if n * UNIT_VOLUME > 1.1 * fluid.densest:
                raise InputError(
                    f"{found}, where the model's fluid has jammed. Stay below {fluid.densest / UNIT_VOLUME:.3g}."
                )

    def _answer(self, context: Context, fluid: Fluid) -> PhaseSplitResult:
        critical, warnings = _critical(context, required=self.temperature is None)
        t = self.temperature or 0.0
        if critical and self.reduced_temperature:
            t = self.reduced_temperature * critical.temperature
        found, failures = [], []
        for index, n in enumerate(self.densities):
            context.progress(index / len(self.densities), f"n = {n:.4g}")
            try:
                found.append(resolved(fluid, partial(split, n=n, t=t, extra_moments=self.extra_moments)))
            except ConvergenceError as error:
                failures.append(f"n = {n:.6g}: {error}")
        return PhaseSplitResult(
            temperature=t,
            states=tuple(state for state, _ in found),
            critical=critical,
            warnings=(*(warnings if self.reduced_temperature else ()), *doubts([each for _, each in found])),
            failures=tuple(failures),
        )


@attrs.frozen(kw_only=True)
class Shifts(Task):
    """The O(δ²) shifts of the critical point and the spinodal's maximum, which hold for any narrow parent."""

    needs: ClassVar[tuple[str, ...]] = ("free_energy",)

    def check(self, parts: Parts) -> None:
        with np.errstate(all="ignore"):
            Fluid(TwoSizes(0.01), parts.free_energy)

    def run(self, context: Context) -> ShiftsResult:
        with np.errstate(all="ignore"):
            return shifts(context.free_energy)
