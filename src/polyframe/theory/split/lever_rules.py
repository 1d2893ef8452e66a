"""How the parent's particles are shared out among phases: exactly, or as the moment free energy has it.

Phase α holds R(σ) exp(uᵅ · basis) times the parent's particles of each size, and a lever rule fixes R(σ). The
exact rule conserves every size. The moment free energy conserves only the moments that it keeps.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from polyframe.core.errors import ConvergenceError
from polyframe.core.records import Array
from polyframe.theory.fluid import Fluid, State, orthonormalise


class Accessibility(NamedTuple):
    """ln Σ xᵅ exp[−βμ_exᵅ(σ)] over some phases: ln of the sample's ρ(σ) over its activity."""

    ln_fractions: Array
    potentials: Array

    @classmethod
    def of(cls, phases: Sequence[State], fractions: Array) -> "Accessibility":
        potentials = [phase.excess.model_mu for phase in phases]
        return cls(np.log(fractions), np.array(potentials))

    def at(self, weights: Array) -> Array:
        """At the sizes that have these weights, which are (moments, sizes)."""
        return _ln_sum(self.ln_fractions[:, None] - self.potentials.dot(weights))


class LeverRule(Protocol):
    def ln_ratios(self, exponents: Array) -> Array:
        """ln of each phase's particles over the parent's, from uᵅ · basis. Both are (phases, nodes)."""

    def depletion(self, ratios: Array) -> Array:
        """−∂ ln R/∂uᵅ, as (phases, moments, nodes)."""

    def ln_activity(self, phases: Sequence[State], fractions: Array, density: float, weights: Array) -> Array:
        """βμ(σ) − ln f(σ) in equilibrium, at the sizes that have these weights."""


class ExactRule:
    def __init__(self, fluid: Fluid) -> None:
        self._fluid = fluid

    def ln_ratios(self, exponents: Array) -> Array:
        relative: Array = exponents - exponents.max(axis=0)
        return relative - _ln_sum(relative)

    def depletion(self, ratios: Array) -> Array:
        return ratios[:, None] * self._fluid.basis

    def ln_activity(self, phases: Sequence[State], fractions: Array, density: float, weights: Array) -> Array:
        return float(np.log(density)) - Accessibility.of(phases, fractions).at(weights)


class MomentRule:
    """Conserves the number of particles, the model's moments, and one more moment for each of the `extras`."""

    def __init__(self, fluid: Fluid, extras: Sequence[Accessibility] = ()) -> None:
        self._fluid, self._extras = fluid, extras
        self._kept = self._basis(fluid.weights[:, :0])

    def ln_ratios(self, exponents: Array) -> Array:
        """ln R is the combination c of the kept weights that minimises ⟨Σ ratios⟩ − c₀."""
        kept, shares = self._kept, self._fluid.shares
        ln_totals = _ln_sum(exponents)
        multipliers = -kept.dot(shares * ln_totals)
        ln_total = ln_totals + multipliers.dot(kept)
        multipliers[0] -= max(0.0, float((ln_total + self._fluid.ln_shares).max()))
        for _ in range(300):
            amounts = np.exp(self._fluid.ln_shares + ln_totals + multipliers.dot(kept))
            gradient = kept.dot(amounts) - np.eye(len(kept))[0]
            try:
                step = -np.linalg.solve((kept * amounts).dot(kept.T), gradient)
            except np.linalg.LinAlgError:
                break
            change, gain = step.dot(kept), -gradient.dot(step)
            share = 1.0
            while share > 1e-12 and not amounts.dot(np.expm1(share * change)) - share * step[0] <= 1e-15:
                share /= 2
            multipliers += share * step
            if 0 <= gain < 1e-20:
                return exponents + multipliers.dot(kept)  # type: ignore[no-any-return]
        return np.full_like(exponents, np.nan)

    def depletion(self, ratios: Array) -> Array:
        kept, amounts = self._kept, ratios * self._fluid.shares
        overlaps = (amounts[:, None] * self._fluid.basis).dot(kept.T)
        try:
            regression = np.linalg.solve((kept * amounts.sum(axis=0)).dot(kept.T), kept)
        except np.linalg.LinAlgError as error:
            raise ConvergenceError("The kept moments are no longer independent.") from error
        depletion: Array = overlaps.dot(regression)
        return depletion

    def ln_activity(self, phases: Sequence[State], fractions: Array, density: float, weights: Array) -> Array:
        fluid, phase = self._fluid, phases[int(fractions.argmax())]
        at_nodes = phase.ln_densities - fluid.ln_shares + phase.excess.mu.dot(fluid.basis)
        values: Array = self._kept.dot(fluid.shares * at_nodes).dot(self._basis(weights))
        return values[len(at_nodes) :]

    def _basis(self, elsewhere: Array) -> Array:
        """The kept weights made orthonormal, at the nodes and then at the sizes with the weights `elsewhere`."""
        weights = np.hstack([self._fluid.weights, elsewhere])
        functions = np.vstack([weights, *(extra.at(weights) for extra in self._extras)])
        return orthonormalise(functions, np.append(self._fluid.shares, np.zeros(elsewhere.shape[1])))[0]


def _ln_sum(terms: Array) -> Array:
    total: Array = np.logaddexp.reduce(terms, axis=0)
    return total
