"""A fluid in a box."""

import math
from functools import cached_property

import attrs

from polyframe.core.parts import Potential
from polyframe.core.sampler import Sampler
from polyframe.core.task import Parts
from polyframe.simulation.ensemble.chemical_potential import Basis, make_basis
from polyframe.simulation.ensemble.sizes import size_grid
from polyframe.simulation.ensemble.virial import PairTable, critical_guess

# No fluid has two phases above this multiple of the guess at its critical temperature.
SUPERCRITICAL = 1.25


@attrs.frozen(kw_only=True)
class System:
    """The parts of a study, with the parent in the form that the kernel and the estimators use."""

    potential: Potential
    sampler: Sampler
    basis: Basis

    @classmethod
    def of(cls, parts: Parts) -> "System":
        grid = size_grid(parts.parent, parts.sampler.bins)
        return cls(
            potential=parts.potential, sampler=parts.sampler, basis=make_basis(grid, parts.sampler.order)
        )

    @cached_property
    def pairs(self) -> PairTable:
        return PairTable.of(self.potential, self.basis.grid)

    @cached_property
    def guess(self) -> tuple[float, float] | None:
        """The critical temperature and density by corresponding states, or None if the fluid does not condense."""
        return critical_guess(self.pairs, self.basis.grid)

    def may_split(self, temperature: float) -> bool:
        return self.guess is not None and temperature < SUPERCRITICAL * self.guess[0]

    def filling(self, temperature: float, density: float) -> float:
        """The share of space that the particles' cores take up."""
        return math.pi / 6 * density * self.basis.grid.moment(3) * self.pairs.solidity(1 / temperature)

    @property
    def volume(self) -> float:
        return self.sampler.volume
