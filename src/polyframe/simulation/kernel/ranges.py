"""Whether a box is wide enough for a potential."""

import math

import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.parts import Potential
from polyframe.simulation.ensemble.sizes import SizeGrid

# Tables over pairs of slots grow as the square of this.
MAX_SLOTS = 5000


def check_box(potential: Potential, grid: SizeGrid, volume: float) -> None:
    """Refuse a box in which a particle could meet two images of another, or a cutoff that is not finite."""
    check_slots(grid)
    edges = np.union1d(grid.lower, grid.upper)
    sizes = edges[np.linspace(0, len(edges) - 1, min(len(edges), 49)).round().astype(int)].tolist()
    # No particle has size zero, and a potential need not be defined there.
    sizes = [size or 1e-9 * sizes[-1] for size in sizes]
    longest = (0.0, 0.0, 0.0)
    for a in sizes:
        for b in sizes:
            try:
                cutoff = float(potential.cutoff(a, b))
            except (ArithmeticError, TypeError, ValueError):
                cutoff = math.nan
            check_cutoff(potential, cutoff, a, b)
            longest = max(longest, (cutoff, a, b))
    check_side(volume, *longest)


def check_slots(grid: SizeGrid) -> None:
    if len(grid.share) > MAX_SLOTS:
        raise InputError(
            f"parent: its discrete sizes and breakpoints cut it into {len(grid.share)} pieces, but a simulation "
            f"takes at most {MAX_SLOTS}. Merge sizes that are nearly equal, or give them as a density."
        )


def check_cutoff(potential: Potential, cutoff: float, a: float, b: float) -> None:
    if not 0 <= cutoff < math.inf:
        raise InputError(
            f"potential: {type(potential).__name__}.cutoff({a:g}, {b:g}) gives {cutoff:g}, but a simulation "
            "needs a finite distance that is not negative. Truncate the potential."
        )


def check_side(volume: float, cutoff: float, a: float, b: float) -> None:
    needed = (2 * cutoff) ** 3 * (1 - 1e-9)
    if volume < needed:
        pair = f"size {a:.4g}" if a == b else f"sizes {a:.4g} and {b:.4g}"
        raise InputError(
            f"sampler.volume = {volume:g} gives a box of side {volume ** (1 / 3):.4g}, but the largest pair "
            f"({pair}) interacts out to {cutoff:.4g}.\n"
            f"Use a volume of at least {math.ceil(needed)}, or lower parent.cutoff."
        )
