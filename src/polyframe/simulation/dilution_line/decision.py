"""The one choice of the loop: to move a point's windows, to extend them, or to stop."""

import math
from enum import Enum

import attrs

from polyframe.simulation.policy import POLICY, Policy


class Action(Enum):
    MOVE = "lay new windows at the best estimate of the goal"
    EXTEND = "sample the same windows for longer"
    STOP = "report the values"
    ONE_PHASE = "give up: there are no two phases"
    LEVEL = "give up: the temperature does not fix the point"
    UNSETTLED = "give up: the search does not end"
    OUT_OF_TRIALS = "give up: the budget is spent"


@attrs.frozen(kw_only=True)
class Status:
    """What the samples so far say of a point.

    It is `reached` if they meet its goal by reweighting, and `offset` is the distance from its windows to the best
    estimate, of which `noise` could be chance. They `suit` that estimate if their walls and boosts do, and it is
    `starved` if their bias wastes samples. `independent` counts the samples of its least sampled phase, `own` those of
    its shortest window, and `need` is its largest variance over the one asked for. The errors are `trusted` if the
    windows that matter are long enough, and those have `mixed` if they agree with each other. `kurtosis` is a lower
    bound on that of p(m), for a goal that wants two distinct phases and that cooling will not bring nearer. `leverage`
    is that of a point above Tc, where the cloud curve may be level. The point is `subcritical` if it is known to have
    two phases, `saturated` if longer runs could not be stored, and `last` if no trials are left.
    """

    reached: bool = True
    offset: float = 0.0
    noise: float = 0.0
    suit: bool = True
    starved: bool = False
    independent: float = 0.0
    own: float = 0.0
    need: float | None = None
    trusted: bool = True
    mixed: bool = True
    kurtosis: float = 1.0
    leverage: float = 0.0
    moves: int = 0
    rounds: int = 0
    subcritical: bool = False
    saturated: bool = False
    last: bool = False

    def slack(self, policy: Policy = POLICY) -> float:
        """How far off centre a window may stay. At a distance d, a share d² of its coming samples is wasted."""
        if self.need is None or math.isinf(self.need):
            return policy.off_centre
        coming = self.own * (min(self.need * policy.overshoot, policy.growth) - 1)
        return min(policy.off_centre, math.sqrt(policy.new_window / max(coming, 1)))


def decide(status: Status, policy: Policy = POLICY) -> Action:
    """With no `need`, the point is only to be found."""
    if status.kurtosis > (policy.distinct(status.subcritical) if status.reached else policy.one_phase):
        return Action.ONE_PHASE
    found = status.reached and status.suit
    if status.last:
        enough = status.need is None or status.independent >= policy.scant * policy.mature_samples
        return Action.STOP if found and enough else Action.OUT_OF_TRIALS
    if status.need is None and status.reached:
        return Action.STOP
    need, mature = status.need or 0.0, status.trusted and status.independent >= policy.mature_samples
    if found and mature and (need <= 1 or status.saturated):
        return Action.STOP
    if status.leverage > policy.largest_leverage and status.independent >= policy.fine_samples:
        return Action.LEVEL
    if status.moves >= policy.most_moves or status.rounds >= policy.most_rounds:
        return Action.UNSETTLED
    # A new window must first be warmed up, which a small top-up would not repay.
    topping_up = mature and need * policy.overshoot < 2
    if status.starved and not topping_up:
        return Action.MOVE
    if status.suit and status.offset < policy.significant * status.noise:
        return Action.EXTEND
    slack = policy.reach if topping_up else status.slack(policy)
    return Action.EXTEND if found and status.offset < slack else Action.MOVE
