"""Critical points: the points of the spinodal at which the free energy's cubic term vanishes too."""

import math
from collections.abc import Sequence

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.results import CriticalPointResult
from polyframe.theory.criticality.spinodal import SpinodalPoint, describe, scan, stability_matrix, zeros
from polyframe.theory.fluid import UNIT_VOLUME, Fluid
from polyframe.theory.reliability import cutoff_warnings, packing_warnings, volume_of
from polyframe.theory.stability.tangent_plane import TangentPlane


def cubic_term(fluid: Fluid, point: SpinodalPoint) -> float:
    """The third derivative of the free energy per particle along the mode."""
    direction = point.density * point.mode
    excess = fluid.excess.third(point.density * fluid.identity[0], point.t, direction, direction)
    change = point.mode.dot(fluid.basis)
    return excess / point.density - float(fluid.shares.dot(change * change * change))


def quartic_term(fluid: Fluid, point: SpinodalPoint) -> float:
    """The fourth derivative, once every other mode has relaxed. It is positive at a true critical point."""
    density, t, mode = point
    moments, direction, step = density * fluid.identity[0], density * mode, 1e-4
    ahead, behind = (
        fluid.excess.third(moments + h * direction, t, direction, direction) for h in (step, -step)
    )
    squared = mode.dot(fluid.basis) ** 2
    fourth, in_basis = fluid.shares.dot(squared**2), fluid.basis.dot(fluid.shares * squared)
    force = np.array([fluid.excess.third(moments, t, direction, axis) for axis in fluid.identity]) - in_basis
    stiffness = stability_matrix(fluid, density, t) + np.outer(mode, mode)
    relaxation = force.dot(np.linalg.solve(stiffness, force)) + fourth - in_basis.dot(in_basis)
    return float(2 * fourth + (ahead - behind) / (2 * step * density) - 3 * relaxation)


def critical_points(fluid: Fluid, stretches: Sequence[Sequence[SpinodalPoint]]) -> list[SpinodalPoint]:
    """All that are minima of the free energy, in rising density. The first is that of gas and liquid."""
    stationary = [point for point, _ in zeros(fluid, stretches, cubic_term)]
    points = [point for point in stationary if quartic_term(fluid, point) > 0]
    if points:
        return points
    reason = describe(fluid, stretches)
    if stationary:
        reason = (
            f"the critical conditions hold at t = {stationary[0].t:.6g}, η = "
            f"{stationary[0].density * fluid.mean_volume:.4g}, but the free energy has no minimum there."
        )
    advice = " Give temperatures, not reduced ones, to find cloud points and splits." if stretches else ""
    raise ConvergenceError(f"This model has no critical point for this parent: {reason}{advice}")


def critical_point(fluid: Fluid) -> CriticalPointResult:
    """The critical point of lowest density, with a warning for each reason to doubt it."""
    point, *others = critical_points(fluid, scan(fluid))
    eta, warnings = point.density * fluid.mean_volume, []
    if others:
        places = "; ".join(f"t = {t:.6g}, η = {density * fluid.mean_volume:.4g}" for density, t, _ in others)
        warnings.append(
            f"This model has {len(others) + 1} critical points for this parent. The one of lowest density "
            f"is given. The rest: {places}."
        )
    subjects = [("the critical fluctuation", fluid.shares * point.mode.dot(fluid.basis) ** 2)]
    if rival := TangentPlane([fluid.parent_phase(math.log(point.density), point.t)]).lowest():
        subjects.append(volume_of("the phase that pre-empts the critical point", rival.state))
        warnings.append(
            f"The critical point is only metastable: a phase with η = {rival.state.eta:.3g} and mean size "
            f"{rival.state.composition.dot(fluid.sizes):.3g} separates from the parent first."
        )
    warnings += cutoff_warnings(fluid, subjects) + packing_warnings([eta])
    return CriticalPointResult(
        temperature=point.t, n=point.density / UNIT_VOLUME, eta=eta, warnings=tuple(warnings)
    )
