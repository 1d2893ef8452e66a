"""Critical points: the points of the spinodal at which the free energy's cubic term vanishes too."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.results import CriticalPointResult
from polyframe.theory.criticality.spinodal import (
    COOLING,
    SpinodalPoint,
    describe,
    scan,
    stability_matrix,
    zeros,
)
from polyframe.theory.fluid import Fluid
from polyframe.theory.reliability import cutoff_warnings, packing_warnings, volume_of
from polyframe.theory.stability.tangent_plane import TangentPlane, lowest_below
from polyframe.theory.tabulation import diagram_point


def cubic_term(fluid: Fluid, point: SpinodalPoint) -> float:
    """The third derivative of the free energy per particle along the mode."""
    direction = point.density * point.mode
    excess = fluid.excess.third(point.density * fluid.identity[0], point.t, direction, direction)
    change = point.mode.dot(fluid.basis)
    return excess / point.density - float(fluid.shares.dot(change * change * change))


def quartic_term(fluid: Fluid, point: SpinodalPoint) -> float:
    """The fourth derivative, once every other mode has relaxed. It is positive at a true critical point."""
    density, t, mode, _ = point
    squared = mode.dot(fluid.basis) ** 2
    fourth, in_basis = fluid.shares.dot(squared**2), fluid.basis.dot(fluid.shares * squared)
    moments, direction, step = density * fluid.identity[0], density * mode, 1e-4 / math.sqrt(fourth)
    ahead, behind = (
        fluid.excess.third(moments + h * direction, t, direction, direction) for h in (step, -step)
    )
    force = np.array([fluid.excess.third(moments, t, direction, axis) for axis in fluid.identity]) - in_basis
    stiffness = stability_matrix(fluid, density, t) + np.outer(mode, mode)
    relaxation = force.dot(np.linalg.solve(stiffness, force)) + fourth - in_basis.dot(in_basis)
    return float(2 * fourth + (ahead - behind) / (2 * step * density) - 3 * relaxation)


@functools.lru_cache(maxsize=8)
def critical_points(fluid: Fluid) -> Sequence[SpinodalPoint]:
    """All that are minima of the free energy. Those on cooling come first, and each kind in rising density.

    One beyond the jamming limit counts only if there is no other. So does one that is no minimum, for a model
    of a single moment: that is Stockmayer's point, by which a broad polymer is described all the same.
    """
    stationary = [point for point, _ in zeros(fluid, cubic_term)]
    points = [point for point in stationary if quartic_term(fluid, point) > 0]
    if not points and len(fluid.weights) == 1 < len(fluid.sizes):
        points = stationary
    points.sort(key=lambda point: (point.sense != COOLING, point.density))
    limit = fluid.conventions.jamming_limit / fluid.mean_volume
    return [point for point in points if point.density < limit] or points[:1]


def main_critical_point(fluid: Fluid) -> SpinodalPoint:
    """The first, which is that of gas and liquid."""
    if points := critical_points(fluid):
        return points[0]
    reason = describe(fluid)
    if stationary := [point for point, _ in zeros(fluid, cubic_term)]:
        reason = (
            f"the critical conditions hold at t = {stationary[0].t:.6g}, η = "
            f"{stationary[0].density * fluid.mean_volume:.4g}, but the free energy has no minimum there."
        )
    advice = " Give temperatures, not reduced ones, to find cloud points and splits." if scan(fluid) else ""
    raise ConvergenceError(f"This model has no critical point for this parent: {reason}{advice}")


def critical_point(fluid: Fluid) -> CriticalPointResult:
    """The main critical point and any others, with a warning for each reason to doubt them."""
    points = critical_points(fluid) or [main_critical_point(fluid)]
    main, *others = records = [diagram_point(fluid, point.density, point.t) for point in points]
    warnings = []
    if others:
        places = "; ".join(f"t = {other.temperature:.6g}, η = {other.eta:.4g}" for other in others)
        warnings.append(
            f"This model has {len(points)} critical points for this parent, which are in `critical_points`. Tc is "
            f"that at t = {main.temperature:.6g}, η = {main.eta:.4g}. The rest: {places}."
        )
    subjects = [("the critical fluctuation", fluid.shares * points[0].mode.dot(fluid.basis) ** 2)]
    planes = [TangentPlane([fluid.parent_phase(math.log(point.density), point.t)]) for point in points]
    for point, rival in zip(points, lowest_below(planes), strict=True):
        if rival:
            if point is points[0]:
                subjects.append(volume_of("the phase that pre-empts the critical point", rival.state))
            which = f"The critical point at t = {point.t:.6g}" if others else "The critical point"
            warnings.append(
                f"{which} is {'only metastable' if quartic_term(fluid, point) > 0 else 'unstable'}: a phase with "
                f"η = {rival.state.eta:.3g} and mean size {rival.state.composition.dot(fluid.sizes):.3g} "
                "separates from the parent first."
            )
    return CriticalPointResult(
        temperature=main.temperature,
        n=main.n,
        eta=main.eta,
        control=main.control,
        critical_points=tuple(records) if others else None,
        warnings=(*warnings, *cutoff_warnings(fluid, subjects), *packing_warnings(fluid, [main.eta])),
    )
