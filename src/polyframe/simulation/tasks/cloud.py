"""Cloud and shadow curves."""

from functools import partial

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.records import Record
from polyframe.core.results import CloudPoint, CloudShadowResult, DiagramPoint
from polyframe.core.task import Context, Parts
from polyframe.core.validators import within
from polyframe.simulation import two_phases
from polyframe.simulation.crew import Crew
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.measurement import Measurement
from polyframe.simulation.refinement import refine
from polyframe.simulation.system import System
from polyframe.simulation.tasks.base import (
    SimulationTask,
    check_condenses,
    cutoff_warnings,
    each_within,
    optional_tuple,
)
from polyframe.simulation.tasks.opening import open_at_critical, open_near
from polyframe.simulation.tracking import Stop, cloud_stops

WHOLE_CURVE = (0.98, 0.96, 0.94, 0.92, 0.90)


@attrs.frozen(kw_only=True)
class CloudOutcome(Record):
    points: tuple[CloudPoint, ...] = ()
    warnings: tuple[str, ...] = ()
    failure: str | None = None
    trials: int = 0


@attrs.frozen(kw_only=True)
class CloudShadow(SimulationTask):
    """Cloud points and their shadows at `temperatures`, at `reduced_temperatures` (T/Tc), or along a whole curve.

    By default the two phases are given equal weight, and the cloud phase alone has the parent's sizes. With a
    `minor_weight`, the shadow's peak has that weight and the whole box has the parent's sizes. `precision`
    (default 0.002) is the error of the phases' mean sizes and δ, and a fifth of their densities' relative error.
    """

    temperatures: tuple[float, ...] | None = attrs.field(
        default=None, converter=optional_tuple, validator=each_within(1e-4, 1e6)
    )
    reduced_temperatures: tuple[float, ...] | None = attrs.field(
        default=None, converter=optional_tuple, validator=each_within(0.1, 2)
    )
    minor_weight: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(within(1e-6, 0.45))
    )

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.temperatures and self.reduced_temperatures:
            raise InputError("temperatures and reduced_temperatures say the same thing. Give only one.")

    def check(self, parts: Parts) -> None:
        super().check(parts)
        check_condenses(parts)

    def run(self, context: Context) -> CloudShadowResult:
        crew = Crew(context, System.of(context), self._budget)
        whole = not (self.temperatures or self.reduced_temperatures)
        if self.temperatures:
            opening, temperatures = open_near(crew, max(self.temperatures)), list(self.temperatures)
        else:
            opening = open_at_critical(crew, self.trials)
            assert opening.critical is not None
            temperatures = [
                t * opening.critical.temperature for t in self.reduced_temperatures or WHOLE_CURVE
            ]
        stops = cloud_stops(crew, opening.chart, opening.at_critical, temperatures, self.minor_weight, whole)
        share = crew.left / max(sum(stop.chart is not None for stop in stops), 1)
        outcomes = context.each(partial(_measure, crew.system, self.precision, share), stops)
        points, warnings, failures = list[CloudPoint](), list(opening.warnings), []
        for stop, outcome in zip(stops, outcomes, strict=True):
            points += outcome.points
            warnings += [f"{stop.name}: {warning}" for warning in outcome.warnings]
            if outcome.failure and not (whole and outcome.failure == two_phases.TOO_CLOSE):
                failures.append(f"{stop.name}: {outcome.failure}")
        if not points:
            raise ConvergenceError("\n".join(failures) or two_phases.TOO_CLOSE)
        place = {t: -t if whole else k for k, t in enumerate(temperatures)}
        points.sort(key=lambda p: (place.get(p.temperature, -p.temperature), p.branch, p.cloud.n))
        return CloudShadowResult(
            points=tuple(points),
            critical=opening.critical,
            maximum=_maximum(points, opening.critical) if whole and opening.critical else None,
            warnings=(*warnings, *cutoff_warnings(context, [point.shadow for point in points])),
            failures=tuple(failures),
            trials=crew.spent + sum(outcome.trials for outcome in outcomes),
            cpu_seconds=context.cpu_seconds + opening.cpu_seconds,
        )


def _measure(
    system: System, precision: float | None, budget: float, context: Context, stop: Stop
) -> CloudOutcome:
    if stop.chart is None:
        return CloudOutcome(failure=stop.failure)
    question, grid = two_phases.coexistence_question(stop.goal, precision), system.basis.grid
    found = refine(context, system, stop.chart, question, budget)
    if (measurement := found.measurement) is None or not two_phases.distinct(measurement):
        return CloudOutcome(failure=found.failure or two_phases.TOO_CLOSE, trials=found.trials)
    majors = (0, 1) if system.basis.full_size == 1 and not stop.liquid else (round(stop.liquid),)
    points = tuple(_point(measurement, grid, stop.temperature, major) for major in majors)
    warnings = found.warnings + two_phases.doubts(measurement, grid)
    return CloudOutcome(points=points, warnings=warnings, trials=found.trials)


def _point(measurement: Measurement, grid: SizeGrid, temperature: float | None, major: int) -> CloudPoint:
    cloud, shadow = measurement.phase(major, grid), measurement.phase(1 - major, grid)
    return CloudPoint(
        **({"temperature": temperature} if temperature else measurement.pairs("temperature")),
        **measurement.pairs("beta_p"),
        branch="gas" if cloud.eta < shadow.eta else "liquid",
        cloud=cloud,
        shadow=shadow,
        beta_mu=measurement.size_function("beta_mu", grid),
        beta_mu_ex=measurement.size_function("beta_mu_ex", grid),
        diagnostics=measurement.diagnostics,
    )


def _maximum(points: list[CloudPoint], critical: DiagramPoint) -> DiagramPoint | None:
    """The highest cloud point, if it lies clearly above the critical point. Its density is known only to within
    the spacing of the points."""
    top = max(points, key=lambda point: point.temperature)
    error = np.hypot(top.temperature_err or 0, critical.temperature_err or 0)
    if top.temperature < critical.temperature + 3 * error:
        return None
    densities = sorted([point.cloud.n for point in points] + [critical.n])
    k = densities.index(top.cloud.n)
    spacing = (densities[min(k + 1, len(densities) - 1)] - densities[max(k - 1, 0)]) / 4
    return DiagramPoint(
        temperature=top.temperature,
        temperature_err=top.temperature_err,
        n=top.cloud.n,
        n_err=spacing,
        eta=top.cloud.eta,
        eta_err=spacing * top.cloud.eta / top.cloud.n,
    )
