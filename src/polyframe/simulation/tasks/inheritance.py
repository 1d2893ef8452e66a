"""Carrying on from what an earlier revision of the method, or an earlier attempt, left of a task."""

from collections.abc import Sequence
from typing import Any, cast

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Record
from polyframe.core.results import CloudPoint, Split
from polyframe.core.task import Context, EngineContext
from polyframe.simulation.dilution_line.assessment import assess
from polyframe.simulation.dilution_line.campaign import Campaign, Point, Position, Start
from polyframe.simulation.ensemble.chemical_potential import Basis, Fields
from polyframe.simulation.ensemble.size_classes import SizeClasses
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.multicanonical.windows import Window
from polyframe.simulation.reweighting.samples import Pool

MOST_INHERITED = 0.6


@attrs.frozen(kw_only=True)
class Finished(Record):
    """Points or states that are kept as they are, with what was said of them."""

    answers: tuple[CloudPoint | Split, ...]
    warnings: tuple[str, ...] = ()


def inherited_starts(context: Context, system: System, phases: int) -> list[Start]:
    """The searches for so many phases that were under way, in the order in which they were begun."""
    values = cast(EngineContext, context)._inherited()
    starts = [value for value in values if isinstance(value, Start)]
    for campaign in (value for value in values if isinstance(value, Campaign) and value.points):
        starts.append(Start(windows=campaign.windows, position=campaign.points[0].position))
    return [in_basis(start, system.basis) for start in starts if len(start.position.windows) == phases]


def finished(context: Context, answers: str) -> Finished:
    """What needs no more work. `answers` is the field of the task's result that holds its points or states."""
    engine = cast(EngineContext, context)
    parts = [value for value in engine._inherited() if isinstance(value, Finished)]
    if (earlier := engine._earlier_result()) is not None:
        parts.append(Finished(answers=getattr(earlier, answers), warnings=earlier.warnings))
    return Finished(
        answers=tuple(answer for part in parts for answer in part.answers),
        warnings=tuple(warning for part in parts for warning in part.warnings),
    )


def in_basis(start: Start, basis: Basis) -> Start:
    """The start with zeros for the terms of μ(σ) that were not stored, and with no trials owed."""

    def padded(values: Any, size: int) -> Any:
        return np.pad(values, (0, size - len(values)))

    def whole(fields: Fields) -> Fields:
        coefficients, binwise = (
            padded(fields.coefficients, basis.size),
            padded(fields.binwise, basis.grid.bins),
        )
        return Fields(beta=fields.beta, coefficients=coefficients, binwise=binwise)

    def idle(window: Window) -> Window:
        chains = tuple(attrs.evolve(chain, warm_up=0, owed=0) for chain in window.chains)
        return attrs.evolve(
            window, fields=whole(window.fields), boost=padded(window.boost, basis.grid.bins), chains=chains
        )

    return Start(
        windows=tuple(map(idle, start.windows)),
        position=attrs.evolve(start.position, fields=whole(start.position.fields)),
    )


def trials_behind(starts: Sequence[Start], budget: float) -> int:
    """What these samples count for against a budget. Some is always left, since new windows must be laid."""
    return int(
        min(sum(window.trials for start in starts for window in start.windows), MOST_INHERITED * budget)
    )


def worth_keeping(starts: Sequence[Start]) -> list[Start]:
    """Those with samples or, if there are none, the walkers that had come furthest."""
    return [start for start in starts if any(window.kept for window in start.windows)] or list(starts[-1:])


def from_nearest(
    system: System, campaign: Campaign, positions: Sequence[Position], points: Sequence[Point]
) -> list[Point]:
    """The points, each setting out from that position which is nearest to its goal, if that is not far."""
    positions = [one for one in positions if all(campaign.windows[k].kept for k in one.windows)]
    if not positions:
        return list(points)
    pool, classes = Pool.of(system.basis, system.volume, campaign.windows), SizeClasses.of(system.basis)

    def distance(point: Point) -> float:
        try:
            solution = assess(pool, classes, point).solution
        except ConvergenceError:
            return np.inf
        return (
            np.inf if solution.far else solution.trial.problem.distance(solution.trial.shift + solution.leap)
        )

    moved = []
    for point in points:
        choices = [attrs.evolve(point, position=position, follows=None) for position in positions]
        distances = [distance(choice) for choice in choices]
        moved.append(choices[int(np.argmin(distances))] if min(distances) < np.inf else point)
    return moved
