"""Independent configurations of a phase that has been measured."""

from collections.abc import Sequence

import attrs

from polyframe.core.results import Snapshot
from polyframe.core.task import Context
from polyframe.simulation.dilution_line.campaign import Campaign, Point
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.multicanonical.jobs import Job, photograph
from polyframe.simulation.multicanonical.windows import first_chain, walls
from polyframe.simulation.policy import POLICY


def snapshots(
    context: Context, system: System, campaign: Campaign, point: Point, phase: int, count: int, budget: float
) -> tuple[tuple[Snapshot, ...], int]:
    """Configurations a memory apart, or as far apart as the budget allows, and the trials that they took."""
    position, taken, trials = point.position, tuple[Snapshot, ...](), 0
    window = campaign.windows[position.windows[phase]]
    bias, walker = window.bias, window.walker
    if bias is not None and position.cut is not None:
        bias = (
            walls(max(bias.first, position.cut), bias.last)
            if phase
            else walls(0, min(bias.last, position.cut) - 1)
        )
    lag = first_chain(walker, POLICY.reach).lag
    interval = max(int(min(window.memory, budget / (count + lag))), 1)
    while len(taken) < count:
        context.progress(len(taken) / count, "taking snapshots")
        job = Job(
            system=system,
            fields=position.fields,
            bias=bias,
            walker=walker,
            seed=context.seed(),
            interval=interval,
        )
        batch = min(count - len(taken), max(int(POLICY.longest_job // interval), 1))
        job = attrs.evolve(job, count=batch, warm_up=0 if taken else int(lag * interval))
        (leg,) = context.map(photograph, [job])
        walker, taken, trials = leg.walker, taken + leg.snapshots, trials + job.trials
    return taken, trials


def of_both_phases(
    context: Context, system: System, campaign: Campaign, points: Sequence[Point], count: int, budget: float
) -> tuple[list[list[tuple[Snapshot, ...]]], int]:
    """Snapshots by point and by phase, and the trials that they took."""
    if not count:
        return [[(), ()] for _ in points], 0

    def take(branch: Context, k: int) -> tuple[tuple[Snapshot, ...], int]:
        return snapshots(branch, system, campaign, points[k // 2], k % 2, count, budget / (2 * len(points)))

    taken = context.each(take, range(2 * len(points)))
    return [[taken[2 * k][0], taken[2 * k + 1][0]] for k in range(len(points))], sum(
        trials for _, trials in taken
    )
