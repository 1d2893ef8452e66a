"""A model's excess free energy with its exact derivatives, in whatever moments the solvers work in."""

import copy
import math
from typing import Any, NamedTuple

import numpy as np

from polyframe.core.errors import InputError
from polyframe.core.parts import Conventions, FreeEnergy
from polyframe.core.records import Array
from polyframe.theory.derivatives.function import Differentiable

# Below this density a phase is an ideal gas to every digit, and the derivatives of a model may overflow.
_IDEAL = 1e-30

# A model is tried at these temperatures, since it may be defined only in reduced units, or only in kelvin.
PROBE_TEMPERATURES = (1.0137, 1013.7, 0.3137, 313.7)

# The ratio of neighbouring densities along a ray, for which the signs of jamming are made.
RAY_STEP = 1.1


class Expansion(NamedTuple):
    """f_ex, its gradient `mu` and `hessian` in the moments, and the derivatives of the first two in ln t.

    For many states, each has the states' axes first.
    """

    value: Any
    mu: Array
    hessian: Array
    warming: Any
    mu_warming: Array
    model_mu: Array
    """∂f_ex/∂ρᵢ in the model's own moments."""


def weights_at(model: FreeEnergy, sigma: Array) -> Array:
    """The model's weight functions, as (moments, sizes)."""
    name = f"free_energy {type(model).__name__}"
    try:
        rows = [np.broadcast_to(np.asarray(row, dtype=float), sigma.shape) for row in model.weights(sigma)]
        weights = np.stack(rows)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name}: weights must take an array of sizes, and give a list of such arrays ({error})."
        ) from error
    if not np.isfinite(weights).all():
        moment, node = np.argwhere(~np.isfinite(weights))[0]
        raise InputError(
            f"{name}: weights[{moment}] is {weights[moment, node]:g} at size {sigma[node]:.6g}. "
            "It must be finite for every size of the parent."
        )
    return weights


class Excess:
    """f_ex(m, t), where the model's own moments are ρ = `to_model` @ m, and m[0] is the density ρ₀."""

    def __init__(self, model: FreeEnergy, to_model: Array) -> None:
        self._model, self._to_model = model, to_model
        self._name = f"free_energy {type(model).__name__}"
        self._own = model._derivatives() if isinstance(model, Conventions) else None
        self._function: Differentiable = self._own or Differentiable(model.excess, len(to_model))
        self._to_expansion, self._parts = _change_of_moments(to_model)

    def in_other_moments(self, to_model: Array) -> "Excess":
        """The same model, which need not be differentiated again."""
        other = copy.copy(self)
        other._to_model, (other._to_expansion, other._parts) = to_model, _change_of_moments(to_model)
        return other

    def check(self, moments: Array) -> None:
        """Raise `InputError` unless the model can be differentiated at these moments, which are a gas's."""
        rho = self._to_model.dot(moments).tolist()
        try:
            is_finite = any(
                math.isfinite(self._function.at("value", [*rho, t])[0]) for t in PROBE_TEMPERATURES
            )
        except IndexError as error:
            raise InputError(
                f"{self._name}: excess reads more moments than the {len(rho)} that weights gives."
            ) from error
        except (TypeError, AttributeError, ValueError, ArithmeticError) as error:
            raise InputError(
                f"{self._name}: excess cannot be differentiated ({error}). It must give one number, by "
                "arithmetic and numpy's elementary functions: write np.log for math.log, and np.array([a, b]) "
                "in place of filling an array of floats."
            ) from error
        if not is_finite:
            value = self._function.at("value", [*rho, PROBE_TEMPERATURES[0]])[0]
            raise InputError(f"{self._name}: excess is {value} for a dilute gas, where it must vanish.")

    def verify(self, moments: Array, t: float) -> None:
        """Raise `InputError` unless the derivatives here are the finite differences of the model on plain floats."""
        size = len(self._to_model)
        point = np.append(self._to_model.dot(moments), t)
        names = [*(f"rho[{i}]" for i in range(size)), "t"]

        def both(x: Array) -> Array:
            """The plain value, and the exact gradient in the moments."""
            plain = np.asarray(self._model.excess(x[:-1].copy(), x[-1]), dtype=float).item()
            return np.array([plain, *self._function.at("second", x.tolist())[1 : size + 1]])

        outputs = np.array(self._function.at("second", point.tolist()))
        if self._own or not np.isfinite(outputs).all():
            return
        second = np.zeros((size + 1, size + 1))
        second[tuple(each[:-1] for each in np.triu_indices(size + 1))] = outputs[size + 2 :]
        exact = np.column_stack([outputs[1 : size + 2], (second + np.triu(second, 1).T)[:, :-1]])
        scales = np.maximum(np.abs(point), 1e-6 * np.abs(point[:-1]).max())
        noise = 1e-7 * (np.abs(exact).T.dot(scales) + np.abs(both(point)))
        for name, slopes, scale, axis in zip(names, exact, scales, np.eye(size + 1), strict=True):
            # The smallest step is for a kink close by, and the largest for a formula with much rounding.
            steps = (1e-5 * scale, 1e-7 * scale, 5e-4 * scale)
            estimates = ((both(point + h * axis) - both(point - h * axis)) / (2 * h) for h in steps)
            for estimate in estimates:
                wrong = np.abs(estimate - slopes) > 1e-5 * np.abs(slopes) + noise / scale
                if not wrong.any():
                    break
            else:
                k = int(wrong.argmax())
                raise InputError(
                    f"{self._name}: the derivative of excess in {name}{f' and {names[k - 1]}' if k else ''} is "
                    f"{slopes[k]:.6g}, but finite differences give {estimate[k]:.6g}. It must be a smooth "
                    "function of its arguments alone, whatever their type: do not take plain values out of them."
                )

    def expand(self, moments: Array, t: float) -> Expansion:
        """The value is NaN outside the model's domain."""
        if moments[0] < _IDEAL:
            row = np.zeros(len(self._to_expansion))
        else:
            row = self._to_expansion.dot(
                self._function.at("second", [*self._to_model.dot(moments).tolist(), t])
            )
        mu, hessian, mu_warming, model_mu = self._parts
        value, size = row.item(0), len(moments)
        return Expansion(
            value if math.isfinite(value) else math.nan,
            row[mu],
            row[hessian].reshape(size, size),
            t * row.item(1),
            t * row[mu_warming],
            row[model_mu],
        )

    def expand_many(self, moments: Array, t: Array) -> Expansion:
        """For moments (…, moments), and temperatures that broadcast with their leading axes."""
        rho = np.moveaxis(moments.dot(self._to_model.T), -1, 0).copy()
        outputs = self._function.over("second", [*rho, t])
        shape, size = outputs.shape[1:], moments.shape[-1]
        rows = outputs.reshape(len(outputs), -1).T.dot(self._to_expansion.T).reshape(*shape, -1)
        rows[np.broadcast_to(moments[..., 0] < _IDEAL, shape)] = 0
        mu, hessian, mu_warming, model_mu = (rows[..., part] for part in self._parts)
        value = np.where(np.isfinite(rows[..., 0]), rows[..., 0], np.nan)
        warming = t * rows[..., 1], t[..., None] * mu_warming
        return Expansion(value, mu, hessian.reshape(*shape, size, size), *warming, model_mu)

    def third(self, moments: Array, t: float, twice: Array, once: Array) -> float:
        """The third derivative, taken `twice` along one direction in the moments and `once` along another."""
        rho, first, second = np.array([moments, twice, once]).dot(self._to_model.T).tolist()
        return float(self._function.at("third", [*rho, t, *first, *second])[0])

    def per_particle(self, compositions: Array, densities: Array, t: float | Array) -> Array:
        """f_ex per particle, for each composition (rays, moments) at its densities (rays, steps)."""
        rho = self._to_model.dot(compositions.T)[:, :, None] * densities
        values: Array = self._function.over("value", [*rho, np.reshape(t, (-1, 1))])[0] / densities
        return values

    def along_rays(self, compositions: Array, densities: Array, t: float | Array) -> Array:
        """The same for densities that rise by `RAY_STEP`, but infinite from where each ray jams."""
        return until_jammed(self.per_particle(compositions, densities, t))


def until_jammed(per_particle: Array) -> Array:
    """A formula may be finite again beyond a pole, so a ray also jams where f_ex shoots up, or turns on the spot."""
    rise = np.diff(per_particle)
    jammed = ~np.isfinite(per_particle)
    jammed[:, 1:] |= rise > np.maximum(20, 3 * np.maximum.accumulate(np.abs(per_particle[:, :-1]), axis=1))
    first, second, third = rise[:, :-2], rise[:, 1:-1], rise[:, 2:]
    jammed[:, 3:] |= (first > 0) & (second > np.maximum(1.35 * first, 0.1)) & (third < 0)
    return np.where(np.logical_or.accumulate(jammed, axis=1), np.inf, per_particle)


def _change_of_moments(to_model: Array) -> tuple[Array, list[slice]]:
    """The matrix from a function's "second" outputs to f, ∂f/∂t and an `Expansion`'s arrays, and their places."""
    count, size = to_model.shape
    rows, columns = (each[:-1] for each in np.triu_indices(count + 1))
    outputs = np.eye(count + 2 + len(rows))
    gradient, second = outputs[1 : count + 2], np.zeros((count + 1, count + 1, len(outputs)))
    second[rows, columns] = second[columns, rows] = outputs[count + 2 :]
    hessian = np.einsum("ia,ibk->abk", to_model, np.einsum("jb,ijk->ibk", to_model, second[:-1, :-1]))
    blocks = [
        to_model.T @ gradient[:-1],
        hessian.reshape(size**2, -1),
        to_model.T @ second[-1, :-1],
        gradient[:-1],
    ]
    ends = np.cumsum([2, *map(len, blocks)]).tolist()
    return np.vstack([outputs[0], gradient[-1], *blocks]), list(map(slice, ends, ends[1:]))
