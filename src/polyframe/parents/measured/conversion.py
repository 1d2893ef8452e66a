"""Size classes, and their conversion between measures and between weightings, as for spheres."""

import math

import attrs
import numpy as np

from polyframe import InputError
from polyframe.core.records import Array
from polyframe.parents.measured.options import Measure, Weighting

# One particle of diameter d adds d^power to the amount in its class.
POWERS: dict[Weighting, int] = {"number": 0, "area": 2, "volume": 3, "intensity": 6}
# The diameter is factor × (what was measured)^power, for a sphere or its circular outline.
_TO_DIAMETER: dict[Measure, tuple[float, float]] = {
    "diameter": (1, 1),
    "radius": (2, 1),
    "area": (math.sqrt(4 / math.pi), 1 / 2),
    "volume": ((6 / math.pi) ** (1 / 3), 1 / 3),
}


@attrs.frozen(eq=False)
class Classes:
    """Size classes in rising order, and the amount in each. One of no width is a single size."""

    lower: Array
    centre: Array
    upper: Array
    amount: Array
    # False where the file gives only sizes, and the edges are inferred.
    edges_given: bool = False


def diameters(sizes: Array, measure: Measure) -> Array:
    factor, power = _TO_DIAMETER[measure]
    return factor * sizes**power


def to_diameters(classes: Classes, measure: Measure) -> Classes:
    """The classes that hold anything, as diameters."""
    occupied = classes.amount > 0
    if not np.any(occupied):
        raise InputError("holds no particles: every amount is zero. Choose another record or column.")
    if np.any(classes.centre[occupied] <= 0):
        raise InputError(
            'has particles of size 0. If the sizes are the edges of classes, set position = "lower".'
        )
    lower, centre, upper = (
        diameters(x[occupied], measure) for x in (classes.lower, classes.centre, classes.upper)
    )
    return Classes(lower, centre, upper, classes.amount[occupied], classes.edges_given)


def from_diameters(classes: Classes, measure: Measure) -> Classes:
    factor, power = _TO_DIAMETER[measure]
    lower, centre, upper = (
        (x / factor) ** (1 / power) for x in (classes.lower, classes.centre, classes.upper)
    )
    return attrs.evolve(classes, lower=lower, centre=centre, upper=upper)


def converted(classes: Classes, given: Weighting, wanted: Weighting) -> Classes:
    """The same classes of diameter in another weighting, with shares that sum to 1."""
    power = POWERS[given] - POWERS[wanted]
    reference = classes.centre[0 if power >= 0 else -1]
    share = classes.amount / classes.amount.sum() * (reference / classes.centre) ** power
    return attrs.evolve(classes, amount=share / share.sum())
