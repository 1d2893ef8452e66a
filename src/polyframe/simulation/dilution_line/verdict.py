"""What the samples so far say of one point. It changes nothing, so a round's points are judged side by side."""

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.simulation import diagnostics
from polyframe.simulation.dilution_line import placement
from polyframe.simulation.dilution_line.allocation import Allocation
from polyframe.simulation.dilution_line.assessment import Assessment, assess, holds_lightest
from polyframe.simulation.dilution_line.campaign import Campaign, Point
from polyframe.simulation.dilution_line.conclusion import concluded
from polyframe.simulation.dilution_line.decision import Action, Status, decide
from polyframe.simulation.dilution_line.error_budget import ErrorBudget, error_budget
from polyframe.simulation.dilution_line.placement import Site
from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting.conditions import Coexistence
from polyframe.simulation.reweighting.samples import Pool

# After so many moves that overshoot, it is no chance.
MOST_OVERSHOOTS = 3
# A move that raises β by more than this share is cooling, and may yet part two phases that are one now.
COOLING = 1e-3
FAILURES = {
    Action.ONE_PHASE: diagnostics.TOO_CLOSE,
    Action.LEVEL: diagnostics.LEVEL,
    Action.OUT_OF_TRIALS: diagnostics.OUT_OF_TRIALS,
}


@attrs.frozen(eq=False)
class Verdict:
    """A `point`, measured if its `action` is to stop, with the `sites` where its phases would best be sampled.

    It has no `errors` while it is far from its goal.
    """

    point: Point
    action: Action
    status: Status
    assessment: Assessment
    sites: list[Site]
    errors: ErrorBudget | None


@attrs.frozen(eq=False)
class Judge:
    """With `spending`, no precision is enough, and in the `last` round no trials are left."""

    system: System
    campaign: Campaign
    pool: Pool
    classes: SizeClasses
    allocation: Allocation
    spending: bool
    last: bool

    def verdict(self, point: Point) -> Verdict | Point:
        """The verdict, or the point with its failure."""
        try:
            return self._verdict(point)
        except ConvergenceError as error:
            return attrs.evolve(point, failure=str(error))

    def _verdict(self, point: Point) -> Verdict:
        pool, classes = self.pool, self.classes
        assessment = assess(pool, classes, point, POLICY.last_reach if self.last else POLICY.reach)
        if assessment.solution.reached:
            point = attrs.evolve(point, classes=placement.heavy_classes(classes, point, assessment))
        sites = placement.sites(pool, classes, point, assessment)
        errors = None if assessment.solution.far else error_budget(point, assessment)
        status = self._status(point, assessment, sites, errors)
        action = decide(status)
        if action not in (Action.MOVE, Action.EXTEND, Action.STOP):
            raise ConvergenceError(self.failure(point, action))
        if action is Action.STOP:
            point = concluded(self.system, pool, point, assessment, status)
        return Verdict(point, action, status, assessment, sites, errors)

    def _status(
        self, point: Point, assessment: Assessment, sites: list[Site], errors: ErrorBudget | None
    ) -> Status:
        solution, own = assessment.solution, [self.pool.windows[k] for k in point.position.windows]
        cooling = solution.fields.beta > solution.trial.fields.beta * (1 + COOLING) and not solution.reached
        kurtosis = 1.0
        # A noisy move can overshoot into one phase, and the next then leads back.
        sure = solution.reached or point.overshoots >= MOST_OVERSHOOTS
        if isinstance(point.goal, Coexistence) and sure and not cooling:
            kurtosis = errors.least_kurtosis if errors and solution.reached else assessment.kurtosis
        status = Status(
            reached=assessment.reached,
            offset=max(float(site.distances([window])[0]) for site, window in zip(sites, own, strict=True)),
            noise=errors.largest_noise if errors else 0.0,
            suit=all(map(Site.suits, sites, own)) and holds_lightest(point, assessment),
            starved=any(map(Site.starved_by, sites, own)),
            independent=float(assessment.vouched(own).min()),
            need=None if point.precision is None or (errors and errors.beyond_cloud) else np.inf,
            kurtosis=kurtosis,
            leverage=assessment.leverage if point.above_tc else 0.0,
            moves=point.moves,
            rounds=self.campaign.rounds,
            subcritical=point.subcritical,
            last=self.last,
        )
        if errors is None or errors.shares is None or status.need is None:
            return status
        worst = errors.shares[errors.shares.sum(axis=1).argmax()]
        spanned = self.valley_near(point, sites) or not point.spans_valley
        long = all(assessment.independent >= assessment.samples_needed(self.system, own))
        short = self.allocation.too_short(point, errors.shares)
        unmixed = self.allocation.discordant(errors.shares, self.pool.discord)
        short += [k for k in unmixed if self.pool.windows[k].independent < POLICY.most_discordant]
        return attrs.evolve(
            status,
            need=np.inf if self.spending else float(worst.sum()),
            own=min(window.independent for window in own),
            trusted=long and spanned and not short,
            mixed=not unmixed,
            saturated=self.allocation.saturated(worst),
        )

    def valley_near(self, point: Point, sites: list[Site]) -> bool:
        first = [self.pool.windows[k] for k in point.valley[:1]]
        return bool(first) and all(site.distances(first)[0] < POLICY.reach for site in sites)

    def failure(self, point: Point, action: Action) -> str:
        if action is not Action.UNSETTLED:
            return FAILURES[action]
        temperature = point.position.fields.temperature
        inside = point.goal.phases == 1 and self.system.may_split(temperature)
        return (
            f"not converged: the search for μ(σ) did not settle in {self.campaign.trials:.2g} trials, near "
            f"T = {temperature:.4g}" + (f". {diagnostics.INSIDE}" if inside else "")
        )
