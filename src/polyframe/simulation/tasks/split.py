"""A scan across the coexistence region."""

from functools import partial

import attrs

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.records import Record
from polyframe.core.results import PhaseSplitResult, Split
from polyframe.core.task import Context, Parts
from polyframe.core.validators import within
from polyframe.simulation import nepr, two_phases
from polyframe.simulation.approach import approach
from polyframe.simulation.chart import Chart
from polyframe.simulation.crew import Crew
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.goals import Coexistence, OnePhase
from polyframe.simulation.measurement import Measurement
from polyframe.simulation.refinement import refine
from polyframe.simulation.system import System
from polyframe.simulation.tasks import base
from polyframe.simulation.tasks.opening import open_at_critical, open_near
from polyframe.simulation.tasks.state import measure_phase
from polyframe.simulation.virial import critical_guess


@attrs.frozen(kw_only=True)
class SplitOutcome(Record):
    states: tuple[Split, ...] = ()
    warnings: tuple[str, ...] = ()
    failure: str | None = None
    trials: int = 0


@attrs.frozen(kw_only=True)
class PhaseSplit(base.SimulationTask):
    """The phases of the parent at each of `densities`, at a `temperature` or a `reduced_temperature` (T/Tc).

    `precision` (default 0.002) is as for the cloud and shadow curves.
    """

    densities: tuple[float, ...] = attrs.field(
        converter=base.optional_tuple, validator=base.each_within(1e-9, 1e6)
    )
    temperature: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(base.TEMPERATURE)
    )
    reduced_temperature: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(within(0.1, 2))
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if (self.temperature is None) == (self.reduced_temperature is None):
            raise InputError("a split needs temperature or reduced_temperature. Give exactly one.")
        if not self.densities:
            raise InputError("densities is empty. Give at least one.")

    def check(self, parts: Parts) -> None:
        super().check(parts)
        base.check_condenses(parts)
        guess = critical_guess(parts.potential, System.of(parts).basis.grid)
        assert guess is not None
        base.check_density(parts, "densities", max(self.densities), self.temperature or guess[0])

    def run(self, context: Context) -> PhaseSplitResult:
        crew = Crew(context, System.of(context), self._budget)
        if self.temperature:
            opening, temperature = open_near(crew, self.temperature), self.temperature
        else:
            opening = open_at_critical(crew, self.trials)
            assert opening.critical is not None
            assert self.reduced_temperature is not None
            temperature = self.reduced_temperature * opening.critical.temperature
        chart, subcritical = opening.chart, not opening.at_critical or temperature < opening.chart.temperature
        if subcritical:
            middle = approach(
                context, crew.system, chart, Coexistence(temperature=temperature, liquid=0.5), crew.left / 2
            )
            if middle.failure:
                raise ConvergenceError(f"Coexistence at T = {temperature:.5g}: {middle.failure}.")
            chart, crew.spent = middle.chart, crew.spent + middle.trials
        scan = _Scan(
            crew.system, chart, temperature, subcritical, self.precision, crew.left / len(self.densities)
        )
        outcomes = context.each(partial(_outcome, scan), self.densities)
        named = [(f"n = {n:g}", outcome) for n, outcome in zip(self.densities, outcomes, strict=True)]
        failures = tuple(f"{name}: {outcome.failure}" for name, outcome in named if outcome.failure)
        if len(failures) == len(outcomes):
            raise ConvergenceError("\n".join(failures))
        states = tuple(state for outcome in outcomes for state in outcome.states)
        warnings = tuple(f"{name}: {text}" for name, outcome in named for text in outcome.warnings)
        daughters = [phase for state in states if len(state.phases) > 1 for phase in state.phases]
        return PhaseSplitResult(
            temperature=temperature,
            states=states,
            critical=opening.critical,
            warnings=opening.warnings + warnings + base.cutoff_warnings(context, daughters),
            failures=failures,
            trials=crew.spent + sum(outcome.trials for outcome in outcomes),
            cpu_seconds=context.cpu_seconds + opening.cpu_seconds,
        )


@attrs.frozen
class _Scan:
    system: System
    chart: Chart
    temperature: float
    subcritical: bool
    precision: float | None
    budget: float


def _outcome(scan: _Scan, context: Context, density: float) -> SplitOutcome:
    crew = Crew(context, scan.system, scan.budget)
    try:
        state, warnings = _split(crew, scan, density)
    except ConvergenceError as error:
        return SplitOutcome(failure=str(error), trials=crew.spent)
    return SplitOutcome(states=(state,), warnings=warnings, trials=crew.spent)


def _split(crew: Crew, scan: _Scan, density: float) -> tuple[Split, tuple[str, ...]]:
    system, goal = crew.system, Coexistence(temperature=scan.temperature, density=density)
    near = approach(crew.context, system, scan.chart, goal, crew.left / 2)
    crew.spent += near.trials
    if near.failure:
        raise ConvergenceError(near.failure)
    chart, count = near.chart, density * system.volume
    (gas, gas_width), (liquid, liquid_width) = chart.peaks
    inside = gas - gas_width < count < liquid + liquid_width
    if not chart.has_two_phases:
        if scan.subcritical and gas < count < liquid:
            raise ConvergenceError(two_phases.TOO_CLOSE)
        return _one_phase(crew, scan, density, None)
    if inside:
        # Close to a cloud point, half of a budget is kept for the single phase that it may turn out to be.
        budget = crew.left * (1 if gas + gas_width < count < liquid - liquid_width else 0.5)
        found = refine(
            crew.context, system, chart, two_phases.coexistence_question(goal, scan.precision), budget
        )
        crew.spent += found.trials
        if (measurement := found.measurement) is None or not two_phases.distinct(measurement):
            raise ConvergenceError(found.failure or two_phases.TOO_CLOSE)
        if 0 < measurement.values["1.fraction"] < 1:
            state = attrs.evolve(
                _record(measurement, system.basis.grid, density, 2),
                **measurement.pairs("barrier", "surface_tension"),
                ln_p=measurement.curve("ln_p"),
            )
            return state, found.warnings + two_phases.doubts(measurement, system.basis.grid)
    valley = int(chart.shape[0])
    return _one_phase(crew, scan, density, (0, valley) if count < valley else (valley, int(2 * count + 50)))


def _one_phase(
    crew: Crew, scan: _Scan, density: float, walls: tuple[int, int] | None
) -> tuple[Split, tuple[str, ...]]:
    fields, walker = nepr.refine(crew, 1 / scan.temperature, density)
    goal = OnePhase(temperature=scan.temperature, density=density)
    precision = scan.precision or two_phases.PRECISION
    found = measure_phase(crew, Chart(fields=fields, walkers=(walker,), walls=walls), goal, precision)
    assert found.measurement is not None
    return _record(found.measurement, crew.system.basis.grid, density, 1), found.warnings


def _record(measurement: Measurement, grid: SizeGrid, density: float, count: int) -> Split:
    phases = [measurement.phase(k, grid, fraction=True) for k in range(count)]
    return Split(
        n=density,
        phases=tuple(sorted(phases, key=lambda phase: phase.eta)),
        **measurement.pairs("beta_p"),
        beta_mu=measurement.size_function("beta_mu", grid),
        diagnostics=measurement.diagnostics,
    )
