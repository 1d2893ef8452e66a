"""The points of a cloud curve, each set to follow the one before it, and the way over the curve's maximum."""

from collections.abc import Sequence
from itertools import pairwise

import attrs

from polyframe.core.task import Context
from polyframe.simulation.diagnostics import TOO_CLOSE
from polyframe.simulation.dilution_line.campaign import Campaign, Point, Position
from polyframe.simulation.dilution_line.iteration import pursue
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.policy import POLICY
from polyframe.simulation.reweighting.conditions import GAS, Coexistence

# Over the top of the cloud curve the density falls by this factor a step, until T/Tc is below `PAST_THE_TOP`.
DILUTION = 0.78
PAST_THE_TOP = 0.99
MOST_DILUTIONS = 25


def cloud_goal(
    liquid: float, *, temperature: float | None = None, density: float | None = None
) -> Coexistence:
    return Coexistence(temperature=temperature, density=density, liquid=liquid, weighted=0 < liquid < 1)


def in_train(points: Sequence[Point], first: int) -> list[Point]:
    """The points, to be numbered from `first`, each following the one before. The middle one may cross the valley."""
    return [
        attrs.evolve(point, follows=first + k - 1 if k else None, may_span=k == len(points) // 2)
        for k, point in enumerate(points)
    ]


@attrs.frozen
class Ridge:
    """Gas cloud points that were found in falling density from the critical point, and why that stopped early."""

    campaign: Campaign
    points: list[Point]
    failure: Point | None = None

    def distinct(self, lowest: float) -> list[Point]:
        """Those above a temperature at which the box tells two phases apart."""
        return [
            point
            for point in self.points
            if point.measurement
            and point.measurement.values["kurtosis"] < POLICY.two_phases
            and _temperature(point) > lowest
        ]


def over_the_top(
    context: Context, system: System, campaign: Campaign, critical: Position, liquid: float, budget: float
) -> Ridge:
    """Steps in temperature cannot pass the curve's maximum, so these are in density."""
    points, position = list[Point](), critical
    density = campaign.windows[critical.windows[GAS]].centre / system.volume
    for _ in range(MOST_DILUTIONS):
        campaign = pursue(
            context,
            system,
            campaign,
            [Point(goal=cloud_goal(liquid, density=density), position=position)],
            budget,
        )
        (point,) = campaign.points
        if point.failure not in (None, TOO_CLOSE):
            return Ridge(campaign, points, point)
        if point.failure is None:
            points.append(point)
            position = point.position
            if _temperature(point) < PAST_THE_TOP * critical.fields.temperature:
                break
        density *= DILUTION
    return Ridge(campaign, points)


def crossings(
    system: System, ridge: Ridge, critical: Position, liquid: float, temperature: float
) -> list[Point]:
    """Points at the densities where the gas branch passes a temperature above Tc: one each side of its top, or none."""
    assert critical.cut is not None
    track = [(critical.cut / system.volume, critical)]
    track += [(point.goal.density, point.position) for point in ridge.points]  # type: ignore[attr-defined]
    found = []
    for (one, first), (other, second) in pairwise(track):
        before, after = first.fields.temperature - temperature, second.fields.temperature - temperature
        if before * after < 0:
            density = one * (other / one) ** (before / (before - after))
            found.append(Point(goal=cloud_goal(liquid, density=density), position=second))
    return found


def _temperature(point: Point) -> float:
    return point.position.fields.temperature
