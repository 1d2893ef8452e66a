"""Improving a plan from what its moves achieved. It reads counts and no clock, so it is reproducible."""

from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from polyframe.core.records import Array
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.kernel.memory import DISPLACE, INSERT, RESIZE
from polyframe.simulation.kernel.plan import CORE_ENERGY, MovePlan, mix
from polyframe.simulation.kernel.shape import Shape

ACCEPTANCE = 0.35
# Fewer insertions than this, blind and by scans, say too little to replace the mix that there is.
LEAST_INSERTIONS, LEAST_SCANS = 2000, 400
# What is expected of a kind of insertion that has not been tried yet.
FIRST_ACCEPTANCE = 0.1
# Scans pay from these difficulties on. Their weights mimic a soft core less well than a hard one, and they
# only break even in a Lennard-Jones liquid at its triple point, where the difficulty is 11.
SCAN_HARD, SCAN_SOFT = 4.5, 12.0
PITCH = 0.14  # In core diameters. A finer lattice finds the same hole twice, and a wider one meets more neighbours.
# Displacements that come in bursts are so cheap that a dense fluid gains from this many times more.
BURST_FAVOUR = 3.0


@attrs.frozen(eq=False)
class Census:
    """What a box holds, by slot: the mean `population`, and the `difficulty` of inserting a typical particle.

    The difficulty is βμ_ex − βu. It is minus the log of the share of the box that is as good a place as a
    particle's own.
    """

    population: Array
    difficulty: Array

    @classmethod
    def of(cls, plan: MovePlan, grid: SizeGrid, seen: Array, ln_ideal: Array) -> "Census":
        """`seen` (looks, 2, slots) holds the particles and the sum of their βu. An ideal gas has exp(`ln_ideal`)."""
        counts, energies = seen.sum(axis=0)
        population = _population(plan, grid, counts) / len(seen)
        present = np.flatnonzero((counts > 0) & (ln_ideal > -np.inf))
        if len(present) == 0:
            return cls(population, np.zeros(len(counts)))
        weights = counts[present] / counts[present].sum()
        values = ln_ideal[present] - np.log(population[present]) - energies[present] / counts[present]
        offsets = grid.centre - weights @ grid.centre[present]
        # A straight line reaches to the sizes that are too rare to be seen. A few particles barely tilt it.
        doubt = 10 * float(grid.share @ offsets**2) / counts.sum() + 1e-12
        slope = (weights * offsets[present]) @ values / (weights @ offsets[present] ** 2 + doubt)
        return cls(population, weights @ values + slope * offsets)

    def mean(self, values: Array) -> float:
        return float(self.population @ values / self.population.sum())


def adapt_steps(plan: MovePlan, tallies: NDArray[Any], longest: float) -> MovePlan:
    """Lengthen the steps that are accepted too often, and shorten the others. A rare group follows the rest."""
    accepted, made = tallies["accepted"], tallies["attempted"] - tallies["empty"]
    overall = (accepted.sum(axis=0) + 20 * ACCEPTANCE) / (made.sum(axis=0) + 20)
    factor = np.clip((accepted + 20 * overall) / (made + 20) / ACCEPTANCE, 1 / 3, 2)
    return attrs.evolve(
        plan,
        displacement=np.clip(plan.displacement * factor[:, DISPLACE], 1e-6, longest),
        jump=np.clip(plan.jump * factor[:, RESIZE], 1, len(plan.group)),
    )


def adapt_core(plan: MovePlan, screened: int, blocked: int) -> MovePlan:
    """Shrink the cores where they block many deletions, as in a dense fluid of soft particles."""
    if plan.core_energy is None:
        return plan
    share = (blocked + 2) / (screened + 20)
    # They grow back slowly, so as to settle between the two limits.
    factor = 2.0 if share > 0.3 else 0.9 if share < 0.02 else 1.0
    return attrs.evolve(plan, core_energy=min(max(plan.core_energy * factor, CORE_ENERGY), 1e6))


def scan_pitch(census: Census, shape: Shape, beta: float, cores: Array) -> float:
    """The pitch of the lattice that insertions should scan, or zero if blind ones are faster. `cores` are by slot.

    A sticky fluid scans even as a gas, since a bias may condense it long after tuning.
    """
    least = SCAN_HARD if shape.contact.any() else SCAN_SOFT
    if census.mean(census.difficulty) < least and shape.sticky_width(beta) is None:
        return 0.0
    return 2 * PITCH * census.mean(cores)


def adapt_mix(
    plan: MovePlan, tallies: NDArray[Any], census: Census, grid: SizeGrid, pitch: float, bursts: bool
) -> MovePlan:
    """Share out the trials by the sizes that are present, for insertions that scan at this pitch from now on."""
    inserted, tried = (int(tallies[name][:, INSERT].sum()) for name in ("accepted", "attempted"))
    if (pitch > 0) != (plan.pitch > 0):
        acceptance = FIRST_ACCEPTANCE
    elif tried >= (LEAST_SCANS if pitch else LEAST_INSERTIONS):
        acceptance = inserted / tried
    else:
        return plan
    shares, insertion = mix(
        grid, plan.group, census.population, acceptance, census.difficulty if pitch else None
    )
    if pitch and bursts:
        shares[:, DISPLACE] *= BURST_FAVOUR
        shares /= shares.sum()
    return attrs.evolve(plan, shares=shares, insertion=insertion, pitch=pitch)


def _population(plan: MovePlan, grid: SizeGrid, counts: Array) -> Array:
    """A smooth estimate of the counts by slot: the parent, times each group's enrichment."""
    expected = (counts.sum() + 1) * grid.share
    found, due = np.bincount(plan.group, counts), np.bincount(plan.group, expected)
    # An empty group that the parent expects to be empty is no evidence either way.
    doubt = np.minimum(due, 0.5)
    centres = np.bincount(plan.group, expected * np.arange(len(expected))) / due
    enrichment = np.exp(np.interp(np.arange(len(expected)), centres, np.log((found + doubt) / (due + doubt))))
    population = expected * enrichment
    scale = (found + doubt) / np.bincount(plan.group, population)
    return np.asarray(population * scale[plan.group], dtype=float)
