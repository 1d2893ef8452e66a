"""The critical point, by finite-size scaling on the dilution line."""

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError, InputError
from polyframe.core.forecast import Forecast
from polyframe.core.records import bulk_field
from polyframe.core.result import Result
from polyframe.core.results import CriticalPointResult, Curve, VolumeEstimate
from polyframe.core.task import Context, Parts
from polyframe.simulation.dilution_line.campaign import Campaign, Point, Start
from polyframe.simulation.dilution_line.error_budget import CRITICAL_DENSITY_LEEWAY
from polyframe.simulation.dilution_line.iteration import pursue
from polyframe.simulation.dilution_line.starting_point import across_valley, two_phases
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.estimators import ising
from polyframe.simulation.kernel.ranges import check_box
from polyframe.simulation.multicanonical.windows import Walker
from polyframe.simulation.reweighting.conditions import Critical
from polyframe.simulation.tasks import base, forecast, inheritance

PRECISION = 1e-3
# The search is first made in a box of about this many particles, if that is much cheaper.
SCOUT_PARTICLES = 300
# A box's cost, for the same error in Tc, grows about as this power of its volume.
COST_EXPONENT = 0.7
# A smaller box is worth searching first if it is this many times smaller, and gets this share of a fixed budget.
SCOUT_RATIO, SCOUT_SHARE = 2.3, 0.25
# An unbiased sampler starts this much warmer than the guess, since it cannot cross a deep valley.
UNBIASED_WARMTH = 1.05
# p(M) may lie this far from Ising's, beyond three standard errors, before the box is called too small.
WORST_GAP = 0.06


@attrs.frozen(kw_only=True)
class CriticalPoint(base.SimulationTask):
    """The gas-liquid critical point, found in each of `volumes` (default: the sampler's) and extrapolated.

    `precision` (default 0.001) is the relative error of each volume's temperature, and a tenth of its density's.
    """

    volumes: tuple[float, ...] | None = attrs.field(
        default=None, converter=base.optional_tuple, validator=base.each_within(1, 1e7)
    )

    def check(self, parts: Parts) -> None:
        base.check_condenses(parts)
        grid = base.grid_of(parts)
        for volume in self.volumes or (parts.sampler.volume,):
            try:
                base.check_fluid(parts.potential, grid, volume)
            except InputError as error:
                raise (
                    InputError(str(error).replace("sampler.volume", "volumes")) if self.volumes else error
                ) from None

    def _forecast(self, parts: Parts) -> Forecast:
        system, volumes = System.of(parts), self.volumes or (parts.sampler.volume,)
        ratio, trials = PRECISION / (self.precision or PRECISION), self.trials and self.trials / len(volumes)
        return Forecast.of_all(
            [
                forecast.of_two_phases(system.in_volume(volume), critical=ratio, trials=trials)
                for volume in volumes
            ]
        )

    def run(self, context: Context) -> CriticalPointResult:
        volumes = np.sort(self.volumes or (context.sampler.volume,)).astype(float)
        shares = volumes**COST_EXPONENT / np.sum(volumes**COST_EXPONENT)
        tasks = [
            SharpCriticalBox(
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
        boxes: list[BoxCriticalPoint] = [context.result(task) for task in tasks]
        estimates = tuple(box.estimate for box in boxes)
        warnings = [f"V = {box.estimate.volume:g}: {warning}" for box in boxes for warning in box.warnings]
        if len(boxes) == 1:
            warnings.append(
                "one volume gives that box's apparent critical point. Give `volumes` to extrapolate"
            )
        return CriticalPointResult(
            **_extrapolated(estimates, len(base.grid_of(context).share) > 1),  # type: ignore[arg-type]
            estimates=estimates,
            warnings=(*warnings, *base.fluid_warnings(context)),
            trials=sum(box.trials for box in boxes),
            cpu_seconds=context.cpu_seconds + sum(box.cpu_seconds for box in boxes),
        )


@attrs.frozen(kw_only=True)
class BoxCriticalPoint(Result):
    """`start` has the windows of the two sides of p(m), which link the phases for any task that sets out here."""

    estimate: VolumeEstimate
    start: Start = bulk_field()
    trials: int
    cpu_seconds: float


@attrs.frozen(kw_only=True)
class CriticalBox(base.SimulationTask):
    """The apparent critical point in the sampler's volume, which other tasks share for its temperature."""

    def run(self, context: Context) -> BoxCriticalPoint:
        system = System.of(context)
        campaign, point = critical_search(context, system, self.precision or PRECISION, self._budget)
        return _of_box(system, campaign, point, context.cpu_seconds)


@attrs.frozen(kw_only=True)
class SharpCriticalBox(base.SimulationTask):
    """The same, run on until its density is precise too, which in a sticky fluid takes several times as long.

    It also runs on to a precision beyond the default, so that it still shares its start with other tasks.
    """

    def run(self, context: Context) -> BoxCriticalPoint:
        system, precision = System.of(context), self.precision or PRECISION
        first = CriticalBox(trials=self.trials, precision=precision if precision > PRECISION else None)
        box: BoxCriticalPoint = context.result(first)
        found = box.estimate
        errors = (found.temperature_err or 0) / found.temperature, (found.n_err or 0) / found.n
        if self.trials or max(errors[0], errors[1] / CRITICAL_DENSITY_LEEWAY) <= precision:
            return box
        start = inheritance.in_basis(box.start, system.basis)
        point = Point(goal=Critical(sharp_density=True), position=start.position, precision=precision)
        campaign = Campaign(windows=start.windows, trials=box.trials)
        campaign = pursue(context, system, campaign, [point], self._budget)
        seconds = box.cpu_seconds + context.cpu_seconds
        if failure := campaign.points[0].failure:
            # A metastable fluid may outlast the shorter run, and not this one.
            warning = f"the errors are larger than `precision` asks for, since in a longer run {failure}"
            return attrs.evolve(
                box, warnings=(*box.warnings, warning), trials=campaign.trials, cpu_seconds=seconds
            )
        return _of_box(system, campaign, campaign.points[0], seconds)


def _of_box(system: System, campaign: Campaign, point: Point, cpu_seconds: float) -> BoxCriticalPoint:
    measurement = point.measurement
    assert measurement is not None
    order = measurement.curve("p_order")
    estimate = VolumeEstimate(
        **measurement.pairs("temperature", "mixing"),
        **measurement.pairs("n", "eta", of="0."),
        volume=system.volume,
        order_parameter=order,
        ising=Curve(x=order.x, value=ising.density(order.x)),
        diagnostics=measurement.diagnostics,
    )
    return BoxCriticalPoint(
        estimate=estimate,
        start=_last_windows(campaign, point),
        warnings=point.warnings + _misfit(order),
        trials=campaign.trials,
        cpu_seconds=cpu_seconds,
    )


def critical_search(
    context: Context, system: System, precision: float | None, budget: float
) -> tuple[Campaign, Point]:
    """The critical point, with no guess from the user. With no `precision` it is only found."""
    guess = system.guess
    assert guess is not None
    # An earlier revision may have been searching in a smaller box, whose samples say nothing of this one.
    starts = inheritance.inherited_starts(context, system, 2) if precision else []
    starts = [
        start for start in starts if (start.position.cut or 0) > guess[1] * system.volume / SCOUT_RATIO**0.7
    ]
    scout = _scout(system, guess[1])
    if starts:
        start = inheritance.worth_keeping(starts)[-1]
        trials = inheritance.trials_behind([start], budget)
    elif scout is None:
        temperature = guess[0] * (1 if system.sampler.biased else UNBIASED_WARMTH)
        start, _, trials = across_valley(context, system, temperature, guess[1], budget)
    else:
        campaign, point = critical_search(context, scout, None, SCOUT_SHARE * budget)
        start, trials = _scaled_up(campaign, point, scout, system), campaign.trials
    point = Point(goal=Critical(), position=start.position, precision=precision)
    campaign = pursue(context, system, Campaign(windows=start.windows, trials=trials), [point], budget)
    if failure := campaign.points[0].failure:
        raise ConvergenceError(f"No critical point was found in V = {system.volume:g}: {failure}.")
    return campaign, campaign.points[0]


def _scout(system: System, density: float) -> System | None:
    volume = SCOUT_PARTICLES / density
    while volume < system.volume / SCOUT_RATIO:
        try:
            check_box(system.potential, system.basis.grid, volume)
        except InputError:
            volume *= 1.1
        else:
            return system.in_volume(volume)
    return None


def _scaled_up(campaign: Campaign, point: Point, scout: System, system: System) -> Start:
    """Windows in the full box, from the critical ones of a smaller. p(m) keeps its shape, and the chains slow down."""
    windows, ratio = [campaign.windows[k] for k in point.position.windows], system.volume / scout.volume
    middle, half = (windows[1].centre + windows[0].centre) / 2, (windows[1].centre - windows[0].centre) / 2
    half *= ratio**ising.WIDTH_EXPONENT
    peaks = np.array([(middle * ratio + side * half, half / 2) for side in (-1, 1)])
    sweeps = windows[1].memory / windows[1].sweep * ratio**ising.SLOWING_EXPONENT
    return two_phases(
        system.basis, point.position.fields, peaks, [Walker(plan=w.walker.plan) for w in windows], sweeps
    )


def _last_windows(campaign: Campaign, point: Point) -> Start:
    windows = [
        attrs.evolve(campaign.windows[k], origins=(0,) * phase)
        for phase, k in enumerate(point.position.windows)
    ]
    return Start(windows=tuple(windows), position=attrs.evolve(point.position, windows=(0, 1)))


def _attempt(context: Context, task: SharpCriticalBox) -> str:
    try:
        context.result(task)
    except ConvergenceError as error:
        return str(error)
    return ""


def _extrapolated(estimates: tuple[VolumeEstimate, ...], polydisperse: bool) -> dict[str, float]:
    """A box's composition is off as its density is, and on a dilution line that moves its temperature too."""
    sides = np.array([estimate.volume for estimate in estimates]) ** (1 / 3)
    exponents = {
        "temperature": [ising.TEMPERATURE_EXPONENT, *[ising.DENSITY_EXPONENT] * polydisperse],
        "n": [ising.DENSITY_EXPONENT],
        "eta": [ising.DENSITY_EXPONENT],
    }
    fields: dict[str, float] = {}
    for name, powers in exponents.items():
        values, errors = np.array([(getattr(one, name), getattr(one, f"{name}_err")) for one in estimates]).T
        best = (
            ising.infinite_size(sides, values, errors, *powers) if len(sides) > 1 else (values[0], errors[0])
        )
        fields |= {name: float(best[0]), f"{name}_err": float(best[1])}
    return fields


def _misfit(order: Curve) -> tuple[str, ...]:
    assert order.value_err is not None
    if np.max(np.abs(order.value - ising.density(order.x)) - 3 * order.value_err) < WORST_GAP:
        return ()
    return ("the order parameter's distribution fits Ising's poorly, so the box may be too small",)
