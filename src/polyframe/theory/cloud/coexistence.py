"""The equations of a cloud point, and Newton's method for them.

The unknowns are x = (a, ln ρ, ln t): the cloud phase is the parent at density ρ, and the shadow has the parent's
shares times exp(a · basis). Equal μ(σ) and equal pressure leave one degree of freedom, the cloud curve.
"""

import math

import numpy as np
from scipy.linalg.lapack import dgesv

from polyframe.core.records import Array
from polyframe.theory.fluid import Fluid, State
from polyframe.theory.stability.steps import is_short_step

# The places in x of the two coordinates of a phase diagram.
DENSITY, TEMPERATURE = -2, -1

# Phases that differ by less than this share are so alike that their pressures need care.
_NEAR_CRITICAL = 0.03

_GAUSS = np.transpose(np.polynomial.legendre.leggauss(4)).tolist()


class Coexistence:
    """A cloud phase and a shadow, which coexist once `solve` has returned them."""

    __slots__ = ("cloud", "fluid", "shadow", "tilt", "x")

    def __init__(self, fluid: Fluid, x: Array) -> None:
        self.fluid, self.x = fluid, x
        t = float(np.exp(x[-1]))
        self.cloud = fluid.parent_phase(x[-2], t)
        self.shadow = State(fluid, fluid.ln_shares + x[:-2].dot(fluid.basis), t)
        self.tilt: Array = x[:-2] - x[-2] * fluid.identity[0]

    @property
    def t(self) -> float:
        return self.cloud.t

    @property
    def separation(self) -> float:
        """The root-mean-square difference in ln ρ(σ) between the two, which is 0 for the trivial solution."""
        return math.sqrt(self.tilt.dot(self.tilt))

    @property
    def _is_near_critical(self) -> bool:
        change = np.abs(self.shadow.moments - self.cloud.moments).max()
        return self.separation < _NEAR_CRITICAL and bool(change < _NEAR_CRITICAL * self.cloud.density)

    def linearise(self) -> tuple[Array, Array, Array]:
        """The residuals and their Jacobian, each with a last row left for a constraint, and a metric for x.

        The metric measures relative changes in ρ(σ) and t. It counts a thin gas for less, since that moves
        by many decades along a curve, and in a straight line.
        """
        cloud, shadow = self.cloud, self.shadow
        residuals, (jacobian, metric) = np.zeros(len(self.x)), np.zeros((2, len(self.x), len(self.x)))
        spread, squeeze = shadow.second_moments(), cloud.pressure_gradient
        warming = shadow.excess.mu_warming.dot(shadow.moments) - cloud.excess.mu_warming.dot(cloud.moments)
        particles = cloud.density + shadow.density
        residuals[:-2] = self.tilt + shadow.excess.mu - cloud.excess.mu
        jacobian[:-2, :-2] = self.fluid.identity + shadow.excess.hessian.dot(spread)
        jacobian[:-2, -2] = -squeeze
        jacobian[:-2, -1] = shadow.excess.mu_warming - cloud.excess.mu_warming
        residuals[-2] = self._pressure_gap(residuals[:-2]) / particles
        jacobian[-2, :-2] = shadow.pressure_gradient.dot(spread) / particles
        jacobian[-2, -2] = -squeeze[0] * cloud.density / particles
        jacobian[-2, -1] = (warming - shadow.excess.warming + cloud.excess.warming) / particles
        if self._is_near_critical:
            # Newton's method is for P less the part that equal μ(σ) implies, which would swamp its slope.
            jacobian[-2, :-2] -= residuals[:-2].dot(spread) / (2 * particles)
            jacobian[-2, -2] -= residuals[0] * cloud.density / (2 * particles)
        thinness = shadow.ln_density - self.x[-2]
        per_particle = spread / shadow.density if shadow.density > 1e-280 else self.fluid.identity
        metric[:-2, :-2] = per_particle / max(1, -thinness / 3) ** 2
        metric[-2, -2] = max(1, thinness / 3) ** -2
        metric[-1, -1] = 9
        return residuals, jacobian, metric

    def _pressure_gap(self, mu_gap: Array) -> float:
        """P(shadow) − P(cloud).

        Near a critical point, all that this adds to equal μ(σ) is of third order in the separation, and would
        drown in rounding. There it is integrated from dP = m · dμ instead, with that term apart.
        """
        cloud, shadow = self.cloud, self.shadow
        change, middle = shadow.moments - cloud.moments, (shadow.moments + cloud.moments) / 2
        if not self._is_near_critical:
            return shadow.pressure - cloud.pressure
        ln_ratio = self.tilt.dot(self.fluid.basis)
        ideal = cloud.densities.dot(np.expm1(ln_ratio) * (1 - ln_ratio / 2) - ln_ratio)
        curvature = sum(
            weight * node / 4 * self.fluid.excess.expand(middle + node / 2 * change, self.t).hessian
            for node, weight in _GAUSS
        )
        return float(middle.dot(mu_gap) + ideal + change.dot(curvature).dot(change))

    def tangent(self, forwards: Array) -> tuple[Array, Array]:
        """The curve's unit tangent, pointing along the covector `forwards`, and the metric."""
        _, jacobian, metric = self.linearise()
        jacobian[-1] = forwards
        last = np.zeros(len(self.x))
        last[-1] = 1
        tangent = dgesv(jacobian, last)[2]
        return tangent / norm(tangent, metric), metric


def norm(change: Array, metric: Array) -> float:
    return math.sqrt(abs(change.dot(metric).dot(change)))


def solve(fluid: Fluid, guess: Array, normal: Array, reach: float) -> Coexistence | None:
    """The cloud point in the plane through `guess` with this normal, if one lies within `reach` of it."""
    pair, last = Coexistence(fluid, guess), math.inf
    least_separation = 0.3 * pair.separation
    for iteration in range(12):
        if math.isnan(pair.cloud.pressure + pair.shadow.pressure) or pair.separation <= least_separation:
            return None
        residuals, jacobian, metric = pair.linearise()
        jacobian[-1] = normal
        *_, step, singular = dgesv(jacobian, -residuals)
        length = norm(step, metric)
        # Near a critical point the equations are so nearly singular that rounding sets the last digits.
        at_rounding = last / 2 < length < 1e-6 and np.abs(residuals).max() < fluid.rounding
        if not singular and (length < 1e-12 or at_rounding):
            return pair
        diverging = iteration > 3 and length > last
        if singular or diverging or not norm(pair.x + step - guess, metric) < reach:
            return None
        moved = Coexistence(fluid, pair.x + step)
        if length < 1e-8 * min(1.0, pair.separation):
            return moved
        if length > 0.01 and not all(
            is_short_step(old, new.moments) or new.eta < 1e-3
            for old, new in ((pair.cloud, moved.cloud), (pair.shadow, moved.shadow))
        ):
            return None
        pair, last = moved, length
    return None


def solve_at(fluid: Fluid, guess: Array, fixed: int, ln_value: float, reach: float) -> Coexistence | None:
    """The cloud point whose coordinate `fixed`, which is `DENSITY` or `TEMPERATURE`, has this logarithm."""
    guess = guess.copy()
    guess[fixed] = ln_value
    return solve(fluid, guess, np.eye(len(guess))[fixed], reach)
