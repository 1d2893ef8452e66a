"""Improving a plan from what its moves achieved. It reads counts and no clock, so it is reproducible."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from polyframe.core.records import Array
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.kernel.memory import DELETE, DISPLACE, INSERT, RESIZE
from polyframe.simulation.kernel.plan import CORE_ENERGY, MovePlan, mix

ACCEPTANCE = 0.35
# Fewer insertions than this say too little to replace the mix that there is.
LEAST_INSERTIONS = 2000


def adapt_steps(plan: MovePlan, tallies: NDArray[Any], side: float) -> MovePlan:
    """Lengthen the steps that are accepted too often, and shorten the others."""
    rate = (tallies["accepted"] + 20 * ACCEPTANCE) / (tallies["attempted"] + 20)
    factor = np.clip(rate / ACCEPTANCE, 0.5, 2)
    return attrs.evolve(
        plan,
        displacement=np.clip(plan.displacement * factor[:, DISPLACE], 1e-4, side / 2),
        jump=np.clip(plan.jump * factor[:, RESIZE], 1, len(plan.group)),
    )


def adapt_core(plan: MovePlan, tallies: NDArray[Any], blocked: int) -> MovePlan:
    """Shrink the cores where they block many deletions, as in a dense fluid of soft particles."""
    if plan.core_energy is None:
        return plan
    share = (blocked + 2) / (blocked + tallies["accepted"][:, DELETE].sum() + 20)
    factor = 2.0 if share > 0.3 else 0.5 if share < 0.02 else 1.0
    return attrs.evolve(plan, core_energy=min(max(plan.core_energy * factor, CORE_ENERGY), 1e6))


def adapt_mix(plan: MovePlan, tallies: NDArray[Any], grid: SizeGrid, seen: Array) -> MovePlan:
    """Share out the trials by the sizes that are present. `seen` counts them by slot, a row for each look."""
    inserted, tried = (int(tallies[name][:, INSERT].sum()) for name in ("accepted", "attempted"))
    if tried < LEAST_INSERTIONS:
        return plan
    shares, insertion = mix(grid, plan.group, _population(plan, grid, seen), inserted / tried)
    return attrs.evolve(plan, shares=shares, insertion=insertion)


def _population(plan: MovePlan, grid: SizeGrid, seen: Array) -> Array:
    """A smooth estimate of the mean number in each slot: the parent, times each group's enrichment."""
    expected = (seen.sum() + 1) * grid.share
    found, due = np.bincount(plan.group, seen.sum(axis=0)), np.bincount(plan.group, expected)
    # An empty group that the parent expects to be empty is no evidence either way.
    doubt = np.minimum(due, 0.5)
    centres = np.bincount(plan.group, expected * np.arange(len(expected))) / due
    enrichment = np.exp(np.interp(np.arange(len(expected)), centres, np.log((found + doubt) / (due + doubt))))
    population = expected * enrichment
    scale = (found + doubt) / np.bincount(plan.group, population)
    return np.asarray(population * scale[plan.group] / len(seen), dtype=float)
