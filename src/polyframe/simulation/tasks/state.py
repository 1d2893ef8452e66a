"""One homogeneous phase."""

from typing import Any

import attrs

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.forecast import Forecast
from polyframe.core.records import Record
from polyframe.core.results import StateResult
from polyframe.core.task import Context, Parts
from polyframe.core.validators import within
from polyframe.simulation.dilution_line.activity import stable_phase
from polyframe.simulation.dilution_line.campaign import Campaign, Point, Start
from polyframe.simulation.dilution_line.iteration import pursue
from polyframe.simulation.dilution_line.starting_point import one_phase
from polyframe.simulation.ensemble.chemical_potential import Basis
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.reweighting.conditions import EitherPhase, OnePhase
from polyframe.simulation.reweighting.measurement import Measurement
from polyframe.simulation.tasks import base, forecast, inheritance
from polyframe.simulation.tasks.snapshots import snapshots

PRECISION = 1e-3
# A state at a given activity is forecast at this volume fraction.
TYPICAL_ETA = 0.25
CURVES = ("p_n", "p_eta", "p_energy", "p_u")


@attrs.frozen(kw_only=True)
class StateSamples(Record):
    """All that reweighting needs. `fluid` tells results that may be combined from those that may not."""

    fluid: str
    basis: Basis
    volume: float
    start: Start
    classes: tuple[int, ...] = ()
    stepwise: bool = False


@attrs.frozen(kw_only=True)
class State(base.SimulationTask):
    """A phase with the parent's sizes, at a `temperature` and a `density`, an `eta` or, for one size, an `ln_activity`.

    `precision` (default 0.001) is the error of the energy per particle, relative to itself or to kT if that is
    larger; of either ln n or βμ; and a fifth of that of βP, relative to itself or to n if that is larger.
    `snapshots` independent configurations are kept.
    """

    temperature: float = attrs.field(validator=base.TEMPERATURE)
    density: float | None = attrs.field(default=None, validator=within(1e-9, 1e6))
    eta: float | None = attrs.field(default=None, validator=within(1e-9, 1e6))
    ln_activity: float | None = attrs.field(default=None, validator=within(-30, 30))
    snapshots: int = attrs.field(default=0, validator=base.SNAPSHOTS)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if [self.density, self.eta, self.ln_activity].count(None) != 2:
            raise InputError("a state needs density, eta or ln_activity. Give exactly one.")

    def check(self, parts: Parts) -> None:
        super().check(parts)
        self._goal(base.grid_of(parts))
        for key, value in (("density", self.density), ("eta", self.eta)):
            if value is not None:
                base.check_density(parts, key, value, self.temperature)

    def _forecast(self, parts: Parts) -> Forecast:
        system, ratio = System.of(parts), PRECISION / (self.precision or PRECISION)
        density = self._goal(system.basis.grid).density or base.density_at(system.basis.grid, TYPICAL_ETA)
        return forecast.of_state(system, self.temperature, density, ratio, self.trials)

    def _goal(self, grid: SizeGrid, phases: int = 1) -> OnePhase:
        if self.ln_activity is not None and len(grid.share) > 1:
            raise InputError(
                "ln_activity fixes the state of a monodisperse parent only. Give density instead."
            )
        density = base.density_at(grid, self.eta) if self.eta else self.density
        kind = OnePhase if phases == 1 else EitherPhase
        return kind(temperature=self.temperature, density=density, ln_activity=self.ln_activity)

    def run(self, context: Context) -> StateResult:
        system, budget = System.of(context), self._budget * (1 - base.SNAPSHOT_SHARE * bool(self.snapshots))
        grid, warnings = system.basis.grid, base.fluid_warnings(context)
        if self.ln_activity is not None:
            start, trials, doubts = stable_phase(context, system, self.temperature, self.ln_activity, budget)
            warnings += doubts
        elif starts := inheritance.worth_keeping(inheritance.inherited_starts(context, system, 1)):
            start, trials = starts[-1], inheritance.trials_behind(starts[-1:], budget)
        else:
            start, trials = one_phase(
                context, system, self.temperature, self._goal(grid).density or 0, budget
            )
        goal = self._goal(grid, len(start.position.windows))
        point = Point(goal=goal, position=start.position, precision=self.precision or PRECISION)
        campaign = pursue(context, system, Campaign(windows=start.windows, trials=trials), [point], budget)
        (point,) = campaign.points
        if point.measurement is None:
            raise ConvergenceError(f"{point.failure}.")
        major = int(point.measurement.values["0.n"] * system.volume > (point.position.cut or float("inf")))
        pictures, trials = snapshots(
            context, system, campaign, point, major, self.snapshots, self._budget - campaign.trials
        )
        return StateResult(
            **state_fields(point.measurement, grid, self.temperature),
            warnings=point.warnings + warnings,
            trials=campaign.trials + trials,
            cpu_seconds=context.cpu_seconds,
            snapshots=pictures,
            samples=StateSamples(
                fluid=repr(system.potential),
                basis=system.basis,
                volume=system.volume,
                start=Start(windows=campaign.windows, position=point.position),
                classes=point.classes,
                stepwise=point.stepwise,
            ),
        )


def state_fields(measurement: Measurement, grid: SizeGrid, temperature: float) -> dict[str, Any]:
    return {
        **measurement.phase_fields(0, grid),
        **measurement.pairs("beta_p"),
        **{name: measurement.size_function(name, grid) for name in ("beta_mu", "beta_mu_ex")},
        **{name: measurement.curve(name) for name in CURVES},
        "temperature": temperature,
        "diagnostics": measurement.diagnostics,
    }
