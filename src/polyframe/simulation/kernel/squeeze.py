"""Choosing the virtual changes of volume from which the pressure follows, by the shape of the potential.

Only pairs that a squeeze takes across a hard core or a step tell of its force, so a firm squeeze is far less
noisy than a gentle one. Several squeezes are extrapolated to none, which is accurate as long as the pair
distribution is smooth over the firmest.
"""

import functools
import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from polyframe.core.records import Array
from polyframe.simulation.kernel.memory import SQUEEZE
from polyframe.simulation.kernel.model import Model

# The firmest squeeze of a smooth potential, which gains nothing from a firmer one, and that of any other.
GENTLE, FIRM = 0.004, 0.15
# Each squeeze as a share of the firmest. Chebyshev's points make the extrapolation least noisy.
GENTLE_NODES, FIRM_NODES = np.array([0.5, 1.0]), np.sin(np.arange(1, 5) * math.pi / 8) ** 2
# In kT: a jump that is noisy enough to need firm squeezes, and one that a squeeze must not pass on its way to another.
NOISY_JUMP, NOTABLE_JUMP = 0.3, 0.02
# Pairs that repel by more than this many kT are too rare to matter.
UNREACHED = 5.0
# A squeeze may change the smooth part of an energy by this many kT. The pair distribution varies alike.
SMOOTH_CHANGE = 1.5
# Probes closer than this share of their distance lie on either side of a jump.
AT_JUMP = 1e-10


@attrs.frozen(eq=False)
class Squeezes:
    """The squeezes of a configuration are `nodes` times its firmest.

    By slot, `limit` is the firmest that a particle's presence allows, and `radius` that of its core. Where a
    potential steps up, far more pairs lie inside the step than outside it. So if `two_sided`, every step is
    approached from its low side, by a squeeze or by a stretch.
    """

    nodes: Array
    limit: Array
    radius: Array
    two_sided: bool

    @property
    def table(self) -> NDArray[Any]:
        """The nodes for the kernel, with the weights that extrapolate a polynomial through them to zero."""
        table = np.zeros(len(self.nodes), SQUEEZE)
        table["node"], table["weight"] = self.nodes, np.linalg.inv(np.vander(self.nodes))[-1]
        return table


def squeezes_of(model: Model, beta: float) -> Squeezes:
    # Like temperatures share a choice, that of a slightly colder one.
    return _squeezes(model, 2 ** (math.ceil(4 * math.log2(max(beta, 1e-9))) / 4))


@functools.lru_cache(maxsize=64)
def _squeezes(model: Model, beta: float) -> Squeezes:
    shape = model.shape
    change = np.diff(np.minimum(beta * shape.energy, UNREACHED))
    jumps = np.where(np.diff(shape.distance) < AT_JUMP * shape.distance[..., 1:], change, 0.0)
    widths = np.zeros(shape.contact.shape)
    for pair in np.ndindex(widths.shape):
        widths[pair] = _narrowest(shape.distance[pair], change[pair], jumps[pair], bool(shape.contact[pair]))
    # A particle answers for the pairs in which it is the larger.
    widths = np.array([widths[:k, :k].min() for k in range(1, len(widths) + 1)])
    width = widths[np.searchsorted(shape.sizes[:-1], model.sizes)]
    firm = shape.contact.any() or np.abs(jumps).max() > NOISY_JUMP
    return Squeezes(
        nodes=FIRM_NODES if firm else GENTLE_NODES,
        limit=np.minimum(width, FIRM if firm else GENTLE),
        radius=np.interp(model.sizes, shape.sizes, shape.cores(UNREACHED / beta)),
        two_sided=bool(jumps.max() > NOISY_JUMP),
    )


def _narrowest(distance: Array, change: Array, jumps: Array, hard: bool) -> float:
    """The least squeeze that takes a pair from one jump to another, or changes its smooth energy too much."""
    edges = np.append(distance[:1] if hard else [], distance[1:][np.abs(jumps) > NOTABLE_JUMP])
    varied = np.append(0, np.cumsum(np.abs(change - jumps)))
    further = np.interp(varied + SMOOTH_CHANGE, varied, distance, right=math.inf)
    return float(1 - np.append(edges[:-1] / edges[1:], distance / further).max())
