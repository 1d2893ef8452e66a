"""The spinodal: the temperatures at which the parent, at a given density, turns locally unstable.

The stability matrix is S = 1 + ρ ∂²f_ex/∂m∂m. Its null vector, the `mode`, is the fluctuation
δρ(σ)/ρ(σ) = mode · basis that costs nothing.
"""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # which loads scipy.optimize on first use, so that other tasks start sooner
from scipy.linalg.lapack import dpotrf, dsygv

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.theory.criticality.temperatures import COLDEST, HOTTEST, temperature_grid
from polyframe.theory.fluid import Fluid

COOLING, HEATING = 1, -1

# The scan's densities, as shares of the densest parent. Long chains are critical at the lowest.
_SCAN = np.concatenate([np.geomspace(1e-6, 0.04, 11), np.linspace(0.07, 1, 25)])

# How often a step in density is halved: to follow a turning mode, to the end of a stretch that runs off to
# extreme temperatures, and to the side of a loop, where two stretches meet.
_FOR_MODE, _FOR_END, _FOR_FOLD = 7, 3, 12


class SpinodalPoint(NamedTuple):
    """The parent turns unstable here on `COOLING` or on `HEATING`, which is the `sense`."""

    density: float
    t: float
    mode: Array
    sense: int

    @property
    def height(self) -> float:
        """ln t, counted towards the stable side."""
        return self.sense * math.log(self.t)


Stretches = Sequence[Sequence[SpinodalPoint]]


def stability_matrix(fluid: Fluid, density: float, t: float) -> Array:
    return fluid.identity + density * fluid.excess.expand(density * fluid.identity[0], t).hessian


def _is_positive(matrix: Array) -> bool:
    factor, failed = dpotrf(matrix)
    return not failed and math.isfinite(factor[-1, -1])


def spinodals_at(fluid: Fluid, densities: Sequence[float]) -> list[list[SpinodalPoint]]:
    """All the points at each density, in rising temperature."""
    t, column = temperature_grid(fluid), np.array(densities)[:, None, None]
    excess = fluid.excess.expand_many(column * fluid.identity[0], t)
    matrices = fluid.identity + column[..., None] * excess.hessian
    rest = np.moveaxis(matrices, (2, 3), (0, 1)).copy()
    is_stable = np.ones(excess.value.shape, dtype=bool)
    while len(rest):  # Gaussian elimination, whose pivots are all positive for a stable phase
        is_stable &= rest[0, 0] > 0
        rest = rest[1:, 1:] - rest[1:, :1] * (rest[:1, 1:] / rest[0, 0])
    changes = np.diff(is_stable) & np.isfinite(excess.value[:, 1:] + excess.value[:, :-1])
    points: list[list[SpinodalPoint]] = [[] for _ in densities]
    for row, step in np.argwhere(changes).tolist():
        ends = [(t.item(each), matrices[row, each]) for each in (step, step + 1)]
        if point := _between_temperatures(fluid, densities[row], *ends[:: 1 if is_stable[row, step] else -1]):
            points[row].append(point)
    return points


def _between_temperatures(
    fluid: Fluid, density: float, first: tuple[float, Array], second: tuple[float, Array]
) -> SpinodalPoint | None:
    """None unless the parent is stable at the first and unstable at the second. Each is a t with its S.

    The lowest eigenvalue of S(t) relative to the stable S is linear in 1/t whenever f_ex is, so the secant
    rule then needs a single step.
    """
    (stable, reference), (unstable, matrix) = first, second
    if not _is_positive(reference):
        return None
    inside = beta = 1 / unstable
    outside = last_beta = 1 / stable
    last_value = 1.0
    for step in range(200):
        values, vectors, failed = dsygv(matrix, reference)
        value = float(values[0])
        if failed or not math.isfinite(value) or (value > 0 and not step):
            return None
        outside, inside = (beta, inside) if value > 0 else (outside, beta)
        change = value * (beta - last_beta) / (last_value - value) if value != last_value else math.inf
        if min(abs(change), abs(inside - outside)) < 1e-12 * beta:
            mode = vectors[:, 0] / math.copysign(math.sqrt(vectors[:, 0].dot(vectors[:, 0])), vectors[0, 0])
            t = 1 / (beta + change) if abs(change) < 1e-12 * beta else 1 / beta
            return SpinodalPoint(density, t, mode, COOLING if unstable < stable else HEATING)
        last_beta, last_value, beta = beta, value, beta + change
        if (beta - inside) * (beta - outside) >= 0 or step % 8 == 7:
            beta = (inside + outside) / 2
        matrix = stability_matrix(fluid, density, 1 / beta)
    return None


def spinodal_at(fluid: Fluid, density: float, near: SpinodalPoint) -> SpinodalPoint | None:
    """The point at this density that continues `near`, with its mode pointing the same way."""
    factor = 1.2**near.sense
    ends = [(t, stability_matrix(fluid, density, t)) for t in (near.t * factor, near.t / factor)]
    point = _between_temperatures(fluid, density, *ends)
    point = point or _nearest(spinodals_at(fluid, [density])[0], near)
    return point and _aligned(point, near)


def _nearest(points: Sequence[SpinodalPoint], near: SpinodalPoint) -> SpinodalPoint | None:
    alike = [point for point in points if point.sense == near.sense]
    return min(alike, key=lambda point: abs(point.height - near.height), default=None)


def _aligned(point: SpinodalPoint, near: SpinodalPoint) -> SpinodalPoint:
    return point if point.mode.dot(near.mode) > 0 else point._replace(mode=-point.mode)


@functools.lru_cache(maxsize=8)
def scan(fluid: Fluid) -> Stretches:
    """The spinodal's unbroken stretches in rising density, with points close enough to follow the mode."""
    densities = fluid.spread_out(_SCAN)
    coarse = list(zip(densities, spinodals_at(fluid, densities), strict=True))
    columns = [coarse[0], *(each for pair in pairwise(coarse) for each in _towards_ends(fluid, *pair, 0))]
    stretches: list[list[SpinodalPoint]] = []
    reaching: list[list[SpinodalPoint]] = []
    for _, points in columns:
        ends, before, reaching = [stretch[-1] for stretch in reaching], reaching, []
        in_order = [end.sense for end in ends] == [point.sense for point in points]
        for index, point in enumerate(points):
            end = ends[index] if in_order else _nearest(ends, point)
            if end and (in_order or _nearest(points, end) is point):
                stretch = next(each for each in before if each[-1] is end)
                stretch += _between(fluid, end, point, _FOR_MODE)
            else:
                stretches.append(stretch := [point])
            reaching.append(stretch)
    return stretches


_Column = tuple[float, list[SpinodalPoint]]


def _towards_ends(fluid: Fluid, left: _Column, right: _Column, depth: int) -> list[_Column]:
    """The columns after `left`, up to `right`, which close in on wherever a stretch begins or ends."""
    before, after = ([point.sense for point in points] for _, points in (left, right))
    if before == after or depth >= (_FOR_END if abs(len(before) - len(after)) == 1 else _FOR_FOLD):
        return [right]
    density = (left[0] + right[0]) / 2
    middle = (density, spinodals_at(fluid, [density])[0])
    return _towards_ends(fluid, left, middle, depth + 1) + _towards_ends(fluid, middle, right, depth + 1)


def _between(fluid: Fluid, left: SpinodalPoint, right: SpinodalPoint, depth: int) -> list[SpinodalPoint]:
    """The points after `left`, up to `right`."""
    turns = abs(left.mode.dot(right.mode)) < 0.97
    if turns and depth and (middle := spinodal_at(fluid, (left[0] + right[0]) / 2, left)):
        first = _between(fluid, left, middle, depth - 1)
        return first + _between(fluid, first[-1], right, depth - 1)
    return [_aligned(right, left)]


def zeros(
    fluid: Fluid,
    condition: Callable[[Fluid, SpinodalPoint], float],
) -> Iterator[tuple[SpinodalPoint, bool]]:
    """Where a condition passes through zero along the spinodal, and whether it is rising there."""

    def at(density: float, near: SpinodalPoint) -> SpinodalPoint:
        if point := spinodal_at(fluid, density, near):
            return point
        raise ConvergenceError(f"The spinodal breaks off near η = {density * fluid.mean_volume:.4g}.")

    for stretch in scan(fluid):
        values = [condition(fluid, point) for point in stretch]
        for (left, before), (right, after) in pairwise(zip(stretch, values, strict=True)):
            if (before < 0) == (after < 0):
                continue
            try:
                density = scipy.optimize.brentq(
                    lambda x, near: condition(fluid, at(x, near)), left[0], right[0], (left,), 1e-14 * left[0]
                )
            except (ConvergenceError, ValueError):
                continue
            point = at(density, left)
            # Where two modes cross, the condition jumps instead.
            if abs(condition(fluid, point)) < 1e-7 * (abs(before) + abs(after)):
                yield point, after > before


def _stiffening(fluid: Fluid, point: SpinodalPoint) -> float:
    """ρ ∂/∂ρ of the lowest eigenvalue of S, which is negative where the unstable range of t is growing."""
    moments = point.density * fluid.identity[0]
    return fluid.excess.third(moments, point.t, point.density * point.mode, moments) / point.density - 1


@functools.lru_cache(maxsize=8)
def peaks(fluid: Fluid) -> Sequence[SpinodalPoint]:
    """The local maxima of the spinodal's height."""
    return [point for point, rising in zeros(fluid, _stiffening) if rising]


def peak_of(fluid: Fluid, critical: SpinodalPoint | None) -> SpinodalPoint:
    """The peak of the hump that holds a critical point, or with none the first."""
    if not (candidates := peaks(fluid)):
        raise ConvergenceError(f"The spinodal has no maximum: {describe(fluid)}")
    if critical is None:
        return candidates[0]
    above = [p for p in candidates if p.sense == critical.sense and p.height > critical.height - 1e-9]
    return min(
        above or candidates,
        key=lambda peak: abs(peak.density / critical.density - 1) + 1e-3 * abs(peak.height - critical.height),
    )


def describe(fluid: Fluid) -> str:
    """What the scan saw, for a message that says why it found nothing."""
    if not (stretches := scan(fluid)):
        return (
            f"at no density up to η = {fluid.densest * fluid.mean_volume:.2g} does the parent turn unstable "
            f"between t = {COLDEST:g} and {HOTTEST:g}. Check the sign of the model's attraction."
        )
    etas = [point.density * fluid.mean_volume for stretch in stretches for point in stretch]
    first, last = min(etas), max(etas)
    return f"the spinodal was followed from η = {first:.2g} to {last:.2g}, and holds none."
