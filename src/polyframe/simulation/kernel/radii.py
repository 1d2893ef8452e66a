"""The radii by which the kernel judges particles without computing an energy, in the coarse units of the search."""

import functools
import math

import attrs
import numpy as np

from polyframe.core.records import Array, Integers
from polyframe.simulation.kernel.layout import SIDE
from polyframe.simulation.kernel.memory import BOND_BITS, DOUBLING, EDGE, LARGEST_SQUARE
from polyframe.simulation.kernel.model import Model

# A scan counts a deeper bond as one of this many kT, which leaves room in its weights for nine of them.
DEEPEST_BOND = 7.5
# With two shells, a lattice of a longer pitch could overflow the search's radius.
LONGEST_PITCH = SIDE // 31
# A hard core stands in for the whole repulsion if it makes up this much of its range.
MOSTLY_HARD = 0.95


@attrs.frozen(eq=False)
class Radii:
    """The fields of `memory.SLOT` of these names, by slot. Cores that are `hard` can never overlap."""

    reach: Integers
    core: Integers
    shell: Integers
    bond_gain: Integers
    hard: bool

    def lattice(self, pitch: float) -> dict[str, float]:
        """The fields of `memory.BOX` for scans whose pitch is this fraction of the side."""
        steps = min(math.ceil(pitch * SIDE), LONGEST_PITCH)
        return {
            "pitch": steps,
            "lattice_radius": math.ceil(steps * (EDGE - 1) * math.sqrt(3) / 2) + 2,
            "lattice_unit": math.isqrt(LARGEST_SQUARE) / (2 * int(self.shell.max()) + 1),
            "most_bonds": BOND_BITS // max(int(self.bond_gain.max()), 1),
        }


@functools.lru_cache(maxsize=64)
def radii_of(model: Model, core_energy: float | None, beta: float, side: float) -> Radii:
    shape, scale = model.shape, SIDE / side

    def by_slot(values: Array) -> Array:
        return np.asarray(np.interp(model.sizes, shape.sizes, values))

    # Rounding two positions to coarse units changes their distance by less than √3.
    reach = np.ceil(model.reach * scale) + 1
    core = np.zeros(len(reach))
    if core_energy is not None and beta > 0:
        core = np.minimum(by_slot(shape.cores(core_energy / beta)) * scale, reach)
    hard = beta > 0 and model.hard_core.sum() * scale > MOSTLY_HARD * core.sum()
    if hard:  # Less what rounding may take from a distance.
        core = np.clip(model.hard_core * scale - 2, 0, reach)
    shell = np.clip(by_slot(shape.well.outer) / 2 * scale, core, reach)
    gain = np.clip(beta * by_slot(shape.well.depth), 0, DEEPEST_BOND) * DOUBLING / math.log(2)
    return Radii(reach.astype(int), core.astype(int), shell.astype(int), gain.astype(int), bool(hard))
