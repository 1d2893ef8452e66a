"""The spinodal as a result: the hump around each of its peaks, finely enough to plot."""

import math
from itertools import accumulate, pairwise

import numpy as np

from polyframe.core.results import SpinodalResult
from polyframe.theory.criticality.critical import critical_points
from polyframe.theory.criticality.spinodal import SpinodalPoint, Stretches, peak_of, peaks, scan, spinodal_at
from polyframe.theory.fluid import Fluid
from polyframe.theory.reliability import cutoff_warnings
from polyframe.theory.tabulation import diagram_point

_POINTS = 101
_DEPTH = math.log(2)
_RANDOM_PACKING = 0.64


def spinodal_curve(fluid: Fluid) -> SpinodalResult:
    """The hump that holds the main critical point, or else the first. Other humps of a fluid follow."""
    stretches, criticals = scan(fluid), critical_points(fluid)
    top = peak_of(fluid, criticals[0] if criticals else None)
    limit = fluid.conventions.jamming_limit / fluid.mean_volume
    humps = []
    for peak in [top, *(peak for peak in peaks(fluid) if peak is not top and peak.density < limit)]:
        held = [critical.density for critical in criticals if peak_of(fluid, critical) is peak]
        humps.append(_hump(fluid, stretches, peak, 1.2 * min(held, default=0.0)))
    warnings = cutoff_warnings(
        fluid, [("the unstable fluctuation at the maximum", fluid.shares * top.mode.dot(fluid.basis) ** 2)]
    )
    fluid_points = (p for each in stretches for p in each if p.density * fluid.mean_volume < _RANDOM_PACKING)
    if higher := [
        point for point in fluid_points if point.sense == top.sense and point.height > top.height + 1e-9
    ]:
        warnings.append(
            f"The spinodal rises above this maximum at η = {higher[0].density * fluid.mean_volume:.2g}: "
            "the model has a second instability there."
        )
    ends = pairwise(accumulate(map(len, humps), initial=0))
    return SpinodalResult(
        points=tuple(diagram_point(fluid, point.density, point.t) for hump in humps for point in hump),
        maximum=diagram_point(fluid, top.density, top.t),
        curves=tuple(tuple(range(*each)) for each in ends) if len(humps) > 1 else None,
        warnings=tuple(warnings),
    )


def _hump(fluid: Fluid, stretches: Stretches, top: SpinodalPoint, at_least_to: float) -> list[SpinodalPoint]:
    """Points on either side of a peak, down to half its temperature or to a valley."""
    stretch = min(
        (
            each
            for each in stretches
            if each[0].sense == top.sense and each[0].density <= top.density <= each[-1].density
        ),
        key=lambda each: abs(
            np.interp(top.density, [p.density for p in each], [p.height for p in each]) - top.height
        ),
    )
    ends = []
    for side in (
        [p for p in stretch[::-1] if p.density < top.density],
        [p for p in stretch if p.density > top.density],
    ):
        end = top
        for point in side:
            if point.height > end.height + 1e-9 or end.height <= top.height - _DEPTH:
                break
            end = point
        ends.append(end)
    points, near = [], ends[0]
    for density in np.linspace(near.density, max(ends[1].density, at_least_to), _POINTS).tolist():
        if found := spinodal_at(fluid, density, near):
            points.append(near := found)
    return points
