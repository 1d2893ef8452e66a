"""Cloud points as a result: at given temperatures, at given densities, or along whole curves."""

import math
from collections.abc import Sequence
from itertools import count, pairwise
from typing import NamedTuple

import attrs
import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.packing import CLOSE_PACKING
from polyframe.core.results import CloudShadowResult
from polyframe.theory.cloud import joining
from polyframe.theory.cloud.coexistence import Coexistence
from polyframe.theory.cloud.curve import CloudCurve
from polyframe.theory.cloud.isotherms import Isotherm, isotherms
from polyframe.theory.cloud.onsets import Boundary
from polyframe.theory.cloud.temperature import survey_temperatures, why_none
from polyframe.theory.criticality.critical import critical_points
from polyframe.theory.criticality.spinodal import SpinodalPoint
from polyframe.theory.fluid import UNIT_VOLUME, Fluid
from polyframe.theory.reliability import cutoff_warnings, packing_warnings, require_resolved, volume_of
from polyframe.theory.stability.tangent_plane import TangentPlane
from polyframe.theory.tabulation import Table, diagram_point

# A whole curve reaches down to this share of Tc. Its temperatures crowd towards the top, where it bends.
_WHOLE_CURVE_END = 0.6
_WHOLE_CURVE_DEPTHS = np.linspace(0, 1, 33)[1:] ** 2
_TIP_PRECISION = 5e-4

# Hard spheres freeze at this volume fraction (Hoover and Ree, 1968). Beyond it most models demix any wide parent.
_FREEZING = 0.494

# Below this, a density is no longer a floating-point number with all its digits.
_LN_THINNEST = math.log(1e-305)


class _Row(NamedTuple):
    """The points at one temperature or density, in the order of the result."""

    value: float
    points: list[Boundary]


def at_densities(fluid: Fluid, densities: Sequence[float]) -> CloudShadowResult:
    rows, warnings, failures = [], [], []
    for density in densities:
        survey = survey_temperatures(fluid, density)
        rows.append(_Row(density, survey.boundaries[::-1]))
        failures += [f"n = {density / UNIT_VOLUME:.6g}: {failure}" for failure in survey.failures]
        warnings += [] if survey.boundaries or survey.failures else [why_none(survey)]
    found = [(point.pair.t, point) for row in rows for point in row.points]
    _require_resolved(fluid, [point.pair for _, point in found])
    table = Table(fluid)
    return CloudShadowResult(
        points=tuple(
            attrs.evolve(
                table.cloud_point(point.pair, t, True), separates_on="heating" if point.opens else "cooling"
            )
            for t, point in found
        ),
        curves=_curves(rows, [], closing=False),
        warnings=(*warnings, *_doubts(fluid, found)),
        failures=tuple(failures),
    )


def at_temperatures(fluid: Fluid, temperatures: Sequence[float] | None) -> CloudShadowResult:
    """With no temperatures, the whole curve of each critical point."""
    whole, criticals = not temperatures, critical_points(fluid)
    ends = [_whole_curve_end(critical, criticals) for critical in criticals]
    curves, warnings = _traced(fluid, criticals, temperatures or ends)
    tops = [curve.maximum if curve else None for curve in curves]
    are_true = [
        bool(top and not TangentPlane([top.cloud, top.shadow]).lowest())
        for top in (tops if whole else tops[:1])
    ]
    # The survey is the costly part, so the quadrature is first tried on the points that the curves give.
    extremes = (
        [min(temperatures), max(temperatures)]
        if temperatures
        else np.geomspace(ends[0], criticals[0].t, 4)[:-1]
    )
    traced = [curve for curve in curves if curve]
    _require_resolved(fluid, [point.pair for t in extremes for point in Isotherm(fluid, t, traced).points])
    if whole and not all(are_true):
        # A phase that pre-empts the curves is on none of them, and is at its narrowest where they end.
        farthest = isotherms(fluid, ends, traced, close=False)
        _require_resolved(fluid, [point.pair for each in farthest for point in each.points])
    if not temperatures:
        temperatures = sorted(
            {
                t
                for each in zip(criticals, tops, are_true, ends, strict=True)
                for t in _whole_curve(fluid, *each)
            }
        )[::-1]
    rows, dense, failures = [], [], []
    for isotherm in isotherms(fluid, temperatures, traced, close=whole):
        t, survey, beyond = isotherm.t, isotherm.survey, _beyond_freezing(isotherm, criticals)
        points = [point for point in isotherm.points if not any(point is other for other in beyond)]
        rows.append(
            _Row(
                t, sorted(points, key=lambda each: (each.pair.cloud.eta >= each.pair.shadow.eta, each.place))
            )
        )
        dense += [(t, point) for point in beyond]
        if survey and not isotherm.is_critical:
            failures += [f"t = {t:.6g}: {failure}" for failure in survey.failures]
        if math.isnan(fluid.parent_phase(math.log(1e-3 * fluid.densest), t).pressure):
            failures.append(f"t = {t:.6g}: The model's free energy has no value at this temperature.")
        elif survey and not survey.ends_stable[0]:
            failures.append(
                f"t = {t:.6g}: The gas is unstable however thin it is. Check the sign of the model's core."
            )
        elif survey and not whole and (remark := _remark(isotherm, points, beyond)):
            warnings.append(f"At t = {t:.6g} {remark}.")
    found, top = [(row.value, point) for row in rows for point in row.points], next(iter(tops), None)
    _require_resolved(fluid, [*(point.pair for _, point in found + dense), *([top] if top else [])])
    if top and not are_true[0]:
        warnings.append("A third phase pre-empts the maximum, so the parent separates beyond that t as well.")
    table = Table(fluid)
    return CloudShadowResult(
        points=tuple(table.cloud_point(point.pair, t, not point.third) for t, point in found),
        dense_points=tuple(table.cloud_point(point.pair, t, True) for t, point in dense) or None,
        maximum=diagram_point(fluid, top.cloud.density, top.t) if top else None,
        curves=_curves(rows, [] if whole else [critical.t for critical in criticals], closing=whole),
        warnings=(*dict.fromkeys(warnings), *_doubts(fluid, found)),
        failures=tuple(failures),
    )


def _traced(
    fluid: Fluid, criticals: Sequence[SpinodalPoint], temperatures: Sequence[float]
) -> tuple[list[CloudCurve | None], list[str]]:
    """The curve out of each critical point, and warnings about the first."""
    curves, warnings = list[CloudCurve | None](), []
    for critical in criticals:
        try:
            curves.append(curve := CloudCurve(fluid, critical, temperatures))
            remarks = [f"One side of the cloud curve {ending}." for ending in curve.endings]
        except ConvergenceError as error:
            curves.append(None)
            remarks = [f"{error} Each temperature was searched on its own."]
        warnings += remarks if critical is criticals[0] else []
    return curves, warnings


def _whole_curve_end(critical: SpinodalPoint, criticals: Sequence[SpinodalPoint]) -> float:
    """The two halves of a closed loop meet midway."""
    facing = [
        other for other in criticals if other.sense != critical.sense and -other.height < critical.height
    ]
    if facing:
        return math.sqrt(critical.t * min(facing, key=lambda other: other.height).t)
    return float(critical.t * _WHOLE_CURVE_END**critical.sense)


def _whole_curve(
    fluid: Fluid, critical: SpinodalPoint, top: Coexistence | None, is_true: bool, end: float
) -> list[float]:
    """Its temperatures, and one just beyond the top, which shows that the curve has closed.

    The top `is_true` unless a third phase pre-empts it.
    """
    tip = top.t if top else critical.t
    temperatures = (end + (tip - end) * (1 - _WHOLE_CURVE_DEPTHS)).tolist()
    if is_true:
        return [*temperatures, tip + (tip - end) * _WHOLE_CURVE_DEPTHS[0]]
    inside, outside = _true_tip(fluid, critical, tip)
    further = (inside + (tip - inside) * np.linspace(0, 1, 17) ** 2).tolist() if inside != tip else []
    return [*temperatures, *further, outside]


def _true_tip(fluid: Fluid, critical: SpinodalPoint, tip: float) -> tuple[float, float]:
    """Temperatures on either side of where a region closes, which goes on beyond the `tip` of its curve.

    If it does not close, both are as far beyond the tip as a whole curve reaches on the other side.
    """

    def splits(depth: float) -> bool:
        (isotherm,) = isotherms(fluid, [tip * math.exp(critical.sense * depth)], [], close=False)
        return len(isotherm.boundaries) > len(_beyond_freezing(isotherm, [critical]))

    inside, outside = 0.0, -math.log(_WHOLE_CURVE_END)
    if splits(outside):
        inside = outside
    while outside - inside > _TIP_PRECISION:
        middle = (inside + outside) / 2
        inside, outside = (middle, outside) if splits(middle) else (inside, middle)
    return tip * math.exp(critical.sense * inside), tip * math.exp(critical.sense * outside)


def _beyond_freezing(isotherm: Isotherm, criticals: Sequence[SpinodalPoint]) -> list[Boundary]:
    """The boundaries of regions that open only where spheres would have frozen, if the model has others."""
    fluid, boundaries = isotherm.line.fluid, isotherm.boundaries
    has_others = any(critical.density * fluid.mean_volume < _FREEZING for critical in criticals)
    for index, each in enumerate(boundaries if fluid.conventions.jamming_limit == CLOSE_PACKING else []):
        if each.opens and each.pair.cloud.eta > _FREEZING and (index or has_others):
            return boundaries[index:]
    return []


def _remark(isotherm: Isotherm, points: Sequence[Boundary], beyond: Sequence[Boundary]) -> str:
    """Why a temperature has fewer points than a user expects."""
    fluid = isotherm.line.fluid
    if isotherm.is_critical and not any(point.third for point in points):
        return "a cloud point is the critical point itself, which is not listed among the points"
    if len(points) > 1 or (isotherm.survey and isotherm.survey.failures):
        return ""
    if points:
        eta = fluid.densest * fluid.mean_volume
        return f"there is one cloud point only: the parent stays separated up to η = {eta:.2g}"
    if beyond:
        return (
            "there is no cloud point of gas and liquid, since that is beyond the curve's maximum. The model's "
            f"dense fluid demixes from η = {beyond[0].pair.cloud.eta:.3g}"
        )
    eta = min(fluid.conventions.jamming_limit, fluid.densest * fluid.mean_volume)
    return f"the parent is a single phase at every density up to η = {eta:.2g}, so there is no cloud point"


def _curves(rows: Sequence[_Row], tips: Sequence[float], *, closing: bool) -> tuple[tuple[int, ...], ...]:
    """No curve passes from a row to the next if two of the `tips` lie between them."""
    numbers, lines = count(), {}
    for row in rows:
        numbered = [(next(numbers), point) for point in row.points]
        lines[row.value] = [
            joining.Crossing(p.place, p.opens, number) for number, p in numbered if not p.third
        ]
    for low, high in pairwise(sorted(lines)):
        if sum(low < tip < high for tip in tips) > 1:
            lines[(low + high) / 2] = []
    return joining.curves([lines[value] for value in sorted(lines)], closing=closing)


def _require_resolved(fluid: Fluid, pairs: Sequence[Coexistence]) -> None:
    if pairs:
        gaps = np.array([pair.cloud.excess.model_mu - pair.shadow.excess.model_mu for pair in pairs])
        require_resolved(fluid, lambda each: gaps.dot(each.weights))


def _doubts(fluid: Fluid, found: Sequence[tuple[float, Boundary]]) -> list[str]:
    subjects = [volume_of(f"the shadow at t = {t:.4g}", point.pair.shadow) for t, point in found]
    thirds = [(t, point.third) for t, point in found if point.third]
    subjects += [volume_of(f"the third phase at t = {t:.4g}", third) for t, third in thirds]
    doubts = cutoff_warnings(fluid, subjects)
    doubts += packing_warnings(
        fluid, (state.eta for _, p in found for state in (p.pair.cloud, p.pair.shadow))
    )
    phases = [(phase.ln_density, t) for t, point in found for phase in (point.pair.cloud, point.pair.shadow)]
    if thin := [each for each in phases if each[0] < _LN_THINNEST]:
        ln_density, t = max(thin)
        doubts.append(
            f"The gas at {len(thin)} of the cloud points is too thin for a number, so its n, η and pressure read 0. "
            f"At t = {t:.6g} it has log₁₀ n = {(ln_density - math.log(UNIT_VOLUME)) / math.log(10):.6g}."
        )
    if thirds:
        t, third = max(thirds, key=lambda each: each[0])
        doubts.append(
            f"A third phase pre-empts {len(thirds)} of the {len(found)} cloud points, which are marked as not "
            f"stable. At t = {t:.6g} it has η = {third.eta:.3g} and mean size "
            f"{third.composition.dot(fluid.sizes):.3g}. The task theory.phase-split gives the stable phases."
        )
    return doubts
