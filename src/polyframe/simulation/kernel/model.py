"""What the kernel needs to know of a potential on a grid of sizes, worked out once for all boxes."""

import threading
from typing import Any

import attrs
import numpy as np

from polyframe.core.parts import Potential
from polyframe.core.records import Array
from polyframe.simulation.ensemble.sizes import SizeGrid
from polyframe.simulation.kernel.pair import Pair, compile_pair
from polyframe.simulation.kernel.ranges import check_cutoff, check_slots
from polyframe.simulation.kernel.shape import Shape, additive_radii
from polyframe.simulation.kernel.tail import tail_factors

MAX_MODELS = 64
PROBED_SIZES = 13
_lock = threading.Lock()
_models: dict[Any, "Model"] = {}


@attrs.frozen(eq=False)
class Model:
    """reach[s] + reach[t] is at least the cutoff of any two sizes in slots s and t, and within hard_core[s] +
    hard_core[t] their energy is infinite.

    `sizes` are the slots' centres. `longest` is the largest cutoff and its two sizes.
    `tail` ends with a row of zeros, for no particle.
    """

    pair: Pair
    sizes: Array
    reach: Array
    hard_core: Array
    longest: tuple[float, float, float]
    tail: Array
    shape: Shape


def model_of(potential: Potential, grid: SizeGrid) -> Model:
    check_slots(grid)
    pair = compile_pair(potential)
    probes = grid.centre[[0, len(grid.lower) // 2, -1]].tolist()
    tail = tuple(potential.tail_integral(a, b) for a in probes for b in probes)
    key = pair.source.digest, repr(potential), tail, grid.lower.tobytes(), grid.upper.tobytes()
    with _lock:
        if key not in _models:
            if len(_models) >= MAX_MODELS:
                del _models[next(iter(_models))]
            factors = np.pad(tail_factors(potential, grid.centre), [(0, 1), (0, 0), (0, 0)])
            edges = np.union1d(grid.lower, grid.upper)
            ends = np.searchsorted(edges, [grid.lower, grid.upper])
            edges = np.maximum(edges, 1e-9 * edges[-1])
            reach, longest = _reaches(potential, pair, edges)
            shape = Shape.of(
                pair, np.unique(edges[np.linspace(0, len(edges) - 1, PROBED_SIZES).round().astype(int)])
            )
            hard_core = _hard_cores(pair, shape, edges)[ends].min(axis=0)
            _models[key] = Model(
                pair, grid.centre, reach[ends].max(axis=0), hard_core, longest, factors, shape
            )
        return _models[key]


def _reaches(potential: Potential, pair: Pair, edges: Array) -> tuple[Array, tuple[float, float, float]]:
    cutoffs = np.array([pair.row(pair.cutoffs, 0.0, a, edges) for a in edges])
    for index in cutoffs.argmin(), cutoffs.argmax():
        i, j = divmod(int(index), len(edges))
        longest = float(cutoffs[i, j]), float(edges[i]), float(edges[j])
        check_cutoff(potential, *longest)
    # Half the cutoff between equal sizes, plus half of what any pair would still lack.
    cutoffs = np.maximum(cutoffs, cutoffs.T)
    half = cutoffs.diagonal() / 2
    reach = half + (cutoffs - half[:, None] - half).max(axis=1) / 2
    # The margin covers a cutoff that bulges between the edges of a slot.
    return reach * (1 + 1e-4), longest


def _hard_cores(pair: Pair, shape: Shape, edges: Array) -> Array:
    """The radii that the probed sizes suggest, if they hold for all pairs of edges, and else zeros."""
    # The margin covers a core that dips between the edges of a slot.
    radii = np.interp(edges, shape.sizes, additive_radii(shape.contact)) * (1 - 1e-4)
    for a, radius in zip(edges, radii, strict=True):
        if not np.all(
            (pair.row(pair.energies, (radius + radii) ** 2, a, edges) == np.inf) | (radius + radii == 0)
        ):
            return np.zeros(len(edges))
    return np.asarray(radii)
