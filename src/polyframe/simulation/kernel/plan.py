"""Which moves a box tries, how often and how boldly."""

import math

import attrs
import numpy as np

from polyframe.core.records import Array, Integers, Record, array_field
from polyframe.core.sampler import Moves
from polyframe.simulation.ensemble.sizes import SizeGrid

GROUPS = 12
CORE_ENERGY = 5.0


@attrs.frozen(kw_only=True)
class MovePlan(Record):
    """The proposals of a box. They change how fast it samples, and never what.

    Slots are divided into groups of similar size by `group`. A trial picks a group and a move by `shares`
    (groups, 4), in the order displace, resize, insert, delete. It then picks one of the group's particles, or
    for an insertion one of its slots in proportion to `insertion`. A displacement goes up to
    `displacement[group]` along each axis, and a resize up to `jump[group]` slots either way.

    Most exchanges neither insert nor delete a particle where it is so close to another that they repel by
    more than about `core_energy` kT. None means no such rule.
    """

    group: Integers = array_field()
    shares: Array = array_field()
    insertion: Array = array_field()
    displacement: Array = array_field()
    jump: Array = array_field()
    core_energy: float | None = None


def first_plan(grid: SizeGrid, moves: Moves | None) -> MovePlan:
    """A plan that needs no knowledge of the state. Given `moves`, it treats all sizes alike."""
    slots = len(grid.share)
    groups = min(GROUPS, slots) if moves is None else 1
    group = np.arange(slots) * groups // slots
    if moves is None:
        shares, insertion = mix(grid, group, population=300 * grid.share, acceptance=0.05)
    else:
        shares = np.array([[moves.displace, moves.resize, moves.exchange / 2, moves.exchange / 2]])
        insertion = grid.share + 1e-3 / slots
    return MovePlan(
        group=group,
        shares=shares,
        insertion=insertion,
        displacement=np.full(groups, 0.3 * grid.moment(1)),
        jump=np.full(groups, max(slots / 12, 1.0)),
        core_energy=CORE_ENERGY if moves is None else None,
    )


def mix(grid: SizeGrid, group: Integers, population: Array, acceptance: float) -> tuple[Array, Array]:
    """The `shares` and `insertion` for these mean numbers of particles by slot, and acceptance of insertions.

    The rules come from timing how fast the volume fraction moves; see docs/benchmarks.md.
    """
    # A particle gets attention in proportion to its volume, as that is what it does to its surroundings.
    volume = grid.centre**3
    attention = 0.15 + np.minimum(volume * population.sum() / (population @ volume), 20)
    insertion = population * attention
    insertion = insertion / insertion.sum() + 2e-3 / len(group)
    inserts, present = np.bincount(group, insertion), np.bincount(group, population)
    # A trial on an empty group is lost, so one that is seldom occupied needs more of them.
    turns = inserts * (present + 0.5) / (present + 0.1)
    # The harder it is to find a hole, the more of the work falls to local moves, and the fewer deletions it
    # takes to balance the insertions.
    root = math.sqrt(min(max(acceptance, 1e-3), 1.0))
    one_size = grid.lower[0] == grid.upper[-1]
    displace, resize = (0.003 / root, 0.0) if one_size else (0.002 / root, 0.012 / root)
    shares = np.column_stack([displace * turns, resize * turns, inserts, root * turns])
    return shares / shares.sum(), insertion
