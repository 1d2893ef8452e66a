"""Which moves a box tries, how often and how boldly."""

import math

import attrs
import numpy as np

from polyframe.core.records import Array, Integers, Record, array_field
from polyframe.core.sampler import Moves
from polyframe.simulation.ensemble.sizes import SizeGrid

GROUPS = 12
CORE_ENERGY = 5.0
# Up to this difficulty (see `tuning.Census`), nearly every scan finds a place.
EASY = 6.0


@attrs.frozen(kw_only=True)
class MovePlan(Record):
    """The proposals of a box. They change how fast it samples, and never what.

    Slots are divided into groups of similar size by `group`. A trial picks a group and a move by `shares`
    (groups, 4), in the order displace, resize, insert, delete. It then picks one of the group's particles, or
    for an insertion one of its slots in proportion to `insertion`. A displacement goes up to
    `displacement[group]` along each axis, and a resize up to `jump[group]` slots either way.

    Most exchanges neither insert nor delete a particle where it is so close to another that they repel by
    more than about `core_energy` kT. None means no such rule. With a `pitch`, they choose the place from a
    lattice of points that far apart.
    """

    group: Integers = array_field()
    shares: Array = array_field()
    insertion: Array = array_field()
    displacement: Array = array_field()
    jump: Array = array_field()
    core_energy: float | None = None
    pitch: float = 0.0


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


def mix(
    grid: SizeGrid, group: Integers, population: Array, acceptance: float, difficulty: Array | None = None
) -> tuple[Array, Array]:
    """The `shares` and `insertion` for these mean numbers of particles by slot, and acceptance of insertions.

    Insertions that scan also go by each slot's `difficulty`. The rules come from timing how fast the number of
    particles and the volume fraction move; see docs/benchmarks.md.
    """
    # A particle gets attention in proportion to its volume, as that is what it does to its surroundings.
    volume = grid.centre**3
    weight = 0.15 + np.minimum(volume * population.sum() / (population @ volume), 20)
    insertion = attention = population * weight / (population @ weight) + 2e-3 / len(group)
    # The harder it is to find a hole, the more of the work falls to local moves, and the fewer deletions it
    # takes to balance the insertions.
    acceptance = min(max(acceptance, 1e-3), 1.0)
    root, one_size = math.sqrt(acceptance), grid.lower[0] == grid.upper[-1]
    if difficulty is None:
        displace, resize = (0.003 / root, 0.0) if one_size else (0.002 / root, 0.012 / root)
        delete = root
    else:
        displace = min(0.02 / acceptance + 0.006 / acceptance**2, 8.0)
        resize, delete = 0.0 if one_size else displace, min(2 * root, 1.0)
        # In a dense fluid, particles mostly enter small and then grow. A fifth of the scans ignore that, as
        # discrete sizes may be too far apart to grow into each other.
        beyond = np.maximum(difficulty - EASY, 0)
        easier = population * np.exp(0.6 * (beyond.min() - beyond)) * weight
        insertion = 0.2 * attention + 0.8 * easier / easier.sum()
    inserts, present = np.bincount(group, insertion), np.bincount(group, population)
    # A trial on an empty group is lost, so one that is seldom occupied needs more of them.
    extra = (present + 0.5) / (present + 0.1)
    turns = np.bincount(group, attention) * extra
    shares = np.column_stack([displace * turns, resize * turns, inserts, delete * inserts * extra])
    return shares / shares.sum(), insertion
