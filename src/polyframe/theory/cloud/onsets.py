"""Cloud points found without a curve to follow: where the tangent-plane test changes its verdict."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.theory.cloud.coexistence import Coexistence, solve_at_temperature
from polyframe.theory.criticality import spinodal
from polyframe.theory.fluid import Fluid
from polyframe.theory.stability.tangent_plane import TangentPlane, Trial

_SCAN = np.concatenate([[1e-3, 0.01, 0.03], np.linspace(0.06, 1, 20)])
_LN_THINNEST = math.log(1e-250)


def onsets(fluid: Fluid, t: float) -> Iterator[Coexistence]:
    """The ends of each range of densities in which the parent is unstable, in rising density."""
    if _undercut(fluid, _LN_THINNEST, t):
        raise ConvergenceError(
            "The gas separates at a density too low to compute, below n = 1e-250. Raise the temperature, or "
            "lower the parent's cutoff."
        )
    stable, densities = True, fluid.spread_out(_SCAN)
    with suppress(ConvergenceError):  # Just below a peak of the spinodal, the unstable range is narrow.
        densities += [peak.density for peak in spinodal.peaks(fluid, spinodal.scan(fluid))]
    for left, right in pairwise([_LN_THINNEST, *np.log(sorted(densities)).tolist()]):
        if stable != (_undercut(fluid, right, t) is None):
            yield _onset(fluid, t, left, right) if stable else _onset(fluid, t, right, left)
            stable = not stable


def _undercut(fluid: Fluid, ln_density: float, t: float) -> Trial | None:
    return TangentPlane([fluid.parent_phase(ln_density, t)]).lowest(any_will_do=True)


def _onset(fluid: Fluid, t: float, stable: float, unstable: float) -> Coexistence:
    """Bisect between two values of ln ρ, until the phase below the plane is a good guess at the shadow."""
    for _ in range(45):
        middle = (stable + unstable) / 2
        trial = _undercut(fluid, middle, t)
        if trial is None:
            stable = middle
            continue
        unstable = middle
        if abs(stable - unstable) < 0.1:
            guess = np.append(trial.tilt + middle * fluid.identity[0], [middle, 0])
            pair = solve_at_temperature(fluid, guess, t, 0.5)
            between = pair and abs(pair.x[-2] - (stable + unstable) / 2) < abs(stable - unstable) / 2 + 1e-4
            if pair and between and not TangentPlane([pair.cloud, pair.shadow]).lowest(any_will_do=True):
                return pair
    raise ConvergenceError(
        f"The parent turns unstable near η = {math.exp(unstable) * fluid.mean_volume:.4g}, but no shadow "
        "phase converged there. A critical point may be very near."
    )
