"""The free energy of a reduced potential, and its derivatives in closed form.

    f = BMCSL(ξ) + Σₗ Qₗ Σₖₘ Pₖ(η) Rₗₖₘ Ψₘ(t, N)        N = Σₗ Qₗ Σₖ Pₖ(η) nₗₖ / ξ₀

The moments ξ of the cores' diameters, of which η is the third, are linear in the moments ρ. The Qₗ are quadratic.
P holds the powers of the packing and the contact value. Ψ holds ψ at each level, 1/t and the core's steps.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from polyframe.core.packing import CLOSE_PACKING
from polyframe.core.records import Array
from polyframe.free_energies import terms
from polyframe.free_energies.from_potential import hard_spheres
from polyframe.free_energies.from_potential.integrals import resummed
from polyframe.free_energies.from_potential.reduction import Reduction

# A sphere that touches another keeps all further neighbours off this share of that one's surface.
_SHADED = 1 / 4

# Below this share of the coldest temperature that is checked, the formula has transitions that no fluid has.
_FROZEN = 0.5

# The arrays of so many points stay in the CPU's cache.
_BATCH = 2000

_POWERS = np.arange(len(hard_spheres.PACKINGS))
_DIFFERENTIATE = np.diag(_POWERS[1:], 1).astype(float)

# The places of the intermediate variables. The first three are ξ₀ to ξ₂, and the Qₗ come last.
_ETA, _T, _N, _Q = 3, 4, 5, slice(6, None)


class Formula:
    """`at` and `over` give the solvers what they would get by tracing `excess`, at a small part of the cost."""

    def __init__(self, reduction: Reduction) -> None:
        expansion, count = reduction.expansion, len(reduction.forms)
        self._levels, self._steps, self._forms = expansion.levels, expansion.steps, reduction.forms
        self._expansion, self.size = expansion, len(reduction.basis.fit)
        self._coldest = _FROZEN * float(expansion.temperatures[0]) if len(self._levels) else 0.0
        self._densest = CLOSE_PACKING if len(self._steps) else 1.0
        counting = np.outer(reduction.basis.counting, np.eye(len(self._steps) + 1)[0])
        self._cores = np.array([counting, *reduction.diameters])
        levels = len(self._levels)
        self._table = np.zeros((count, len(_POWERS) + 1, levels + len(self._steps) + 2))
        self._neighbours = np.zeros((count, len(_POWERS) + 1))
        for table, neighbours, row in zip(self._table, self._neighbours, reduction.rows, strict=True):
            parts = expansion.terms(row)
            table[:-1, :levels] = -hard_spheres.TO_POWERS @ parts.attraction
            table[0, levels], table[-1, levels + 1 :] = parts.tail[0], parts.core
            neighbours[:-1] = hard_spheres.TO_POWERS @ parts.neighbours
        self._by_structure = self._table.transpose(1, 0, 2).reshape(len(_POWERS) + 1, -1)
        # Over a narrow range the powers of σ are nearly alike, and forms in them would cancel to a few digits fewer.
        basis = reduction.basis
        self._to_unlike = np.eye(self.size) if basis.scale_free else np.linalg.qr(basis.fit.T)[1]
        from_unlike = np.linalg.inv(self._to_unlike)
        self._unlike_forms = from_unlike.T @ self._forms @ from_unlike
        self._upper = tuple(each[:-1] for each in np.triu_indices(self.size + 1))
        # The solvers come back to about a quarter of their points.
        self._remembered = lru_cache(256)(lambda order, *point: self._outputs(order, np.array(point)))

    def excess(self, rho: Any, t: Any) -> Any:
        """For numbers or symbols, or for arrays with the moments along a first axis."""
        rho, one = np.asanyarray(rho), 1 + 0 * (rho[0] + t)
        softening = np.array([one * step for step in self._expansion.core_functions(t)])
        cores = (np.tensordot(self._cores, softening, 1) * rho).sum(axis=1)
        excess = terms.bmcsl(cores) + self._outside(cores[3], t)
        if not len(self._forms):
            return excess
        unlike = np.tensordot(self._to_unlike, rho, 1)
        forms = (np.tensordot(self._unlike_forms, unlike, 1) * unlike).sum(axis=1)
        packing, powers = 2 * hard_spheres.packing(cores[3]) - 1, [one]
        for _ in _POWERS[1:]:
            powers.append(powers[-1] * packing)
        structure = np.array([*powers, hard_spheres.contact_value(cores[3])])
        neighbours = (np.tensordot(self._neighbours, structure, 1) * forms).sum(axis=0) / cores[0]
        blocked = -np.expm1(-_SHADED * neighbours)
        psi = np.array(
            [*(resummed(level / t, blocked) for level in self._levels.tolist()), one / t, *softening]
        )
        return excess + ((np.tensordot(self._table, psi, 1) * structure).sum(axis=1) * forms).sum(axis=0)

    def _outside(self, eta: Any, t: Any) -> Any:
        """NaN beyond the model's domain, and else 0. Soft cores that are pressed together are no hard spheres."""
        return np.where(t > self._coldest, np.where(eta < self._densest, 0.0, np.nan), np.nan)

    def at(self, order: str, point: Sequence[float]) -> list[float]:
        outputs: list[float] = self._remembered(order, *point).tolist()
        return outputs

    def over(self, order: str, variables: Sequence[Any]) -> Array:
        return self._outputs(order, np.array(np.broadcast_arrays(*variables)))

    def _outputs(self, order: str, x: Array) -> Array:
        rho, t = x[: self.size], x[self.size]
        if order == "value":
            if t.size > _BATCH and len(t) > 1:
                return np.hstack([self._outputs(order, half) for half in np.array_split(x, 2, axis=1)])
            return np.array([self.excess(rho, t)])
        if order == "second":
            value, gradient, hessian = self._expand(rho.T, t.T)
            outputs = np.concatenate([value[..., None], gradient, hessian[..., *self._upper]], axis=-1)
            return np.where(np.isnan(value)[..., None], np.nan, outputs).T
        # The third derivative is the imaginary part of the second, a tiny imaginary step away.
        twice, once = x[self.size + 1 : -self.size].T, x[-self.size :]
        hessian = self._expand((rho + 1e-40j * once).T, t.T)[2][..., :-1].imag * 1e40
        return np.array([np.einsum("...i,...ij,...j", twice, hessian, twice).T])

    def _expand(self, rho: Any, t: Any) -> tuple[Any, Any, Any]:
        """f, ∂f/∂(ρ, t) and ∂²f/∂ρ∂(ρ, t), by the chain rule. The moments run along the last axis."""
        shape, count, size = t.shape, len(self._forms), self.size
        steps = np.zeros((*shape, 2, len(self._steps) + 1))
        steps[..., 0, 0], steps[..., 0, 1:] = 1, self._steps / (self._steps + t[..., None])
        steps[..., 1, 1:] = -(steps[..., 0, 1:] ** 2) / self._steps
        cores = steps.dot(self._cores.transpose(0, 2, 1))
        unlike = rho.dot(self._to_unlike.T)
        slopes = unlike.dot(self._unlike_forms)
        xi, forms = (cores @ rho[..., None, :, None])[..., 0], (slopes @ unlike[..., None])[..., 0]
        number, eta = xi[..., 0, 0][()], xi[..., 0, 3][()]
        structure = _structure(eta)
        per_form = structure @ self._neighbours.T / number[..., None, None]
        neighbours = (per_form @ forms[..., None])[..., 0]

        # Each form's factor, by its order in η and by the derivative in t and N that `_psi` lists.
        factors = (structure @ self._by_structure).reshape(*shape, 3 * count, self._table.shape[2])
        factors = (factors @ self._psi(t, neighbours[..., 0], steps)).reshape(*shape, 3, count, 5)
        sums = (forms[..., None, None, :] @ factors)[..., 0, :]
        first, second = (
            np.zeros((*shape, 6 + count), rho.dtype),
            np.zeros((*shape, 6 + count, 6 + count), rho.dtype),
        )
        value = _bmcsl(xi[..., 0, :], first, second) + sums[..., 0, 0] + self._outside(eta.real, t)
        by_neighbours = sums[..., 0, 2]
        first[..., _ETA] += sums[..., 1, 0]
        first[..., _T], first[..., _N], first[..., _Q] = sums[..., 0, 1], by_neighbours, factors[..., 0, :, 0]
        # `second` holds the upper triangle, with half of the diagonal.
        second[..., _ETA, _ETA] += (sums[..., 2, 0] + by_neighbours * neighbours[..., 2]) / 2
        second[..., _ETA, _T : _N + 1] = sums[..., 1, 1:3]
        second[..., _ETA, _Q] = factors[..., 1, :, 0] + by_neighbours[..., None] * per_form[..., 1, :]
        second[..., _T, _N], second[..., _N, _N] = sums[..., 0, 3], sums[..., 0, 4] / 2
        second[..., _T, _Q], second[..., _N, _Q] = factors[..., 0, :, 1], factors[..., 0, :, 2]
        of_neighbours = np.zeros_like(first)
        of_neighbours[..., 0], of_neighbours[..., _ETA] = -neighbours[..., 0] / number, neighbours[..., 1]
        of_neighbours[..., _Q] = per_form[..., 0, :]
        second[..., 0, :] -= (by_neighbours / number)[..., None] * of_neighbours

        jacobian = np.zeros((*shape, 6 + count, size + 1), rho.dtype)
        jacobian[..., :4, :-1], jacobian[..., :4, -1] = cores[..., 0, :, :], xi[..., 1, :]
        jacobian[..., _T, -1], jacobian[..., _Q, :-1] = 1, 2 * slopes @ self._to_unlike
        jacobian[..., _N, :] = (of_neighbours[..., None, :] @ jacobian)[..., 0, :]
        gradient = (first[..., None, :] @ jacobian)[..., 0, :]
        half = jacobian.swapaxes(-1, -2) @ second @ jacobian
        hessian = (half + half.swapaxes(-1, -2))[..., :-1, :]
        first += by_neighbours[..., None] * of_neighbours
        hessian[..., :-1] += 2 * first[..., _Q].dot(self._forms.swapaxes(0, 1))
        hessian[..., -1] += (first[..., None, :4] @ cores[..., 1, :, :])[..., 0, :]
        return value, gradient, hessian

    def _psi(self, t: Any, neighbours: Any, steps: Array) -> Any:
        """Ψ, and along the last axis its derivatives in t, in N, in both, and twice in N."""
        levels, t = len(self._levels), t[..., None]
        psi = np.zeros((*neighbours.shape, self._table.shape[2], 5), neighbours.dtype)
        psi[..., levels, :2], psi[..., levels + 1 :, :2] = [1, -1] / t ** [1, 2], steps.swapaxes(-1, -2)
        blocked = -np.expm1(-_SHADED * neighbours)[..., None]
        rate, binding = _SHADED * (1 - blocked), self._levels / t
        mayer = np.expm1(binding)
        crowded = blocked * mayer
        value, ratio = np.log1p(crowded) / blocked, mayer / (1 + crowded)
        warming, once = -binding / t * (1 + mayer) / (1 + crowded), (ratio - value) / blocked
        twice = -(ratio * ratio + 2 * once) / blocked
        rows = value, warming, once * rate, -warming * ratio * rate, (twice * rate - _SHADED * once) * rate
        for column, row in enumerate(rows):
            psi[..., :levels, column] = row
        return psi


def _structure(eta: Any) -> Any:
    """P and its first two derivatives, as (…, 3, functions)."""
    packing, slope, bend = hard_spheres.packing_with_slopes(eta)
    structure = np.empty((*eta.shape, 3, len(_POWERS) + 1), eta.dtype)
    structure[..., 0, 0], structure[..., 0, 1:] = 1, (2 * packing - 1)[..., None]
    structure[..., 0, :] = structure[..., 0, :].cumprod(axis=-1)
    once = structure[..., 0, :-1] @ _DIFFERENTIATE
    structure[..., 1, :-1] = once * (2 * slope)[..., None]
    structure[..., 2, :-1] = once @ _DIFFERENTIATE * (4 * slope**2)[..., None] + once * (2 * bend)[..., None]
    void = 1 - eta
    structure[..., 0, -1] = hard_spheres.contact_value(eta)
    structure[..., 1, -1], structure[..., 2, -1] = (2.5 - eta) / void**4, (9 - 3 * eta) / void**5
    return structure


def _bmcsl(xi: Any, first: Any, second: Any) -> Any:
    """BMCSL. Its gradient goes into `first`, and its Hessian's upper triangle into `second`, the diagonal halved."""
    number, radius, area, eta = (xi[..., k][()] for k in range(4))
    ln, v, x = np.log1p(-eta), 1 / (1 - eta), 1 / eta
    square, vv = area * area, v * v
    cubic = x * (x * ln + vv)
    once = x * (2 * vv * v - x * (v + vv + 2 * x * ln))
    twice = x * (6 * vv * vv + x * (x * (4 * v + 2 * vv + 6 * x * ln) - vv - 4 * vv * v))
    first[..., 0], first[..., 1], first[..., 2] = -ln, 3 * area * v, 3 * (radius * v + square * cubic)
    first[..., 3] = number * v + 3 * radius * area * vv + square * area * once
    second[..., 0, 3], second[..., 1, 2], second[..., 1, 3] = v, 3 * v, 3 * area * vv
    second[..., 2, 2], second[..., 2, 3] = 3 * area * cubic, 3 * (radius * vv + square * once)
    second[..., 3, 3] = (number * vv + 6 * radius * area * vv * v + square * area * twice) / 2
    return 3 * radius * area * v + square * area * cubic - number * ln
