"""The critical point, by finite-size scaling on the dilution line."""

import math
from collections.abc import Callable
from functools import partial

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.result import Result
from polyframe.core.results import CriticalPointResult, Curve, VolumeEstimate
from polyframe.core.task import Context, Parts
from polyframe.simulation.approach import approach
from polyframe.simulation.chart import Chart
from polyframe.simulation.cold_start import cold_start
from polyframe.simulation.crew import Crew
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.simulation.estimators import ising
from polyframe.simulation.goals import IsingMatch, field_mixing
from polyframe.simulation.kernel.ranges import check_box
from polyframe.simulation.measurement import Measurement
from polyframe.simulation.newton import Estimate, Solution
from polyframe.simulation.observables import Values
from polyframe.simulation.pool import Pool
from polyframe.simulation.refinement import Question, refine
from polyframe.simulation.system import System
from polyframe.simulation.tasks.base import SimulationTask, check_condenses, each_within, optional_tuple
from polyframe.simulation.virial import critical_guess

PRECISION = 1e-3
# The search is first made in a box of about this many particles, if that is much cheaper.
SCOUT_PARTICLES = 300
# A box's cost, for the same error in Tc, grows about as this power of its volume.
COST_EXPONENT = 0.7


@attrs.frozen(kw_only=True)
class CriticalPoint(SimulationTask):
    """The gas-liquid critical point, found in each of `volumes` (default: the sampler's) and extrapolated.

    `precision` (default 0.001) is the relative error of each volume's temperature, and a tenth of its density's.
    """

    volumes: tuple[float, ...] | None = attrs.field(
        default=None, converter=optional_tuple, validator=each_within(1, 1e7)
    )

    def check(self, parts: Parts) -> None:
        check_condenses(parts)
        grid = size_grid(parts.parent, parts.sampler.bins)
        for volume in self.volumes or (parts.sampler.volume,):
            try:
                check_box(parts.potential, grid, volume)
            except InputError as error:
                raise (
                    InputError(str(error).replace("sampler.volume", "volumes")) if self.volumes else error
                ) from None

    def run(self, context: Context) -> CriticalPointResult:
        volumes = np.sort(self.volumes or (context.sampler.volume,)).astype(float)
        shares = volumes**COST_EXPONENT / np.sum(volumes**COST_EXPONENT)
        tasks = [
            CriticalBox(
                sampler=attrs.evolve(context.sampler, volume=volume),
                trials=self.trials and self.trials * share,
                # The default is left out, so that tasks which take it for granted share the result.
                precision=None if self.precision == PRECISION else self.precision,
            )
            for volume, share in zip(volumes.tolist(), shares.tolist(), strict=True)
        ]
        failures = [failure for failure in context.each(_attempt, tasks) if failure]
        if failures:
            raise ConvergenceError(" ".join(failures))
        boxes: list[CriticalBoxResult] = [context.result(task) for task in tasks]
        estimates = tuple(box.estimate for box in boxes)
        warnings = [f"V = {box.estimate.volume:g}: {warning}" for box in boxes for warning in box.warnings]
        if len(boxes) == 1:
            warnings.append(
                "one volume gives that box's apparent critical point. Give `volumes` to extrapolate"
            )
        return CriticalPointResult(
            **_extrapolated(estimates),  # type: ignore[arg-type]
            estimates=estimates,
            warnings=tuple(warnings),
            trials=sum(box.trials for box in boxes),
            cpu_seconds=context.cpu_seconds + sum(box.cpu_seconds for box in boxes),
        )


@attrs.frozen(kw_only=True)
class CriticalBoxResult(Result):
    estimate: VolumeEstimate
    chart: Chart
    trials: int
    cpu_seconds: float


@attrs.frozen(kw_only=True)
class CriticalBox(SimulationTask):
    """The apparent critical point in the sampler's volume, which other tasks share."""

    def run(self, context: Context) -> CriticalBoxResult:
        crew = Crew(context, System.of(context), self._budget)
        chart = critical_region(crew)
        question = Question(IsingMatch(), _collapse, partial(_shortfall, self.precision or PRECISION))
        found = refine(context, crew.system, chart, question, crew.left)
        if (measurement := found.measurement) is None:
            raise ConvergenceError(f"Critical point in V = {crew.system.volume:g}: {found.failure}.")
        order = measurement.curve("p_order")
        estimate = VolumeEstimate(
            **measurement.pairs("temperature", "mixing"),
            **measurement.pairs("n", "eta", of="0."),
            volume=crew.system.volume,
            order_parameter=order,
            ising=Curve(x=order.x, value=ising.density(order.x)),
            diagnostics=measurement.diagnostics,
        )
        return CriticalBoxResult(
            estimate=estimate,
            chart=found.chart,
            warnings=found.warnings + _misfit(measurement),
            trials=crew.spent + found.trials,
            cpu_seconds=context.cpu_seconds,
        )


def critical_region(crew: Crew) -> Chart:
    """A chart close to the critical point, found with no guess from the user."""
    system = crew.system
    guess = critical_guess(system.potential, system.basis.grid)
    assert guess is not None
    # An unbiased box that starts below Tc stays in one phase, and would look supercritical.
    temperature, density = guess[0] * (1 if system.sampler.biased else 1.05), guess[1]
    scout = _scout(system, density) if system.sampler.biased else None
    if scout is None:
        return _search(crew, temperature, density)
    scouts = Crew(crew.context, scout, crew.left / 4)
    chart = _search(scouts, temperature, density)
    crew.spent += scouts.spent
    return cold_start(crew, chart.temperature, chart.shape[0] / scout.volume)


def _scout(system: System, density: float) -> System | None:
    volume = SCOUT_PARTICLES / density
    while volume < system.volume / 2.3:
        try:
            check_box(system.potential, system.basis.grid, volume)
        except InputError:
            volume *= 1.1
        else:
            return attrs.evolve(system, sampler=attrs.evolve(system.sampler, volume=volume))
    return None


def _search(crew: Crew, temperature: float, density: float) -> Chart:
    found = approach(
        crew.context, crew.system, cold_start(crew, temperature, density), IsingMatch(), crew.left
    )
    crew.spent += found.trials
    if found.failure:
        raise ConvergenceError(f"No critical point was found in V = {crew.system.volume:g}: {found.failure}.")
    return found.chart


def _attempt(context: Context, task: CriticalBox) -> str:
    try:
        context.result(task)
    except ConvergenceError as error:
        return str(error)
    return ""


def _extrapolated(estimates: tuple[VolumeEstimate, ...]) -> dict[str, float]:
    sides = np.array([estimate.volume for estimate in estimates]) ** (1 / 3)
    exponents = {
        "temperature": ising.TEMPERATURE_EXPONENT,
        "n": ising.DENSITY_EXPONENT,
        "eta": ising.DENSITY_EXPONENT,
    }
    fields: dict[str, float] = {}
    for name, exponent in exponents.items():
        values, errors = np.array([(getattr(one, name), getattr(one, f"{name}_err")) for one in estimates]).T
        best = (
            ising.infinite_size(sides, values, errors, exponent) if len(sides) > 1 else (values[0], errors[0])
        )
        fields |= {name: float(best[0]), f"{name}_err": float(best[1])}
    return fields


def _collapse(_: Solution) -> Callable[[Pool, Estimate], Values]:
    def measure(pool: Pool, estimate: Estimate) -> Values:
        mixing, weights = field_mixing(pool, estimate.trial.mixing), estimate.view.whole
        order, points = pool.order + mixing * pool.features[:, -1], np.linspace(-2.2, 2.2, 45)
        return {"mixing": mixing, "p_order": ising.histogram(order, weights, points), "p_order.x": points}

    return measure


def _misfit(measurement: Measurement) -> tuple[str, ...]:
    order = measurement.curve("p_order")
    assert order.value_err is not None
    gap = np.abs(order.value - ising.density(order.x)) - 3 * order.value_err
    if gap.max() < 0.06:
        return ()
    return ("the order parameter's distribution fits Ising's poorly, so the box may be too small",)


def _shortfall(precision: float, measurement: Measurement) -> float:
    values, errors = measurement.values, measurement.errors
    relative = max(errors["temperature"] / values["temperature"], errors["0.n"] / values["0.n"] / 10)
    return float(relative / precision) if math.isfinite(relative) else 10.0
