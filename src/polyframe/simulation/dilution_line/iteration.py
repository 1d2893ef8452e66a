"""The one loop: sample; solve each point's goal on all samples so far; then move, extend or stop."""

import math
from collections.abc import Sequence
from functools import partial
from typing import cast

import attrs
import numpy as np

from polyframe.core.task import Context, EngineContext
from polyframe.simulation import diagnostics
from polyframe.simulation.dilution_line.campaign import Campaign, Point
from polyframe.simulation.dilution_line.round import Round
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.multicanonical import schedule
from polyframe.simulation.multicanonical.windows import Window

# A budget is spent once no more than this share of it is left.
SPENT = 0.03


def pursue(
    context: Context, system: System, campaign: Campaign, points: Sequence[Point], budget: float
) -> Campaign:
    """The campaign once each of these points has ended. A finite `budget` of trials in all is spent, unless the
    points are only to be found."""
    start = attrs.evolve(campaign, points=tuple(points), rounds=0)
    end = context.iterate(partial(_step, system, budget), start, lambda now: all(p.ended for p in now.points))
    points = [
        attrs.evolve(p, failure=p.failure and diagnostics.with_shoulder(system, p.failure))
        for p in end.points
    ]
    return attrs.evolve(end, points=tuple(points))


def settle(context: Context, system: System, campaign: Campaign, budget: float) -> Campaign:
    """The campaign once every window has samples enough to be used, or has failed, or the budget is spent."""
    return context.iterate(partial(sample, system, budget), campaign, partial(is_settled, system, budget))


def is_settled(system: System, budget: float, campaign: Campaign) -> bool:
    return not any(window.owed for window in _topped_up(system, campaign, budget))


def _step(system: System, budget: float, context: Context, campaign: Campaign) -> Campaign:
    if is_settled(system, budget, campaign):
        campaign = _planned(context, system, budget, campaign)
        if all(point.ended for point in campaign.points):
            return campaign
    _report(context, campaign, budget)
    return sample(system, budget, context, campaign)


def sample(system: System, budget: float, context: Context, campaign: Campaign) -> Campaign:
    windows, trials = schedule.advanced(context, system, _topped_up(system, campaign, budget))
    return attrs.evolve(campaign, windows=windows, trials=campaign.trials + trials)


def trials_left(campaign: Campaign, budget: float) -> float:
    left = budget - campaign.trials
    if math.isinf(budget):
        return left
    # A margin allows for runs being whole numbers of samples.
    return left - SPENT * budget / 2 if left > SPENT * budget else 0.0


def _topped_up(system: System, campaign: Campaign, budget: float) -> tuple[Window, ...]:
    """The windows, with any that is idle and too short to be used owing more, as far as the budget goes."""
    trials = np.array([0 if window.owed else schedule.shortfall(window) for window in campaign.windows])
    if not trials.any() or not trials_left(campaign, budget):
        return campaign.windows
    windows = schedule.ordered(system, campaign.windows, trials)
    return schedule.within_budget(windows, trials_left(campaign, budget))


def _planned(context: Context, system: System, budget: float, campaign: Campaign) -> Campaign:
    """The campaign with each point decided, and with the trials that its windows are to make next."""
    left = trials_left(campaign, budget)
    if not any(window.kept and not window.failure for window in campaign.windows):
        failure = next((w.failure for w in campaign.windows if w.failure), diagnostics.OUT_OF_TRIALS)
        return attrs.evolve(campaign, points=tuple(attrs.evolve(p, failure=failure) for p in campaign.points))
    plan = Round(system, campaign, spending=math.isfinite(budget), last=not left)
    points, trials = plan.decide(cast(EngineContext, context))
    if math.isfinite(budget) and plan.measuring and 2 * trials.sum() > left:
        # Half is kept back while a point may still have to move, or a short link may prove not to have settled.
        trials *= left / (1 if plan.centred else 2) / max(trials.sum(), 1)
    windows = schedule.within_budget(schedule.ordered(system, plan.windows, trials, len(points)), left)
    return attrs.evolve(campaign, windows=windows, points=points, rounds=campaign.rounds + 1)


def _report(context: Context, campaign: Campaign, budget: float) -> None:
    live = [point for point in campaign.points if not point.ended]
    searching = [point for point in live if not point.done]
    if searching:
        temperature = min(point.position.fields.temperature for point in searching)
        context.progress(None, f"searching, at T = {temperature:.4g}")
    else:
        done = np.mean([1.0 if point.ended else point.done for point in campaign.points])
        context.progress(campaign.trials / budget if math.isfinite(budget) else float(done), "measuring")
