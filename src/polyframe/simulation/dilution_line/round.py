"""One round's plan: the action that each point takes, and what it then asks of the windows."""

from functools import partial

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.core.task import EngineContext
from polyframe.simulation import diagnostics
from polyframe.simulation.dilution_line import placement
from polyframe.simulation.dilution_line.allocation import Allocation
from polyframe.simulation.dilution_line.assessment import Assessment
from polyframe.simulation.dilution_line.campaign import Campaign, Point, Position
from polyframe.simulation.dilution_line.decision import Action
from polyframe.simulation.dilution_line.error_budget import ErrorBudget
from polyframe.simulation.dilution_line.placement import Site
from polyframe.simulation.dilution_line.verdict import MOST_OVERSHOOTS, Judge, Verdict
from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting.conditions import Coexistence, OnePhase
from polyframe.simulation.reweighting.samples import Pool

# A phase this many standard deviations from its density has run away.
RUNAWAY = 4.0


@attrs.frozen(eq=False)
class Standing:
    """What is known of a point that is near its goal, with the independent samples `needed` by each phase."""

    assessment: Assessment
    sites: list[Site]
    errors: ErrorBudget
    needed: Array

    @property
    def noisy(self) -> bool:
        return self.errors.largest_noise > POLICY.tolerable_noise


class Round:
    """`decide` settles each point, lays its new `windows`, and gives the trials that every window is to make.

    Afterwards it is `measuring` if a point has asked for precision, and `centred` if none may still have to move.
    """

    def __init__(self, system: System, campaign: Campaign, *, spending: bool, last: bool) -> None:
        self._system, self._campaign, self._spending, self._last = system, campaign, spending, last
        self._pool = Pool.of(system.basis, system.volume, campaign.windows)
        self.windows = list(campaign.windows)
        self._allocation = Allocation(
            self.windows, len(self.windows), campaign.points, system.sampler.replicas
        )
        self._judge = Judge(
            system, campaign, self._pool, SizeClasses.of(system.basis), self._allocation, spending, last
        )
        self._near: dict[int, Standing] = {}
        self._mended, self.measuring, self.centred = False, False, True

    def decide(self, context: EngineContext) -> tuple[tuple[Point, ...], Array]:
        """A point that follows another is taken up, from that one's position, once that is near its goal."""
        points = list(self._campaign.points)
        turn = [k for k, point in enumerate(points) if point.follows is None]
        while turn:
            before = {k: points[k] for k in turn}
            self._take(context, points, turn)
            passing = {
                k: self._handed_on(before[k].position, points[k])
                for k in turn
                if k in self._near or points[k].ended
            }
            turn = []
            for k, point in enumerate(points):
                if point.follows in passing:
                    points[k] = attrs.evolve(point, position=passing[point.follows], follows=None)
                    turn.append(k)
        self._lengthen(points, dict(sorted(self._near.items())))
        in_use = {k for point in points if not point.ended for k in point.position.windows}
        return tuple(points), self._allocation.trials(in_use)

    def _handed_on(self, position: Position, point: Point) -> Position:
        """A point that has failed, or has had to go back, hands on a place where both phases were sampled."""
        lost = any(self.windows[k].failure for k in position.windows)
        return (lost and self._last_held(point)) or position

    def _take(self, context: EngineContext, points: list[Point], turn: list[int]) -> None:
        """Replace each of these points by itself after its next action."""
        solvable = {}
        for k in (k for k in turn if not points[k].ended):
            try:
                point = self._backed_out(points[k])
                if (mended := self._with_gaps_mended(point)) is None:
                    solvable[k] = point
                else:
                    points[k] = attrs.evolve(mended, moves=point.moves + 1)
            except ConvergenceError as error:
                points[k] = attrs.evolve(points[k], failure=str(error))
        verdicts = context._side_by_side([partial(self._judge.verdict, point) for point in solvable.values()])
        for k, verdict in zip(solvable, verdicts, strict=True):
            if isinstance(verdict, Point):
                points[k] = verdict
                continue
            points[k] = point = self._after(verdict, slid=self._slid(points[k].position))
            if not point.ended:
                self._allocation.begin(point)
            if verdict.errors and not point.ended:
                own = [self.windows[w] for w in point.position.windows]
                needed = verdict.assessment.samples_needed(self._system, own)
                self._near[k] = Standing(verdict.assessment, verdict.sites, verdict.errors, needed)

    def _slid(self, position: Position) -> bool:
        return any(self.windows[k].failure == diagnostics.SLID for k in position.windows)

    def _last_held(self, point: Point) -> Position | None:
        """A phase can slide so slowly that the point has moved on before it shows."""
        return next((position for position in reversed(point.trail) if not self._slid(position)), None)

    def _backed_out(self, point: Point) -> Point:
        if any(self.windows[k].failure for k in point.valley):
            # Its phases can still be weighed the way that it came.
            point = attrs.evolve(point, valley=(), spans_valley=False, may_span=False)
        held = self._last_held(point)
        if self._slid(point.position) and held and point.retreats < POLICY.most_retreats:
            point = attrs.evolve(point, position=held, retreats=point.retreats + 1)
        return point

    def _after(self, verdict: Verdict, *, slid: bool) -> Point:
        point, assessment, moving = verdict.point, verdict.assessment, verdict.action is Action.MOVE
        self.centred &= not moving and verdict.status.independent >= POLICY.mature_samples
        if moving:
            trail, retreats = (*point.trail, point.position), max(point.retreats - (not slid), 0)
            point = attrs.evolve(point, trail=trail, retreats=retreats)
        if moving or assessment.solution.reached:
            position = attrs.evolve(point.position, fields=assessment.solution.fields, cut=assessment.cut)
            point = attrs.evolve(point, position=position)
        return self._moved(point, assessment, verdict.sites, verdict.status.slack()) if moving else point

    def _with_gaps_mended(self, point: Point) -> Point | None:
        """None if the weights of a point's windows are known relative to each other, and so it can be solved."""
        pool, own = self._pool, point.position.windows
        failures = {pool.windows[k].failure for k in own} - {None}
        clusters = {pool.cluster[k] for k in (*own, *point.valley)}
        if failures - {diagnostics.OVERBOOSTED}:
            raise ConvergenceError(min(filter(None, failures)))
        if len(clusters) == 1 and clusters.pop() >= 0:
            return None
        if self._last or point.moves >= POLICY.most_moves:
            raise ConvergenceError(
                self._judge.failure(point, Action.OUT_OF_TRIALS if self._last else Action.UNSETTLED)
            )
        if failures:
            own = tuple(placement.retreat(self.windows, k) if pool.windows[k].failure else k for k in own)
            return attrs.evolve(point, position=attrs.evolve(point.position, windows=own))
        if not self._mended:
            before, short = len(self.windows), placement.mend(self._system, pool, self.windows)
            for k in short:
                self._allocation.want(k, 2 * pool.windows[k].independent)
            self._mended = bool(short) or len(self.windows) > before
        if not self._mended:
            causes = [window.failure for window in pool.windows if window.failure]
            raise ConvergenceError(causes[-1] if causes else self._judge.failure(point, Action.UNSETTLED))
        return point

    def _moved(self, point: Point, assessment: Assessment, sites: list[Site], slack: float) -> Point:
        solution, own, swings = assessment.solution, point.position.windows, point.swings
        old = np.column_stack([[self.windows[k].centre for k in own], assessment.peaks[:, 1]])
        if isinstance(point.goal, OnePhase) and point.goal.density and not solution.reached:
            gap = (old[0, 0] - point.goal.density * self._system.volume) / (old[0, 1] + 1)
            if abs(gap) > RUNAWAY and gap * swings <= 0:
                swings = int(np.sign(gap)) * (abs(swings) + 1)
            if abs(swings) >= MOST_OVERSHOOTS and self._system.may_split(point.position.fields.temperature):
                return attrs.evolve(point, failure=diagnostics.SWINGS)
        merged = isinstance(point.goal, Coexistence) and assessment.kurtosis > POLICY.one_phase
        own = tuple(
            placement.move(self.windows, k, site, old, slack) for k, site in zip(own, sites, strict=True)
        )
        return attrs.evolve(
            point,
            position=attrs.evolve(point.position, windows=own),
            moves=point.moves + 1,
            near_moves=0 if solution.far else point.near_moves + (not solution.reached),
            swings=swings,
            overshoots=point.overshoots + int(merged),
        )

    def _lengthen(self, points: list[Point], near: dict[int, Standing]) -> None:
        """Ask for what the points that are `near` their goals need next. Precision comes last, as what each window is
        worth is known only once all points are found and linked. A budget must also be left for finding them."""
        allocation = self._allocation
        sought = [k for k, point in enumerate(points) if not (point.ended or point.done)]
        patient = self._spending or self._campaign.rounds < POLICY.patient_rounds
        found = {k: one for k, one in near.items() if one.errors.shares is not None}
        if patient and set(sought) - set(found):
            found = {}
        for k, one in near.items():
            allocation.replace(points[k], one.sites)
            if one.assessment.solution.reached and points[k].precision and not one.noisy:
                allocation.mature(points[k], one.assessment, np.minimum(one.needed, POLICY.mature_samples))
        laid = len(self.windows)
        for k, one in found.items():
            points[k] = self._linked(points[k], one)
        if len(self.windows) > laid:
            return
        for k, one in near.items():
            if one.noisy:
                allocation.aim(points[k], one.errors.noise / POLICY.tolerable_noise**2, 1 / 2)
            elif k in found and not (patient and any(near[other].noisy for other in sought)):
                points[k] = self._refined(points[k], one)

    def _linked(self, point: Point, standing: Standing) -> Point:
        """The point with windows across its valley or down to an empty box, if it needs them or they would pay."""
        allocation, position = self._allocation, point.position
        assessment, errors = standing.assessment, standing.errors
        (gas, gas_width), (liquid, liquid_width) = assessment.peaks[[0, -1]]
        free = point.may_span and not point.valley and self._system.sampler.biased
        if (point.spans_valley and not self._judge.valley_near(point, standing.sites)) or (
            free and allocation.worth_crossing(point, assessment, errors)
        ):
            between = gas + gas_width / 2, liquid - liquid_width / 2
            valley = placement.span(self._system, self.windows, position.windows, position.fields, between)
            return attrs.evolve(point, valley=valley)
        may_empty = not standing.noisy and self._may_empty(point, assessment)
        if may_empty and allocation.worth_emptying(point, assessment, errors):
            tiles = placement.empty(
                self._system, self.windows, position.windows[0], position.fields, gas_width
            )
            for k in tiles:
                allocation.want(k, POLICY.emptiest_samples if k == tiles[0] else POLICY.mature_samples)
            return attrs.evolve(point, emptied=True)
        return point

    def _refined(self, point: Point, standing: Standing) -> Point:
        allocation, assessment, shares = self._allocation, standing.assessment, standing.errors.shares
        assert shares is not None
        need = float(shares.sum(axis=1).max())
        if need > 1 or self._spending:
            allocation.aim(point, shares, 0 if self._spending else 1 / POLICY.overshoot)
            self.measuring = True
        allocation.mature(point, assessment, standing.needed)
        allocation.trust(point, shares, self._pool.discord)
        return attrs.evolve(point, done=min(1 / max(need, 1), *(assessment.independent / standing.needed)))

    def _may_empty(self, point: Point, assessment: Assessment) -> bool:
        """A liquid is never linked to an empty box, as the gas on the way would be taken for a part of it."""
        system, temperature = self._system, point.position.fields.temperature
        liquid = system.is_liquid(temperature, assessment.peaks[0, 0] / system.volume)
        return system.sampler.biased and not (point.emptied or self._spending or liquid)
