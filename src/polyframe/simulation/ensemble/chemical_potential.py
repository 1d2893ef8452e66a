"""The form of the chemical potential: βμ(σ) = ln f(σ) + Σₖ cₖ φₖ(σ) + b(σ), for the parent f.

The φₖ are polynomials, orthonormal over the parent, and b is constant across each bin of sizes. A configuration's
weight then depends on its sizes only through the sums Fₖ = Σᵢ φₖ(σᵢ) and the histogram.
"""

import attrs
import numpy as np

from polyframe.core.records import Array, Integers, Record, array_field
from polyframe.simulation.ensemble.microstates import LOAD_UNIT, Samples
from polyframe.simulation.ensemble.sizes import SizeGrid, central_slots

DEGREE = 4
# Sizes in the last 1e-5 of the parent are too rare to fix a polynomial, and only the cubic reaches out to them.
RARE = 1e-5


@attrs.frozen(kw_only=True)
class Fields(Record):
    """A grand-canonical ensemble: 1/kT, the coefficients cₖ, and b by bin."""

    beta: float
    coefficients: Array = array_field()
    binwise: Array = array_field()

    @property
    def temperature(self) -> float:
        return 1 / self.beta

    @property
    def vector(self) -> Array:
        """A sample's ln Boltzmann factor is the product of this with its `conjugates`."""
        return np.concatenate([self.coefficients, self.binwise, [self.beta]])

    def shifted(self, change: Array) -> "Fields":
        vector, size = self.vector + change, len(self.coefficients)
        return Fields(beta=float(vector[-1]), coefficients=vector[:size], binwise=vector[size:-1])


def conjugates(samples: Samples) -> Array:
    """The sums Fₖ, the histogram and −E of each sample."""
    return np.column_stack([samples.moments, samples.counts, -samples.energy])


@attrs.frozen(kw_only=True)
class Basis(Record):
    """The φₖ on a grid of sizes.

    `smooth` (slots, K) holds the polynomials, and `powers` (4, K) the combinations that give 1, σ, σ² and σ³.
    A particle adds σ^`power` / ⟨σ^`power`⟩ to the macrostate m.
    """

    grid: SizeGrid
    smooth: Array = array_field()
    powers: Array = array_field()
    power: int

    @property
    def size(self) -> int:
        return int(self.smooth.shape[1])

    @property
    def one_size(self) -> bool:
        return len(self.grid.share) == 1

    @property
    def load(self) -> Integers:
        share = self.grid.centre**self.power / self.grid.moment(self.power)
        return np.rint(LOAD_UNIT * share).astype(np.int64)

    @property
    def largest_step(self) -> int:
        """The most by which one particle changes the macrostate."""
        return int(self.load.max()) // LOAD_UNIT + 1

    @property
    def spread(self) -> float:
        """The variance of an ideal gas's macrostate, over its mean."""
        return self.grid.moment(2 * self.power) / self.grid.moment(self.power) ** 2

    @property
    def tilt(self) -> Array:
        """The change in the fields' vector that multiplies p(m) by exp(m)."""
        return np.pad(self.powers[self.power] / self.grid.moment(self.power), (0, self.grid.bins + 1))

    def ideal(self, beta: float, ln_density: float) -> Fields:
        """The fields that give an ideal gas the parent's sizes at this density."""
        return Fields(
            beta=beta, coefficients=ln_density * np.eye(self.size)[0], binwise=np.zeros(self.grid.bins)
        )

    def by_slot(self, vector: Array) -> Array:
        """βμ(σ) − ln f(σ) in each slot, for one or several vectors of fields."""
        return np.asarray(
            vector[..., : self.size] @ self.smooth.T + vector[..., self.size + self.grid.bin], dtype=float
        )

    def ln_activity(self, fields: Fields) -> Array:
        """ln of the density that an ideal gas would have in each slot."""
        return np.asarray(np.log(self.grid.share) + self.by_slot(fields.vector), dtype=float)


def make_basis(grid: SizeGrid, order: str) -> Basis:
    """The basis for a parent, with the macrostate counting particles ("n") or their volume ("eta").

    Stored samples are sums of these functions, so they are part of the storage format.
    """
    mean = grid.moment(1)
    reduced = (grid.centre - mean) / (np.sqrt(grid.share @ (grid.centre - mean) ** 2) or 1)
    core = np.clip(reduced, *reduced[central_slots(grid, RARE)[[0, -1]]])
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
    return Basis(grid=grid, smooth=smooth, powers=powers, power=3 if order == "eta" else 0)
