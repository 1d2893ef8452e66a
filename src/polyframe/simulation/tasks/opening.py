"""Where a task on two phases begins: at the critical point, or straight at its own temperature."""

from collections.abc import Sequence

import attrs
import numpy as np

from polyframe.core.results import DiagramPoint
from polyframe.core.task import Context
from polyframe.simulation.dilution_line.campaign import Campaign, Point, Position, Start
from polyframe.simulation.dilution_line.starting_point import across_valley
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.estimators import ising
from polyframe.simulation.policy import POLICY
from polyframe.simulation.tasks import inheritance
from polyframe.simulation.tasks.critical import BoxCriticalPoint, CriticalBox, critical_search

# The share of a fixed budget that goes to the critical point, where it is needed.
CRITICAL_SHARE = 0.4
LANDMARK_PRECISION = 0.005
# Far below Tc the valley is slow to cross, and it is quicker to carry the phases down from a share of it. That share
# rises with the cores' volume fraction at the critical point, since the liquid is then dense from the start.
CRITICAL_FILLING, COLDEST_CROSSING = (0.165, 0.23), (0.87, 1.0)
# A temperature below this share of a nearly critical one is surely below the critical one.
WELL_BELOW = 0.95


@attrs.frozen
class Opening:
    """A first `position`, at the critical temperature `ceiling` or, with none, well below it.

    `others` are positions that an earlier revision had reached. `cpu_seconds` were spent by another task.
    """

    campaign: Campaign
    position: Position
    ceiling: float | None = None
    critical: DiagramPoint | None = None
    warnings: tuple[str, ...] = ()
    cpu_seconds: float = 0.0
    others: tuple[Position, ...] = ()

    def placed(self, system: System, campaign: Campaign, points: Sequence[Point]) -> list[Point]:
        return inheritance.from_nearest(system, campaign, self.others, points)


def open_task(context: Context, system: System, temperature: float | None, trials: float | None) -> Opening:
    """For a task whose highest temperature is this or, with None, is given in units of the critical one."""
    guess, budget = system.guess, trials or float("inf")
    assert guess is not None
    starts, spent = inheritance.worth_keeping(inheritance.inherited_starts(context, system, 2)), 0
    below = temperature is not None and temperature < guess[0]
    if below and starts:
        return _with(starts[:-1], _at(starts[-1], inheritance.trials_behind(starts, budget)), keep=True)
    if below and temperature and system.sampler.biased:
        filling = system.filling(guess[0], guess[1])
        crossing = max(temperature, float(np.interp(filling, CRITICAL_FILLING, COLDEST_CROSSING)) * guess[0])
        start, kurtosis, spent = across_valley(context, system, crossing, guess[1], budget)
        if kurtosis < (POLICY.subcritical if temperature > WELL_BELOW * crossing else ising.KURTOSIS):
            return _at(start, spent)
    if temperature and trials:
        campaign, point = critical_search(context, system, None, budget - spent)
        campaign = attrs.evolve(campaign, trials=campaign.trials + spent)
        return _with(starts, Opening(campaign, point.position, point.position.fields.temperature))
    # Whether a temperature lies above Tc decides which points there are to find.
    task = CriticalBox(
        trials=trials and CRITICAL_SHARE * trials, precision=temperature and LANDMARK_PRECISION
    )
    box: BoxCriticalPoint = context.result(task)
    shared = attrs.fields_dict(DiagramPoint)
    opening = attrs.evolve(
        _at(inheritance.in_basis(box.start, system.basis), spent + box.trials),
        ceiling=box.estimate.temperature,
        critical=DiagramPoint(**{name: getattr(box.estimate, name) for name in shared}),
        warnings=tuple(f"critical point: {warning}" for warning in box.warnings),
        cpu_seconds=box.cpu_seconds,
    )
    return _with(starts, opening)


def _at(start: Start, trials: int) -> Opening:
    return Opening(Campaign(windows=start.windows, trials=trials), start.position)


def _with(starts: Sequence[Start], opening: Opening, *, keep: bool = False) -> Opening:
    """The opening with other starts to choose from, among which it may `keep` its own."""
    campaign, others = opening.campaign, [opening.position] * keep
    for start in starts:
        campaign, position = campaign.with_windows(start.windows, start.position)
        others.append(position)
    return attrs.evolve(opening, campaign=campaign, others=tuple(others))
