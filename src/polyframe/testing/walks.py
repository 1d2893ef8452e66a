"""Walks whose distribution is known exactly, to try samplers on."""

import math

import attrs
import numpy as np
from scipy.special import gammaln

from polyframe import InputError, Potential, Sampler
from polyframe.core.records import Array
from polyframe.parents import Monodisperse
from polyframe.simulation.ensemble.chemical_potential import make_basis
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.simulation.ensemble.system import System
from polyframe.simulation.multicanonical.jobs import BoxWalk, open_box
from polyframe.simulation.multicanonical.windows import Walker


class Chain:
    """A `Walk` that is a Metropolis chain on a given ln p, in steps of one or two macrostates."""

    def __init__(self, ln_p: Array, start: int = 0) -> None:
        self.size = len(ln_p)
        self.transitions = np.zeros((self.size, 5))
        self._ln_p, self._state = ln_p, start
        self._random = np.random.default_rng(0)

    def run(self, trials: int, ln_weights: Array) -> Array:
        if np.shape(ln_weights) != (self.size,) or not np.all(np.isfinite(ln_weights)):
            raise InputError(f"Walk.run needs {self.size} finite ln_weights, one per macrostate.")
        biased = self._acceptance(self._ln_p + ln_weights).tolist()
        tried = [[0] * 5 for _ in range(self.size)]
        m, columns = self._state, self._random.choice([0, 1, 3, 4], int(trials))
        for column, chance in zip(columns.tolist(), self._random.random(len(columns)).tolist(), strict=True):
            tried[m][column] += 1
            if chance < biased[m][column]:
                m += column - 2
        self._state = m
        visits = np.sum(tried, axis=1, dtype=float)
        taken = np.array(tried) * self._acceptance(self._ln_p)
        taken[:, 2] = visits - taken.sum(axis=1)
        self.transitions += taken
        return np.asarray(visits)

    @staticmethod
    def _acceptance(ln_p: Array) -> Array:
        targets = np.lib.stride_tricks.sliding_window_view(np.pad(ln_p, 2, constant_values=-np.inf), 5)
        return np.exp(np.minimum(targets - ln_p[:, None], 0))


def double_well(size: int, barrier: float) -> Array:
    """ln p with a peak near each end, of unequal height."""
    x = np.linspace(-1.2, 1.2, size)
    return np.asarray(-barrier * (x**2 - 1) ** 2 + x, dtype=float)


@attrs.frozen
class IdealGas(Potential):
    def cutoff(self, a: float, b: float) -> float:
        return 0.25 * (a + b)

    def energy(self, r2: float, a: float, b: float) -> float:
        return 0.0


def ideal_gas(sampler: Sampler, mean: float, size: int) -> tuple[BoxWalk, Array]:
    """The sampler's own box with `mean` ideal particles and fewer than `size`, and Poisson's ln p(N)."""
    basis = make_basis(size_grid(Monodisperse(), sampler.bins), sampler.order)
    system = System(potential=IdealGas(), sampler=sampler, basis=basis)
    box = open_box(
        system, basis.ideal(1.0, math.log(mean / sampler.volume)), Walker(), np.random.SeedSequence(0)
    )
    count = np.arange(size)
    return BoxWalk(box, 0, size, 1), count * math.log(mean) - mean - gammaln(count + 1)
