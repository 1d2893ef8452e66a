"""Boxes and potentials for the kernel's tests, and the all-pairs sums that judge them."""

import math

import attrs
import numpy as np

import polyframe as pf
from polyframe.simulation.ensemble.microstates import LOAD_UNIT
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.kernel.box import Box
from polyframe.simulation.kernel.plan import first_plan


@attrs.frozen
class Ideal(pf.Potential):
    def cutoff(self, a, b):
        return 0.5 * (a + b)

    def energy(self, r2, a, b):
        return 0.0


@attrs.frozen
class SquareWell(pf.Potential):
    width: float = 1.5

    def cutoff(self, a, b):
        return self.width * (a + b) / 2

    def energy(self, r2, a, b):
        return math.inf if 4 * r2 < (a + b) ** 2 else -1.0


def schulz(z=5, cutoff=3.0, slots=960, lower=0.0):
    edges = np.linspace(lower, cutoff, slots + 1)
    centre = (edges[1:] + edges[:-1]) / 2
    weight = centre**z * np.exp(-(z + 1) * centre)
    return SizeGrid(
        lower=edges[:-1], upper=edges[1:], share=weight / weight.sum(), bin=np.arange(slots) * 12 // slots
    )


def discrete(*sizes):
    sizes = np.array(sizes, dtype=float)
    return SizeGrid(
        lower=sizes, upper=sizes, share=np.full(len(sizes), 1 / len(sizes)), bin=np.arange(len(sizes))
    )


def make_box(potential, grid, volume, z, *, temperature=1.5, moves=None, power=3, seed=1, plan=None, **more):
    """A box whose activity is z times the parent. Its macrostate counts σ to the given power."""
    return Box(
        potential,
        grid,
        volume,
        beta=1 / temperature,
        ln_activity=np.log(z * grid.share),
        load=np.rint(LOAD_UNIT * grid.centre**power / grid.moment(power)).astype(np.int64),
        plan=plan or first_plan(grid, moves),
        seed=np.random.SeedSequence(seed),
        **more,
    )


def pairs(configuration, volume):
    """The squared minimum-image distance and the two sizes of every pair."""
    i, j = np.triu_indices(len(configuration.sizes), 1)
    gap = configuration.positions[i] - configuration.positions[j]
    r2 = ((gap - gap.round()) ** 2).sum(axis=1) * volume ** (2 / 3)
    return r2, configuration.sizes[i], configuration.sizes[j]


def all_pairs_energy(potential, configuration, volume):
    """The energy without the tail, from the potential's plain Python methods."""
    points, sizes, energies = configuration.positions.T.copy(), configuration.sizes, []
    for i, a in enumerate(sizes.tolist()):
        gap = points[:, :i] - points[:, i, None]
        r2 = ((gap - gap.round()) ** 2).sum(axis=0) * volume ** (2 / 3)
        near = np.flatnonzero(r2 < potential.cutoff(a, sizes[:i]) ** 2)
        energies += [potential.energy(r2[j], a, sizes[j]) for j in near]
    return math.fsum(energies)


def tail_energy(potential, grid, state, volume):
    """The tail takes each size to be the centre of its slot."""
    sizes = grid.centre[state.slots]
    return np.sum(potential.tail_integral(sizes[:, None], sizes)) / (2 * volume)


def z_score(series, expected, blocks=50):
    """How many standard errors the mean of each column lies from its expected value."""
    series = np.asarray(series, dtype=float)
    means = series[: len(series) // blocks * blocks].reshape(blocks, -1, *series.shape[1:]).mean(axis=1)
    return (means.mean(axis=0) - expected) / (means.std(axis=0, ddof=1) / math.sqrt(blocks))
