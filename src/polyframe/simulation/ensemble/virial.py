"""Where to start looking for a critical point, from the pair potential alone.

Gas-liquid critical points lie near a second virial coefficient of −1.5 times that of the hard cores
(Vliegenthart and Lekkerkerker, J. Chem. Phys. 112, 5364, 2000), with about a sixth of space filled.
"""

import attrs
import numpy as np

from polyframe.core.parts import Potential
from polyframe.core.records import Array
from polyframe.simulation.ensemble.sizes import SizeGrid

CRITICAL_VIRIAL = -1.5
CRITICAL_FILLING = 0.165


@attrs.frozen
class PairTable:
    """The energy in thin shells around a particle, for pairs of typical sizes: arrays of (pairs, shells)."""

    energy: Array
    shell_volume: Array
    tail: float
    nominal_core: float

    @classmethod
    def of(cls, potential: Potential, grid: SizeGrid) -> "PairTable":
        sizes = grid.centre[np.searchsorted(np.cumsum(grid.share), (np.arange(8) + 0.5) / 8)].tolist()
        # A Latin square of the pairs, in which each size meets two others.
        pairs = [(a, sizes[(step * k + 1) % 8]) for k, a in enumerate(sizes) for step in (3, 5)]
        edges = np.outer([potential.cutoff(a, b) for a, b in pairs], np.linspace(0, 1, 301))
        squares = (((edges[:, 1:] + edges[:, :-1]) / 2) ** 2).tolist()
        energy = [
            [potential.energy(r2, a, b) if r2 > 0 else 0.0 for r2 in row]
            for (a, b), row in zip(pairs, squares, strict=True)
        ]
        tail = float(np.mean([potential.tail_integral(a, b) for a, b in pairs]))
        nominal = float(2 * np.pi / 3 * np.mean([((a + b) / 2) ** 3 for a, b in pairs]))
        return cls(
            np.array(energy, dtype=float), 4 * np.pi / 3 * np.diff(edges**3) / len(pairs), tail, nominal
        )

    def virial(self, beta: float, *, core_only: bool = False) -> float:
        """The second virial coefficient, of the whole potential or of its repulsion."""
        energy = np.maximum(self.energy, 0) if core_only else self.energy
        mayer = np.expm1(np.minimum(-beta * energy, 300))
        return float(-0.5 * np.sum(mayer * self.shell_volume) + (0 if core_only else 0.5 * beta * self.tail))

    @property
    def range_volume(self) -> float:
        """The volume around a particle in which another has a finite energy that is not zero."""
        return float(self.shell_volume[np.isfinite(self.energy) & (self.energy != 0)].sum())

    @property
    def hard_core(self) -> float:
        """The diameter of the part that is infinitely hard, over σ."""
        return float(np.cbrt(self.shell_volume[np.isinf(self.energy)].sum() / (2 * self.nominal_core)))

    def energy_scale(self, beta: float) -> float:
        """The energy per particle of a dilute gas over its density, were attraction and repulsion to add up."""
        energy = np.where(np.isfinite(self.energy), self.energy, 0)
        return float(
            0.5 * np.sum(np.abs(energy) * np.exp(np.minimum(-beta * energy, 300)) * self.shell_volume)
        )

    def solidity(self, beta: float) -> float:
        """The volume that the cores exclude, over that of hard spheres of diameter σ."""
        return self.virial(beta, core_only=True) / self.nominal_core


def critical_guess(pairs: PairTable, grid: SizeGrid) -> tuple[float, float] | None:
    """A temperature and a density, usually within a tenth, or None for a potential with no attraction or core."""

    def condenses(temperature: float) -> bool:
        core = pairs.virial(1 / temperature, core_only=True)
        return core > 0 and pairs.virial(1 / temperature) < CRITICAL_VIRIAL * core

    temperature = next(filter(condenses, np.geomspace(1e4, 1e-3, 40).tolist()), None)
    if temperature is None:
        return None
    temperature = next(filter(condenses, np.geomspace(1.52 * temperature, temperature, 22).tolist()))
    # The repulsion beyond the zero of a soft potential makes its core larger than its positive part.
    filling = 0.87 * CRITICAL_FILLING / pairs.solidity(1 / temperature)
    return temperature, filling / (np.pi / 6 * grid.moment(3))
