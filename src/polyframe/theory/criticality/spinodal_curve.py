"""The spinodal as a result: the hump around its maximum, finely enough to plot."""

import numpy as np

from polyframe.core.results import DiagramPoint, SpinodalResult
from polyframe.theory.criticality.spinodal import peaks, scan, spinodal_at
from polyframe.theory.fluid import Fluid
from polyframe.theory.reliability import cutoff_warnings
from polyframe.theory.tabulation import diagram_point

_POINTS = 101
_COLDEST_SHARE = 0.5
_RANDOM_PACKING = 0.64


def spinodal_curve(fluid: Fluid, critical: DiagramPoint | None) -> SpinodalResult:
    """The hump that holds the critical point, or else the first, down to half its height or to a valley."""
    stretches = scan(fluid)
    candidates = peaks(fluid, stretches)
    top = candidates[0]
    if critical:
        above = [peak for peak in candidates if peak.t > critical.temperature * (1 - 1e-9)]
        top = min(above or candidates, key=lambda peak: abs(peak.density * fluid.mean_volume - critical.eta))
    stretch = next(each for each in stretches if each[0].density <= top.density <= each[-1].density)
    low = high = top
    for point in reversed(stretch):
        if point.density < low.density and low.t > _COLDEST_SHARE * top.t:
            low = point
    for point in stretch:
        if point.density > high.density and _COLDEST_SHARE * top.t < high.t and point.t <= high.t:
            high = point
    last_density = max(high.density, 1.2 * critical.eta / fluid.mean_volume if critical else 0.0)
    points, near = [], low
    for density in np.linspace(low.density, last_density, _POINTS).tolist():
        if found := spinodal_at(fluid, density, near):
            points.append(near := found)
    warnings = cutoff_warnings(
        fluid, [("the unstable fluctuation at the maximum", fluid.shares * top.mode.dot(fluid.basis) ** 2)]
    )
    fluid_points = (p for each in stretches for p in each if p.density * fluid.mean_volume < _RANDOM_PACKING)
    if higher := [point for point in fluid_points if point.t > top.t * (1 + 1e-9)]:
        warnings.append(
            f"The spinodal rises above this maximum at η = {higher[0].density * fluid.mean_volume:.2g}: "
            "the model has a second instability there."
        )
    return SpinodalResult(
        points=tuple(diagram_point(fluid, point.density, point.t) for point in points),
        maximum=diagram_point(fluid, top.density, top.t),
        critical=critical,
        warnings=tuple(warnings),
    )
