"""The spinodal: the highest temperature at which the parent, at a given density, is locally unstable.

The stability matrix is S = 1 + ρ ∂²f_ex/∂m∂m. Its null vector, the `mode`, is the fluctuation
δρ(σ)/ρ(σ) = mode · basis that costs nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import scipy  # which loads scipy.optimize on first use, so that other tasks start sooner
from scipy.linalg.lapack import dpotrf, dsygv

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.theory.fluid import Fluid

COLDEST, HOTTEST = 1e-7, 1e9

# The scan's densities, as shares of the densest parent.
_SCAN = np.concatenate([np.geomspace(1e-4, 0.04, 7), np.linspace(0.07, 1, 25)])


class SpinodalPoint(NamedTuple):
    density: float
    t: float
    mode: Array


def stability_matrix(fluid: Fluid, density: float, t: float) -> Array:
    return fluid.identity + density * fluid.excess.expand(density * fluid.identity[0], t).hessian


def _is_positive(matrix: Array) -> bool:
    factor, failed = dpotrf(matrix)
    return not failed and math.isfinite(factor[-1, -1])


def spinodal_at(fluid: Fluid, density: float, near: SpinodalPoint | None = None) -> SpinodalPoint | None:
    """None where the parent is stable at every temperature, or at none. The mode points as that of `near`.

    The lowest eigenvalue of S(t) relative to a stable S(hot) is linear in 1/t whenever f_ex is, so the secant
    rule then needs a single step.
    """
    beta = 1 / near.t if near else 1.0
    low = beta / 2
    while not _is_positive(hot := stability_matrix(fluid, density, 1 / low)):
        beta, low = low, low / 8
        if low < 1 / HOTTEST:
            return None
    high, last_beta, last_value = math.inf, low, 1.0
    for _ in range(100):
        values, vectors, failed = dsygv(stability_matrix(fluid, density, 1 / beta), hot)
        value = float(values[0])
        if failed or not math.isfinite(value):
            return None
        low, high = (beta, high) if value > 0 else (low, beta)
        change = value * (beta - last_beta) / (last_value - value) if value != last_value else math.inf
        if abs(change) < 1e-12 * beta or high - low < 1e-12 * beta:
            mode = vectors[:, 0] / math.sqrt(vectors[:, 0].dot(vectors[:, 0]))
            backwards = (mode.dot(near.mode) if near else mode[0]) < 0
            t = 1 / (beta + change) if abs(change) < 1e-12 * beta else 1 / beta
            return SpinodalPoint(density, t, -mode if backwards else mode)
        last_beta, last_value, beta = beta, value, beta + change
        if not low < beta < min(high, 1e3 * low):
            beta = math.sqrt(low * high) if high < math.inf else 8 * low
        if beta > 1 / COLDEST:
            return None
    return None


def scan(fluid: Fluid) -> list[list[SpinodalPoint]]:
    """The spinodal's unbroken stretches in rising density, with points close enough to follow the mode."""
    stretches: list[list[SpinodalPoint]] = []
    last, last_density = None, 0.0
    for density in fluid.spread_out(_SCAN):
        point = spinodal_at(fluid, density, last)
        if point and last:
            stretches[-1] += _between(fluid, last, point, depth=7)
        elif point:
            stretches.append([*_towards_end(fluid, point, last_density)[::-1], point])
        elif last:
            stretches[-1] += _towards_end(fluid, last, density)
        last, last_density = stretches[-1][-1] if point else None, density
    return stretches


def _between(fluid: Fluid, left: SpinodalPoint, right: SpinodalPoint, depth: int) -> list[SpinodalPoint]:
    """The points after `left`, up to `right`."""
    overlap = left.mode.dot(right.mode)
    if abs(overlap) < 0.97 and depth and (middle := spinodal_at(fluid, (left[0] + right[0]) / 2, left)):
        first = _between(fluid, left, middle, depth - 1)
        return first + _between(fluid, first[-1], right, depth - 1)
    return [right if overlap > 0 else right._replace(mode=-right.mode)]


def _towards_end(fluid: Fluid, point: SpinodalPoint, beyond: float) -> list[SpinodalPoint]:
    """Points that close in on the end of a stretch, which lies between `point` and the density `beyond`."""
    points = []
    for _ in range(3 if beyond else 0):
        density = (point.density + beyond) / 2
        if closer := spinodal_at(fluid, density, point):
            points.append(point := closer)
        else:
            beyond = density
    return points


def zeros(
    fluid: Fluid,
    stretches: Sequence[Sequence[SpinodalPoint]],
    condition: Callable[[Fluid, SpinodalPoint], float],
) -> Iterator[tuple[SpinodalPoint, bool]]:
    """Where a condition passes through zero along the spinodal, and whether it is rising there."""

    def at(density: float, near: SpinodalPoint) -> SpinodalPoint:
        if point := spinodal_at(fluid, density, near):
            return point
        raise ConvergenceError(f"The spinodal breaks off near η = {density * fluid.mean_volume:.4g}.")

    for stretch in stretches:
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
    """ρ ∂/∂ρ of the lowest eigenvalue of S, which is negative where the spinodal rises."""
    moments = point.density * fluid.identity[0]
    return fluid.excess.third(moments, point.t, point.density * point.mode, moments) / point.density - 1


def peaks(fluid: Fluid, stretches: Sequence[Sequence[SpinodalPoint]]) -> list[SpinodalPoint]:
    """The spinodal's local maxima, of which there is at least one."""
    if found := [point for point, rising in zeros(fluid, stretches, _stiffening) if rising]:
        return found
    raise ConvergenceError(f"The spinodal has no maximum: {describe(fluid, stretches)}")


def describe(fluid: Fluid, stretches: Sequence[Sequence[SpinodalPoint]]) -> str:
    """What the scan saw, for a message that says why it found nothing."""
    if not stretches:
        return (
            f"at no density up to η = {fluid.densest * fluid.mean_volume:.2g} does the parent turn unstable "
            f"on cooling from t = {HOTTEST:g} to {COLDEST:g}. Check the sign of the model's attraction."
        )
    first, last = (point.density * fluid.mean_volume for point in (stretches[0][0], stretches[-1][-1]))
    return f"the spinodal was followed from η = {first:.2g} to {last:.2g}, and holds none."
