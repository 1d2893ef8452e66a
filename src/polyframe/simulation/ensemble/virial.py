"""Where to start looking for a state or a critical point, from the pair potential alone.

Gas-liquid critical points lie near a second virial coefficient of −1.5 times that of the hard cores
(Vliegenthart and Lekkerkerker, J. Chem. Phys. 112, 5364, 2000). As the attraction grows short and strong, that rises to
−1.2, and the share of space that is filled rises from a sixth to over a quarter (Noro and Frenkel, J. Chem. Phys. 113,
2941, 2000).
"""

import attrs
import numpy as np

from polyframe.core.parts import Potential
from polyframe.core.records import Array
from polyframe.simulation.ensemble.sizes import SizeGrid

# By `PairTable.stickiness`, from long ranges to a well a twentieth of a diameter wide.
STICKINESS = (0.7, 1.4, 4.3, 15.0)
CRITICAL_VIRIAL = (-1.65, -1.65, -1.42, -1.2)
CRITICAL_FILLING = (0.152, 0.17, 0.236, 0.28)


# Cores that seem to fill more than this are soft.
DENSEST_FLUID = 0.64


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

    def stickiness(self, beta: float) -> float:
        """The Mayer function where a bound pair typically lies: exp(βε) − 1 for a square well."""
        mayer = np.expm1(np.clip(-beta * self.energy, 0, 300))
        return float(np.sum(mayer**2 * self.shell_volume) / (np.sum(mayer * self.shell_volume) + 1e-300))

    def attraction(self, beta: float) -> float:
        """The integral over space of βu, where that is negative."""
        return float(beta * (np.sum(np.minimum(self.energy, 0) * self.shell_volume) + self.tail))

    def solidity(self, beta: float) -> float:
        """The volume that the cores exclude, over that of hard spheres of diameter σ."""
        return self.virial(beta, core_only=True) / self.nominal_core


def critical_guess(pairs: PairTable, grid: SizeGrid) -> tuple[float, float] | None:
    """A temperature and a density, usually within a tenth, or None for a potential with no attraction or core."""

    def condenses(temperature: float) -> bool:
        core = pairs.virial(1 / temperature, core_only=True)
        return core > 0 and pairs.virial(1 / temperature) < _usual(CRITICAL_VIRIAL, pairs, temperature) * core

    temperature = next(filter(condenses, np.geomspace(1e4, 1e-3, 40).tolist()), None)
    if temperature is None:
        return None
    temperature = next(filter(condenses, np.geomspace(1.52 * temperature, temperature, 64).tolist()))
    filling = _usual(CRITICAL_FILLING, pairs, temperature) / pairs.solidity(1 / temperature)
    return temperature, filling / (np.pi / 6 * grid.moment(3))


def _usual(values: tuple[float, ...], pairs: PairTable, temperature: float) -> float:
    return float(np.interp(np.log1p(pairs.stickiness(1 / temperature)), np.log1p(STICKINESS), values))


def crowding(pairs: PairTable, grid: SizeGrid, beta: float, density: float) -> Array:
    """A first βμ_ex in each slot: that of the cores by BMCSL, as far as attraction leaves any."""
    diameters = grid.centre * np.cbrt(pairs.solidity(beta))
    x0, x1, x2, eta = np.pi / 6 * density * (grid.share @ diameters[:, None] ** np.arange(4))
    if not 0 < eta < DENSEST_FLUID:
        return np.zeros(len(diameters))
    void, ln_void, ratio = 1 - eta, np.log1p(-eta), x2 / eta
    square = 3 * x1 / void + 3 * ratio**2 * (ln_void + eta / void**2)
    cube = (
        x0 / void + 3 * x1 * x2 / void**2 - ratio**3 * (2 * ln_void + eta * (2 - 5 * eta + eta**2) / void**3)
    )
    cores = np.polyval([cube, square, 3 * x2 / void, -ln_void], diameters)
    left = 1 + density * pairs.attraction(beta) / void**2 / (grid.share @ cores)
    return np.asarray(np.clip(left, 0, 1) * cores, dtype=float)
