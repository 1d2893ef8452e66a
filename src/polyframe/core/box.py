"""The simulation box that is chosen when a study names none."""

import math

import numpy as np

from polyframe.core.parts import Parent, Potential
from polyframe.core.quadrature import quadrature

# With this many particles at a typical critical volume fraction, two phases are distinct below about 0.97 Tc.
PARTICLES, CRITICAL_ETA = 300, 0.17


class ChosenVolume(float):
    """A volume that the user did not give, and so must be told of."""


def choose_volume(parent: Parent, potential: Potential) -> ChosenVolume:
    """The larger of that which holds enough particles and that which the longest range needs, to two figures."""
    rule = quadrature(parent)
    sizes = np.linspace(rule.sizes[0], parent.support[1], 9).tolist()
    side = 2 * max(potential.cutoff(a, b) for a in sizes for b in sizes)
    volume = max(PARTICLES * math.pi / 6 * rule.moment(3) / CRITICAL_ETA, side**3 if side < math.inf else 0)
    unit = 10.0 ** math.floor(math.log10(volume) - 1)
    return ChosenVolume(math.ceil(volume / unit) * unit)
