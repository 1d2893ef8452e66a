"""The functions of size in which μ(σ) is written: βμ(σ) = ln f(σ) + Σₖ cₖ φₖ(σ), for the parent f.

A configuration's weight then depends on its sizes only through the sums Fₖ = Σᵢ φₖ(σᵢ), its features. The
φₖ are polynomials, orthonormal over the parent. Where those fail, one step function per bin follows them.
"""

import attrs
import numpy as np

from polyframe.core.records import Array, Integers, Record, array_field
from polyframe.simulation.ensemble.microstates import LOAD_UNIT, Samples
from polyframe.simulation.ensemble.sizes import SizeGrid

# Higher powers would follow the few largest particles, which come and go too slowly to be counted well.
DEGREE = 4
# A search in short runs can fix only so many coefficients.
ROUGH_DEGREE = 3
# Sizes in the last 1e-5 of the parent are too rare to be measured, and only the cubic reaches out to them.
RARE = 1e-5
# Bins are joined until each holds this share of the parent, before they are compared with it.
COMPARED_SHARE = 0.02


@attrs.frozen(kw_only=True)
class Fields(Record):
    """A grand-canonical ensemble: 1/kT, and the leading coefficients cₖ of βμ(σ)."""

    beta: float
    coefficients: Array = array_field()

    def vector(self, size: int) -> Array:
        """The first `size` coefficients, padded with zeros, and then β."""
        return np.concatenate([self.coefficients, np.zeros(size - len(self.coefficients)), [self.beta]])

    @classmethod
    def from_vector(cls, vector: Array) -> "Fields":
        return cls(beta=float(vector[-1]), coefficients=vector[:-1].copy())


@attrs.frozen(kw_only=True)
class Basis(Record):
    """The φₖ on a grid of sizes.

    `smooth` (slots, K) holds the polynomials, `steps` (bins, G) the step functions, and `powers` (4, K) the
    combinations that give 1, σ, σ² and σ³. A particle adds σ^`power` / ⟨σ^`power`⟩ to the macrostate.
    """

    grid: SizeGrid
    smooth: Array = array_field()
    steps: Array = array_field()
    powers: Array = array_field()
    power: int

    @property
    def rough_size(self) -> int:
        return min(ROUGH_DEGREE + 1, self.smooth_size)

    @property
    def smooth_size(self) -> int:
        return int(self.smooth.shape[1])

    @property
    def full_size(self) -> int:
        return self.smooth_size + int(self.steps.shape[1])

    @property
    def load(self) -> Integers:
        share = self.grid.centre**self.power / self.grid.moment(self.power)
        return np.rint(LOAD_UNIT * share).astype(np.int64)

    @property
    def spread(self) -> float:
        """The variance of an ideal gas's macrostate, over its mean."""
        return self.grid.moment(2 * self.power) / self.grid.moment(self.power) ** 2

    def table(self, size: int) -> Array:
        """The first `size` functions, with shape (slots, size)."""
        if size <= self.smooth_size:
            return self.smooth[:, :size]
        return np.hstack([self.smooth, self.steps[self.grid.bin]])

    def features(self, samples: Samples, size: int) -> Array:
        if size <= self.smooth_size:
            return samples.moments[:, :size]
        return np.hstack([samples.moments, samples.counts @ self.steps])

    def tilt(self, size: int) -> Array:
        """The change in (c, β) that multiplies p(m) by exp(m)."""
        direction = Fields(beta=0.0, coefficients=self.powers[self.power, :size]).vector(size)
        return direction / self.grid.moment(self.power)

    def ln_activity(self, coefficients: Array) -> Array:
        """ln of the density that an ideal gas would have in each slot."""
        return np.asarray(np.log(self.grid.share) + self.table(len(coefficients)) @ coefficients, dtype=float)


def common_slots(grid: SizeGrid) -> Integers:
    """The slots in which the parent has enough particles for μ(σ) to be measured."""
    below = np.cumsum(grid.share)
    return np.flatnonzero((below > RARE) & (below - grid.share < 1 - RARE))


def merged_bins(grid: SizeGrid, least: float) -> Array:
    """A (bins, groups) matrix of ones that joins neighbouring bins until each group has a share of `least`."""
    shares = grid.per_bin(grid.share)
    group, held, left = np.zeros(grid.bins, dtype=int), 0.0, 1.0
    for k in range(1, grid.bins):
        held, left = held + shares[k - 1], left - shares[k - 1]
        full = held >= least and left >= least
        group[k], held = group[k - 1] + full, 0.0 if full else held
    return np.asarray(np.eye(group[-1] + 1)[group], dtype=float)


def make_basis(grid: SizeGrid, order: str) -> Basis:
    """The basis for a parent, with the macrostate counting particles ("n") or their volume ("eta")."""
    mean = grid.moment(1)
    reduced = (grid.centre - mean) / (np.sqrt(grid.share @ (grid.centre - mean) ** 2) or 1)
    core = np.clip(reduced, *reduced[common_slots(grid)[[0, -1]]])
    columns = [np.ones(len(reduced))]
    for degree in range(1, min(DEGREE + 1, len(reduced))):
        column = (reduced if degree <= 3 else core) ** degree
        scale = np.sqrt(grid.share @ column**2)
        for earlier in 2 * columns:
            column = column - earlier * (grid.share @ (earlier * column))
        if (norm := np.sqrt(grid.share @ column**2)) > 1e-8 * scale:
            columns.append(column / norm)
    smooth = np.column_stack(columns)
    powers = (grid.share * grid.centre ** np.arange(4)[:, None]) @ smooth
    powers[:, 4:] = 0
    groups = merged_bins(grid, 0.004)[:, 1:] if len(reduced) > len(columns) else np.zeros((grid.bins, 0))
    steps = groups / np.sqrt(grid.per_bin(grid.share) @ groups)
    return Basis(grid=grid, smooth=smooth, steps=steps, powers=powers, power=3 if order == "eta" else 0)
