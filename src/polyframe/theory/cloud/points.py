"""The cloud points at given temperatures, each with its verdict on stability."""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.results import CloudShadowResult, DiagramPoint
from polyframe.theory.cloud.coexistence import Coexistence, solve_at_temperature
from polyframe.theory.cloud.curve import CloudCurve
from polyframe.theory.cloud.onsets import onsets
from polyframe.theory.criticality.spinodal import SpinodalPoint, spinodal_at
from polyframe.theory.fluid import UNIT_VOLUME, Fluid, State
from polyframe.theory.reliability import cutoff_warnings, packing_warnings, require_resolved, volume_of
from polyframe.theory.stability.tangent_plane import TangentPlane
from polyframe.theory.tabulation import Table, diagram_point

# A whole curve reaches down to this share of Tc. Its temperatures crowd towards the top, where it bends.
_WHOLE_CURVE_END = 0.6
_WHOLE_CURVE_DEPTHS = np.linspace(0, 1, 33)[1:] ** 2


class _Found(NamedTuple):
    t: float
    pair: Coexistence
    third_phase: State | None


def _tested(t: float, pair: Coexistence) -> _Found:
    third = TangentPlane([pair.cloud, pair.shadow]).lowest(any_will_do=True)
    return _Found(t, pair, third.state if third else None)


def cloud_shadow(
    fluid: Fluid, critical: DiagramPoint | None, temperatures: Sequence[float] | None, *, test: bool = True
) -> CloudShadowResult:
    """With no temperatures, a whole curve. With no critical point, each temperature is searched on its own."""
    curve, warnings, failures, whole = None, [], [], not temperatures
    if critical:
        coldest = min(temperatures) if temperatures else _WHOLE_CURVE_END * critical.temperature
        try:
            curve = CloudCurve(fluid, _critical_mode(fluid, critical), coldest)
            warnings += [f"One side of the cloud curve {ending}." for ending in curve.endings]
        except ConvergenceError as error:
            warnings.append(f"{error} Each temperature was searched on its own.")
    top = curve.maximum if curve else None
    if critical and whole:
        highest = top.t if top else 1.1 * critical.temperature
        temperatures = (coldest + (highest - coldest) * (1 - _WHOLE_CURVE_DEPTHS)).tolist()
    found: list[_Found] = []
    search = _Search(fluid, curve)
    for t in temperatures or ():
        try:
            pairs = sorted(curve.crossings(t) if curve else [], key=lambda pair: pair.cloud.density)
            here = [_tested(t, pair) if test else _Found(t, pair, None) for pair in pairs]
            if not here or here[0].third_phase or (len(here) == 1 and not whole):
                here, remark = search.complete(t, here)
                warnings += [f"At t = {t:.6g} {remark}."] if remark and not whole else []
        except ConvergenceError as error:
            failures.append(f"t = {t:.6g}: {error}")
            continue
        found += sorted(here, key=lambda each: (each.pair.cloud.eta >= each.pair.shadow.eta, each.pair.x[-2]))
    _require_resolved(fluid, [*(each.pair for each in found), *([top] if top else [])])
    if top and test and _tested(top.t, top).third_phase:
        warnings.append("A third phase pre-empts the maximum, so the parent separates at higher t as well.")
    table = Table(fluid)
    return CloudShadowResult(
        points=tuple(table.cloud_point(pair, t, third is None if test else None) for t, pair, third in found),
        critical=critical,
        maximum=diagram_point(fluid, top.cloud.density, top.t) if top else None,
        warnings=(*warnings, *_doubts(fluid, found)),
        failures=tuple(failures),
    )


def _critical_mode(fluid: Fluid, critical: DiagramPoint) -> SpinodalPoint:
    density = critical.n * UNIT_VOLUME
    if point := spinodal_at(fluid, density, SpinodalPoint(density, critical.temperature, fluid.identity[0])):
        return point
    raise ConvergenceError(f"The critical point at t = {critical.temperature:.6g} is off the spinodal.")


class _Search:
    """Finds the cloud points that the curve through the critical point lacks."""

    def __init__(self, fluid: Fluid, curve: CloudCurve | None) -> None:
        self._fluid, self._curve = fluid, curve
        self._last: Coexistence | None = None

    def complete(self, t: float, known: list[_Found]) -> tuple[list[_Found], str]:
        """Add where the gas first separates, and the far end if that is missing. A remark says what is not there."""
        fluid, critical = self._fluid, self._curve.critical if self._curve else None
        at_critical = critical and abs(t / critical.t - 1) < 1e-11
        if at_critical and not any(each.third_phase for each in known):
            return known, "a cloud point is the critical point itself, which is not listed among the points"
        if len(known) > 1 and (nearby := self._near_last(t, known[0])):
            return [nearby, *known], ""
        ends = list(islice(onsets(fluid, t), 1 if len(known) > 1 else 2))
        if not ends and not known:
            return [], "the parent is a single phase at every density, so there is no cloud point"
        if not ends:
            return known, ""
        if critical and not known and t > critical.t and ends[0].cloud.density > 2 * critical.density:
            return [], (
                "there is no cloud point of gas and liquid, since that is above the curve's maximum. The "
                f"model's dense fluid demixes from η = {ends[0].cloud.eta:.3g}"
            )
        self._last = ends[0]
        new = [pair for pair in ends if all(abs(pair.x[-2] - old.pair.x[-2]) > 1e-6 for old in known)]
        points = [*(_Found(t, pair, None) for pair in new), *known]
        if len(points) > 1:
            return points, ""
        eta = fluid.densest * fluid.mean_volume
        return points, f"there is one cloud point only: the parent stays separated up to η = {eta:.2g}"

    def _near_last(self, t: float, pre_empted: _Found) -> _Found | None:
        """The previous temperature's onset, carried over in a few steps, if it is still the onset."""
        pair = self._last
        for step in np.geomspace(pair.t, t, 5)[1:].tolist() if pair else ():
            pair = pair and solve_at_temperature(self._fluid, pair.x, step, 1.0)
        if not pair or pair.x[-2] > pre_empted.pair.x[-2] or (found := _tested(t, pair)).third_phase:
            return None
        self._last = pair
        return found


def _require_resolved(fluid: Fluid, pairs: Sequence[Coexistence]) -> None:
    if pairs:
        cloud, shadow = (
            np.array([fluid.excess.potentials(state.moments, state.t)[0] for state in states])
            for states in ([pair.cloud for pair in pairs], [pair.shadow for pair in pairs])
        )
        ln_densities = np.array([[pair.x[-2]] for pair in pairs])
        require_resolved(fluid, lambda each: ln_densities + (cloud - shadow).dot(each.weights))


def _doubts(fluid: Fluid, found: Sequence[_Found]) -> list[str]:
    subjects = [volume_of(f"the shadow at t = {t:.4g}", pair.shadow) for t, pair, _ in found]
    thirds = [(t, third) for t, _, third in found if third]
    subjects += [volume_of(f"the third phase at t = {t:.4g}", third) for t, third in thirds]
    doubts = cutoff_warnings(fluid, subjects)
    doubts += packing_warnings(state.eta for _, pair, _ in found for state in (pair.cloud, pair.shadow))
    if thirds:
        t, third = max(thirds, key=lambda each: each[0])
        doubts.append(
            f"A third phase pre-empts {len(thirds)} of the {len(found)} cloud points, which are marked as not "
            f"stable. At t = {t:.6g} it has η = {third.eta:.3g} and mean size "
            f"{third.composition.dot(fluid.sizes):.3g}. The task theory.phase-split gives the stable phases."
        )
    return doubts
