"""Cloud and shadow curves."""

from functools import partial
from itertools import pairwise
from typing import Any

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.forecast import Forecast
from polyframe.core.results import CloudPoint, CloudShadowResult, DiagramPoint, Snapshot
from polyframe.core.task import Context, Parts
from polyframe.core.validators import within
from polyframe.simulation.diagnostics import TOO_CLOSE
from polyframe.simulation.dilution_line import tracking
from polyframe.simulation.dilution_line.campaign import Campaign, Point
from polyframe.simulation.dilution_line.iteration import pursue
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.policy import POLICY
from polyframe.simulation.tasks import base, forecast, inheritance
from polyframe.simulation.tasks.opening import Opening, open_task
from polyframe.simulation.tasks.snapshots import of_both_phases

PRECISION = 0.002
SAME_POINT = "the two could not be told apart, and one is given. Use a larger volume or a lower temperature"
WHOLE_CURVE = (0.98, 0.96, 0.94, 0.92, 0.90)


@attrs.frozen(kw_only=True)
class CloudShadow(base.SimulationTask):
    """Cloud points and their shadows at `temperatures`, at `reduced_temperatures` (T/Tc), or along a whole curve.

    By default the two phases are given equal weight, and the cloud phase alone has the parent's sizes. With a
    `minor_weight`, the shadow's peak has that weight and the whole box has the parent's sizes. `precision`
    (default 0.002) is the error of the phases' mean sizes and δ, and a fifth of their densities' relative error.
    `snapshots` independent configurations of each phase are kept.
    """

    temperatures: tuple[float, ...] | None = attrs.field(
        default=None, converter=base.optional_tuple, validator=base.each_within(1e-4, 1e6)
    )
    reduced_temperatures: tuple[float, ...] | None = attrs.field(
        default=None, converter=base.optional_tuple, validator=base.each_within(0.1, 2)
    )
    minor_weight: float | None = attrs.field(
        default=None, validator=attrs.validators.optional(within(1e-6, 0.45))
    )
    snapshots: int = attrs.field(default=0, validator=base.SNAPSHOTS)

    def __attrs_post_init__(self) -> None:
        super().__attrs_post_init__()
        if self.temperatures and self.reduced_temperatures:
            raise InputError("temperatures and reduced_temperatures say the same thing. Give only one.")

    def check(self, parts: Parts) -> None:
        super().check(parts)
        base.check_condenses(parts)

    def _forecast(self, parts: Parts) -> Forecast:
        system, critical = System.of(parts), base.check_condenses(parts)
        temperatures = list(
            self.temperatures or (t * critical for t in self.reduced_temperatures or WHOLE_CURVE)
        )
        return forecast.of_two_phases(
            system,
            critical=float(not self.temperatures),
            temperatures=temperatures * (1 if system.basis.one_size else 2),
            ratio=PRECISION / (self.precision or PRECISION),
            trials=self.trials,
        )

    @property
    def _whole(self) -> bool:
        return not (self.temperatures or self.reduced_temperatures)

    def run(self, context: Context) -> CloudShadowResult:
        system, kept = System.of(context), inheritance.finished(context, "points")
        opening = open_task(
            context, system, max(self.temperatures) if self.temperatures else None, self.trials
        )
        temperatures = list(self.temperatures or ())
        if not temperatures:
            assert opening.ceiling is not None
            temperatures = [t * opening.ceiling for t in self.reduced_temperatures or WHOLE_CURVE]
        points = [answer for answer in kept.answers if isinstance(answer, CloudPoint)]
        budget = self._budget * (1 - base.SNAPSHOT_SHARE * bool(self.snapshots))
        campaign, sought = self._sought(context, system, opening, temperatures, points, budget)
        campaign = pursue(context, system, campaign, opening.placed(system, campaign, sought), budget)
        found = [point for point in campaign.points if point.measurement]
        pictures, trials = of_both_phases(
            context, system, campaign, found, self.snapshots, self._budget - campaign.trials
        )
        points += [record for both in map(partial(_records, system), found, pictures) for record in both]
        failed = [p for p in campaign.points if p.failure and not (self._whole and p.failure == TOO_CLOSE)]
        failures = tuple(f"{_name(point)}: {point.failure}" for point in failed)
        if not points:
            raise ConvergenceError("\n".join(failures) or TOO_CLOSE)
        place = {t: -t if self._whole else k for k, t in enumerate(temperatures)}
        points.sort(key=lambda p: (place.get(p.temperature, -p.temperature), p.branch, p.cloud.n))
        twins = [other for one, other in pairwise(points) if _twins(one, other)]
        points = [point for point in points if not any(point is twin for twin in twins)]
        failures += tuple(f"gas cloud points at T = {twin.temperature:.5g}: {SAME_POINT}" for twin in twins)
        warnings = [*opening.warnings, *kept.warnings]
        warnings += [f"{_name(point)}: {warning}" for point in found for warning in point.warnings]
        warnings += base.fluid_warnings(context, [point.shadow for point in points])
        return CloudShadowResult(
            points=tuple(points),
            critical=opening.critical,
            maximum=_maximum(points, opening.critical) if self._whole and opening.critical else None,
            warnings=tuple(dict.fromkeys(warnings)),
            failures=failures,
            trials=campaign.trials + trials,
            cpu_seconds=context.cpu_seconds + opening.cpu_seconds,
        )

    def _sought(
        self,
        context: Context,
        system: System,
        opening: Opening,
        temperatures: list[float],
        kept: list[CloudPoint],
        budget: float,
    ) -> tuple[Campaign, list[Point]]:
        """The points that are still to be measured, each with a position to set out from."""
        campaign, ceiling, minor = opening.campaign, opening.ceiling or np.inf, self.minor_weight or 0.0
        precision, points = self.precision or PRECISION, list[Point]()
        # With one size, each cloud point is the other's shadow.
        alike = system.basis.one_size and not minor
        for liquid in (minor,) if alike else (minor, 1 - minor):
            position, branch = opening.position, "gas" if liquid < 0.5 else "liquid"
            known = [point for point in kept if point.branch == branch]
            above = [t for t in temperatures if t >= ceiling]
            if branch == "gas" and (above or (self._whole and not alike)):
                ridge = tracking.over_the_top(context, system, campaign, position, liquid, budget)
                campaign, arch = self._arch(context, system, ridge, opening, liquid, above, budget)
                densities = [campaign.windows[one.position.windows[0]].centre / system.volume for one in arch]
                new = [one for one, n in zip(arch, densities, strict=True) if not _among(one, n, known)]
                points += [attrs.evolve(point, precision=precision) for point in new]
                position = ridge.points[-1].position if ridge.points else position
            below = sorted(
                set(temperatures) - set(above) - {point.temperature for point in known}, reverse=True
            )
            train = [
                Point(
                    goal=tracking.cloud_goal(liquid, temperature=t),
                    position=position,
                    precision=precision,
                    subcritical=not self._whole and t < POLICY.well_below * ceiling,
                )
                for t in below
            ]
            points += tracking.in_train(train, len(points))
        return campaign, points

    def _arch(
        self,
        context: Context,
        system: System,
        ridge: tracking.Ridge,
        opening: Opening,
        liquid: float,
        temperatures: list[float],
        budget: float,
    ) -> tuple[Campaign, list[Point]]:
        """The gas cloud points at temperatures above Tc and, for a whole curve, those along its top."""
        assert opening.ceiling is not None
        campaign, points = ridge.campaign, [ridge.failure] if ridge.failure else []
        if self._whole:
            top = ridge.distinct(tracking.PAST_THE_TOP * opening.ceiling)
            points += [Point(goal=point.goal, position=point.position) for point in top]
        for temperature in temperatures:
            goal = tracking.cloud_goal(liquid, temperature=temperature)
            near = tracking.crossings(system, ridge, opening.position, liquid, temperature)
            campaign = pursue(context, system, campaign, near, budget)
            if any(point.failure != TOO_CLOSE for point in campaign.points):
                points += [
                    Point(goal=goal, position=one.position, above_tc=True, failure=one.failure)
                    for one in campaign.points
                ]
                continue
            highest = max([opening.ceiling, *(one.position.fields.temperature for one in ridge.distinct(0))])
            failure = f"no two phases were found above T = {highest:.4g}. Choose a lower temperature"
            points.append(Point(goal=goal, position=opening.position, failure=failure))
        return campaign, points


def _among(point: Point, density: float, known: list[CloudPoint]) -> bool:
    """Whether a point on the arch, whose gas has about this density, is one that has been measured."""
    alike = [one for one in known if point.goal.temperature in (None, one.temperature)]
    return any(abs(np.log(one.cloud.n / density) / np.log(tracking.DILUTION)) < 0.5 for one in alike)


def _twins(one: CloudPoint, other: CloudPoint) -> bool:
    """Near the top of the arch, the searches for the two points at one temperature may end at the same one."""
    error = np.hypot(one.cloud.n_err or 0, other.cloud.n_err or 0)
    same = (one.temperature, one.branch) == (other.temperature, other.branch)
    return bool(same and abs(one.cloud.n - other.cloud.n) < 3 * error)


def _name(point: Point) -> str:
    goal: Any = point.goal
    place = f"T = {goal.temperature:.5g}" if goal.temperature else f"n = {goal.density:.4g}"
    return f"{'gas' if goal.liquid < 0.5 else 'liquid'} cloud point at {place}"


def _records(system: System, point: Point, snapshots: list[tuple[Snapshot, ...]]) -> list[CloudPoint]:
    goal: Any = point.goal
    measurement, grid = point.measurement, system.basis.grid
    assert measurement is not None
    phases = [attrs.evolve(measurement.phase(k, grid), snapshots=snapshots[k]) for k in (0, 1)]
    return [
        CloudPoint(
            **({"temperature": goal.temperature} if goal.temperature else measurement.pairs("temperature")),
            **measurement.pairs("beta_p"),
            branch="gas" if phases[major].eta < phases[1 - major].eta else "liquid",
            cloud=phases[major],
            shadow=phases[1 - major],
            beta_mu=measurement.size_function("beta_mu", grid),
            beta_mu_ex=measurement.size_function("beta_mu_ex", grid),
            diagnostics=measurement.diagnostics,
        )
        for major in ((0, 1) if system.basis.one_size and not goal.liquid else (round(goal.liquid),))
    ]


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
