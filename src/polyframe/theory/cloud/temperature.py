"""The temperatures at which a parent of a given density clouds."""

import math
from contextlib import suppress

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.theory.cloud.coexistence import DENSITY, Coexistence, solve_at
from polyframe.theory.cloud.curve import Crown
from polyframe.theory.cloud.onsets import Boundary, Line, Survey, tested
from polyframe.theory.criticality.critical import critical_points
from polyframe.theory.criticality.spinodal import HEATING, spinodals_at
from polyframe.theory.criticality.temperatures import temperature_grid
from polyframe.theory.fluid import Fluid
from polyframe.theory.stability.tangent_plane import TangentPlane

# The distances in ln t from the spinodal at which the parent is tested, towards its stable side.
_FROM_SPINODAL = np.array([-1e-6, 1e-3, 0.01, 0.04, 0.1, 0.2, 0.4])

# Within this of a critical density, in ln ρ, the curve through the critical point is asked first.
_NEAR_CRITICAL = 0.2


def survey_temperatures(fluid: Fluid, density: float) -> Survey:
    line, known = Line(fluid, DENSITY, math.log(density)), []
    for critical in critical_points(fluid):
        with suppress(ConvergenceError):
            is_near = abs(math.log(density / critical.density)) < _NEAR_CRITICAL
            if pair := is_near and Crown(fluid, critical).at_density(density):
                known.append(Boundary(pair, line.place(pair), opens=critical.sense == HEATING))
    places = np.log(temperature_grid(fluid)).tolist()
    for point in spinodals_at(fluid, [density])[0]:
        places += (math.log(point.t) + point.sense * _FROM_SPINODAL).tolist()
    return Survey(line, tested(known)).extend(places)


def cloud_temperatures(fluid: Fluid, density: float) -> list[Coexistence]:
    """Every boundary at this density, the hottest first."""
    return [boundary.pair for boundary in _boundaries(fluid, density)]


def _boundaries(fluid: Fluid, density: float) -> list[Boundary]:
    survey = survey_temperatures(fluid, density)
    if survey.failures:
        raise ConvergenceError(f"At η = {density * fluid.mean_volume:.4g}: {survey.failures[0]}")
    if not survey.boundaries:
        raise ConvergenceError(why_none(survey))
    return survey.boundaries[::-1]


def why_none(survey: Survey) -> str:
    eta = math.exp(survey.line.ln_value) * survey.line.fluid.mean_volume
    state = "a single phase" if all(survey.ends_stable) else "separated"
    return f"At η = {eta:.4g} the parent is {state} at every temperature, so there is no cloud point."


def cloud_temperature(
    fluid: Fluid, density: float, near: Coexistence | None = None, *, tested: bool = False
) -> Coexistence:
    """Where the parent first separates: on cooling, if it does so at all.

    `near` is a cloud point of a similar fluid, or at a similar density. The answer is then the one that continues
    it, which is found by Newton's method alone unless it must be `tested` for a third phase.
    """
    if near and (pair := _continued(fluid, density, near)) and not (tested and _is_pre_empted(pair)):
        return pair
    boundaries = _boundaries(fluid, density)
    if near:
        return min(boundaries, key=lambda each: abs(each.place - math.log(near.t))).pair
    return min(boundaries, key=lambda each: each.opens).pair


def _continued(fluid: Fluid, density: float, near: Coexistence) -> Coexistence | None:
    ln_ratio = np.interp(fluid.sizes, near.fluid.sizes, near.shadow.ln_densities - near.fluid.ln_shares)
    guess = np.append(fluid.basis.dot(fluid.shares * ln_ratio), near.x[-2:])
    pair = solve_at(fluid, guess, DENSITY, math.log(density), 1.0)
    return pair if pair and min(pair.cloud.modes()[0][0], pair.shadow.modes()[0][0]) > 0 else None


def _is_pre_empted(pair: Coexistence) -> bool:
    return TangentPlane([pair.cloud, pair.shadow]).lowest() is not None
