"""How far a solver may move a phase. Each function takes one state, or many along leading axes."""

import math
from typing import Any

import numpy as np

from polyframe.core.records import Array
from polyframe.theory.excess import RAY_STEP
from polyframe.theory.fluid import Fluid, State

# Any model is an ideal gas at this density.
_THIN = 1e-20

_APPROACH = RAY_STEP ** np.arange(-30.0, 1)


def packing_correction(moments: Array, hessian: Array, intended: Array, reached: Array) -> Any:
    """The factor on the `reached` moments that gives a stiff phase the pressure of the `intended` ones.

    Moments are exponential in ln ρ(σ), and without this a step that changes a liquid's sizes would also crush it.
    """
    gradient = (hessian @ moments[..., None])[..., 0]
    gradient[..., 0] += 1
    factor = np.vecdot(gradient, intended) / np.vecdot(gradient, reached)
    is_stiff = np.vecdot(gradient, moments) > 3 * moments[..., 0]
    return np.where(is_stiff & (factor > 0.1) & (factor < 10), factor, 1.0)


def is_within_curvature(moments: Array, value: Any, mu: Array, hessian: Array, reached: Array) -> Any:
    """Close to a pole, this keeps a step from crossing it.

    A step may cost a few kT a particle, or a share of f_ex where that is far more, as for long chains.
    """
    change = reached - moments
    cost = np.vecdot(change, (hessian @ change[..., None])[..., 0])
    scale = moments[..., 0] + 0.1 * abs(value) + 0.005 * abs(np.vecdot(mu, moments))
    return (cost < 4 * scale) & (reached[..., 0] < 10 * moments[..., 0])


def is_unjammed(fluid: Fluid, moments: Array, t: float | Array) -> Any:
    """Whether each row lies before any pole. Beyond one, a model's formula can be finite and very low."""
    return fluid.excess.along_rays(moments / moments[:, :1], moments[:, :1] * _APPROACH, t)[:, -1] < np.inf


def is_reachable(state: State) -> bool:
    """Whether a phase of any density is joined to the gas of its sizes, with no pole between."""
    if not state.eta > 0.1 * state.fluid.full:
        return True
    steps = min(math.log(state.eta / (0.05 * state.fluid.full)) / math.log(RAY_STEP), 5000)
    densities = state.density * RAY_STEP ** np.arange(-math.ceil(steps), 1.0)
    ray = state.fluid.excess.along_rays(state.moments[None] / state.density, densities[None], state.t)
    # Its own steep rise is no pole, so the last few steps are left to the solver that took them.
    return bool(ray[0, -3] < np.inf)


def is_short_step(state: State, moments: Array) -> bool:
    """Whether a solver may go to these moments."""
    if moments[0] < _THIN:
        return bool(moments[0] >= 0)
    if not is_within_curvature(state.moments, *state.excess[:3], moments):
        return False
    change = moments - state.moments
    is_long = change.dot(change) > 0.05 * state.moments.dot(state.moments)
    return not is_long or bool(is_unjammed(state.fluid, moments[None], state.t)[0])
