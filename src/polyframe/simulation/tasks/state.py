"""One homogeneous phase."""

from collections.abc import Callable
from functools import partial
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.records import Record
from polyframe.core.results import Snapshot, StateResult
from polyframe.core.task import Context, Parts
from polyframe.core.validators import within
from polyframe.simulation import nepr, walks
from polyframe.simulation.basis import Basis
from polyframe.simulation.chart import Chart
from polyframe.simulation.crew import Crew
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.simulation.estimators import landscape
from polyframe.simulation.goals import EitherPhase, OnePhase
from polyframe.simulation.histograms import Binning
from polyframe.simulation.measurement import Measurement
from polyframe.simulation.newton import Estimate, Solution
from polyframe.simulation.observables import Values
from polyframe.simulation.open_start import chart_at_activity
from polyframe.simulation.pool import Pool
from polyframe.simulation.refinement import Question, Refinement, refine
from polyframe.simulation.run import Run
from polyframe.simulation.system import LONGEST_JOB, System
from polyframe.simulation.tasks.base import TEMPERATURE, SimulationTask, check_density

PRECISION = 1e-3
# The kurtosis of the density below which a state is close to being two phases.
NEARLY_SPLIT = 2.2
CURVES = ("p_n", "p_eta", "p_energy", "p_u")


@attrs.frozen(kw_only=True)
class StoredSamples(Record):
    """All that reweighting needs. `fluid` tells results that may be combined from those that may not."""

    fluid: str
    basis: Basis
    volume: float
    size: int
    run: Run


@attrs.frozen(kw_only=True)
class State(SimulationTask):
    """A phase with the parent's sizes, at a `temperature` and a `density`, or for one size an `ln_activity`.

    `precision` (default 0.001) is the error of the energy per particle, relative to itself or to kT if that is
    larger, and of either ln n or βμ. `snapshots` independent configurations are kept.
    """

    temperature: float = attrs.field(validator=TEMPERATURE)
    density: float | None = attrs.field(default=None, validator=attrs.validators.optional(within(1e-9, 1e6)))
    ln_activity: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(within(-30, 30))
    )
    snapshots: int = attrs.field(default=0, validator=within(0, 10_000))

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if (self.density is None) == (self.ln_activity is None):
            raise InputError("a state needs density or ln_activity. Give exactly one.")

    def check(self, parts: Parts) -> None:
        super().check(parts)
        if self.density is not None:
            check_density(parts, "density", self.density, self.temperature)
        elif len(size_grid(parts.parent, parts.sampler.bins).share) > 1:
            raise InputError(
                "ln_activity fixes the state of a monodisperse parent only. Give density instead."
            )

    def run(self, context: Context) -> StateResult:
        system = System.of(context)
        crew = Crew(context, system, self._budget * (0.85 if self.snapshots else 1))
        if self.density is not None:
            fields, walker = nepr.refine(crew, 1 / self.temperature, self.density)
            chart = Chart(fields=fields, walkers=(walker,))
        else:
            assert self.ln_activity is not None
            chart = chart_at_activity(crew, self.temperature, self.ln_activity)
        kind = OnePhase if chart.ln_p is None else EitherPhase
        goal = kind(temperature=self.temperature, density=self.density, ln_activity=self.ln_activity)
        found = measure_phase(crew, chart, goal, self.precision)
        assert found.measurement is not None
        assert found.run is not None
        crew.budget = self._budget
        snapshots = _snapshots(crew, found, self.snapshots) if self.snapshots else ()
        stored = StoredSamples(
            fluid=repr(system.potential),
            basis=system.basis,
            volume=system.volume,
            size=found.size,
            run=found.run,
        )
        return StateResult(
            **state_fields(found.measurement, system.basis, self.temperature),
            warnings=found.warnings,
            trials=crew.spent,
            cpu_seconds=context.cpu_seconds,
            snapshots=snapshots,
            samples=stored,
        )


def measure_phase(crew: Crew, chart: Chart, goal: OnePhase, precision: float | None) -> Refinement:
    """Measure one phase, or say why there is none."""
    question = Question(goal, distributions, partial(_shortfall, precision or PRECISION))
    found = refine(crew.context, crew.system, chart, question, crew.left)
    crew.spent += found.trials
    if found.measurement is None:
        raise ConvergenceError(f"{found.failure}.")
    warning = tuple[str, ...]()
    if found.measurement.values["kurtosis"] < NEARLY_SPLIT or goal.wide:
        warning = ("the state is close to coexistence or to a critical point, so it depends on the volume",)
    return attrs.evolve(found, warnings=(*found.warnings, *warning))


def state_fields(measurement: Measurement, basis: Basis, temperature: float) -> dict[str, Any]:
    return {
        **measurement.phase_fields(0, basis.grid),
        **measurement.pairs("beta_p"),
        **{name: measurement.size_function(name, basis.grid) for name in ("beta_mu", "beta_mu_ex")},
        **{name: measurement.curve(name) for name in CURVES},
        "temperature": temperature,
        "diagnostics": measurement.diagnostics,
    }


def distributions(solution: Solution) -> Callable[[Pool, Estimate], Values]:
    pool, weights = solution.problem.pool, solution.estimate.view.whole
    count, energy = np.rint(pool.features[:, 0]), -pool.features[:, -1]
    eta = np.pi / 6 * pool.features[:, : pool.basis.smooth_size] @ pool.basis.powers[3] / pool.volume
    one_size = np.pi / 6 * pool.basis.grid.moment(3) / pool.volume if pool.size == 1 else 0.0
    binnings = (
        Binning.around(count / pool.volume, weights, 1 / pool.volume),
        Binning.around(eta, weights, one_size),
        Binning.around(energy, weights),
        Binning.around(np.where(count > 0, energy / np.maximum(count, 1), np.nan), weights),
    )
    # So few particles have a low kurtosis for being discrete.
    many = weights @ count > 5

    def measure(part: Pool, estimate: Estimate) -> Values:
        values: Values = {
            "kurtosis": landscape.moments(part.order, estimate.trial.ln_weights)[2] if many else 3.0
        }
        for name, binning in zip(CURVES, binnings, strict=True):
            values |= {name: binning.density(estimate.view.whole), f"{name}.x": binning.centres}
        return values

    return measure


def _shortfall(precision: float, measurement: Measurement) -> float:
    values, errors = measurement.values, measurement.errors
    energy = errors["0.energy"] / max(abs(values["0.energy"]), values["temperature"])
    density, potential = errors["0.n"] / values["0.n"], errors["mean_beta_mu"]
    # At a given activity βμ has no error, and the density must be precise.
    return float(max(energy, min(density, potential) if potential > 1e-9 else density) / precision)


def _snapshots(crew: Crew, found: Refinement, count: int) -> tuple[Snapshot, ...]:
    assert found.run is not None
    assert found.measurement is not None
    walker = found.chart.walker_near(found.measurement.values["0.n"] * crew.system.volume)
    fields = found.chart.fields if found.chart.ln_p is None else found.run.fields
    interval, snapshots = max(int(min(walker.memory, crew.left / count)), 1), tuple[Snapshot, ...]()
    while len(snapshots) < count:
        crew.context.progress(len(snapshots) / count, "taking snapshots")
        batch = min(count - len(snapshots), max(LONGEST_JOB // interval, 1))
        job = attrs.evolve(crew.job(fields, None, walker, batch * interval), interval=interval)
        (leg,) = crew.work(walks.photograph, [job])
        walker, snapshots = leg.walker, snapshots + leg.snapshots
    return snapshots
